//! Asking the places for a publisher's signed head.

use std::{collections::HashMap, time::Duration};

use bytes::Bytes;
use futures::{Stream, StreamExt, stream};
use hyper::StatusCode;
use serde::Deserialize;
use tokio::time::sleep;
use waymark_net::fetch::FetchError;
use waymark_protocol::{Cid, ipni::SignedHead};

use super::{CHAIN_PATH, Place, Role, Sources, turns::Class};
use crate::ingest::error::{BlockError, SyncError};

const LONGEST_HEAD: u64 = 64 << 10;
const LONGEST_PROTOCOL_LIST: u64 = 8 << 10;
/// How long one place has for a head before the next is asked as well.
const STAGGER: Duration = Duration::from_millis(500);

/// What one place gives as the head.
pub(in crate::ingest) struct Answer {
    /// The head and the publisher's signature on it, unless the chain is empty.
    pub(in crate::ingest) head: Option<(Cid, Vec<u8>)>,
    /// Whether it came from someone who only passes heads on.
    pub(in crate::ingest) is_second_hand: bool,
    /// Whether it came from a place that is known to be the publisher's.
    pub(in crate::ingest) is_vouched_for: bool,
    pub(super) place: usize,
}

/// Why one place gave no head.
pub(in crate::ingest) struct Silence {
    pub(in crate::ingest) error: SyncError,
    /// Of several failures, the one with the lowest rank says most about the publisher.
    pub(in crate::ingest) rank: (bool, usize),
}

impl Sources {
    /// What each place gives as the head, as the answers come. The next place is asked when one has
    /// answered, or has been slow to.
    pub(in crate::ingest) fn heads(
        &self,
        class: Class,
    ) -> impl Stream<Item = Result<Answer, Silence>> + Send {
        let start = (stream::FuturesUnordered::new(), 0..self.places.len());
        stream::unfold(start, move |(mut asked, mut unasked)| async move {
            loop {
                asked.extend(unasked.next().map(|place| self.head(place, class)));
                tokio::select! {
                    answer = asked.next() => return answer.map(|answer| (answer, (asked, unasked))),
                    () = sleep(STAGGER), if !unasked.is_empty() => {}
                }
            }
        })
    }

    /// What one place gives as the head. The likeliest has the number 0.
    pub(in crate::ingest) async fn head(
        &self,
        number: usize,
        class: Class,
    ) -> Result<Answer, Silence> {
        let place = &self.places[number];
        let from_mirror = place.role == Role::Mirror;
        let fetched = self.fetch_head(place, class).await.map_err(SyncError::Head);
        match fetched.and_then(|bytes| self.check_head(&bytes)) {
            Ok(head) => Ok(Answer {
                head,
                is_second_hand: from_mirror,
                is_vouched_for: place.role == Role::Publisher,
                place: number,
            }),
            Err(error) => Err(Silence {
                error,
                rank: (from_mirror || place.is_a_guess(), number),
            }),
        }
    }

    fn check_head(&self, bytes: &[u8]) -> Result<Option<(Cid, Vec<u8>)>, SyncError> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let head =
            SignedHead::decode(bytes).map_err(|error| SyncError::BadHead(error.to_string()))?;
        let (signer, cid) =
            (head.verify()).map_err(|error| SyncError::BadHead(error.to_string()))?;
        if signer != self.publisher {
            return Err(SyncError::OthersHead(signer));
        }
        Ok(Some((cid, head.encode())))
    }

    async fn fetch_head(&self, place: &Place, class: Class) -> Result<Bytes, BlockError> {
        let get = async |path: &str| self.get(place, path, LONGEST_HEAD, class).await;
        if place.role == Role::Mirror {
            return get(&format!("/ipni/v1/heads/{}", self.publisher)).await;
        }
        match get(&place.path_of("head")).await {
            Err(
                error @ BlockError::Fetch(
                    FetchError::NotFound | FetchError::Status(StatusCode::FORBIDDEN),
                ),
            ) => {
                // Old publishers serve the chain right under their base.
                let path = self.declared_path(place, class).await.unwrap_or_default();
                let head = get(&format!("{path}/head")).await.map_err(|_| error)?;
                place.path.get_or_init(|| path);
                Ok(head)
            }
            outcome => outcome,
        }
    }

    /// Where a host's libp2p well-known document says that the chain is.
    async fn declared_path(&self, place: &Place, class: Class) -> Option<String> {
        #[derive(Deserialize)]
        struct Protocol {
            path: String,
        }
        let list = self.get(
            place,
            "/.well-known/libp2p/protocols",
            LONGEST_PROTOCOL_LIST,
            class,
        );
        let mut list: HashMap<String, Protocol> = serde_json::from_slice(&list.await.ok()?).ok()?;
        let path = list.remove(CHAIN_PATH)?.path;
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-_.~".contains(&byte);
        (path.bytes().all(plain) && !path.contains("..")).then(|| path.trim_end_matches('/').into())
    }
}
