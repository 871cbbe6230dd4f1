//! The places that may serve one publisher's chain. None is trusted: heads are
//! checked against the publisher's key, and blocks against their CIDs.

use std::{
    collections::HashMap,
    pin::pin,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use bytes::Bytes;
use futures::{Stream, StreamExt, future, stream};
use hyper::StatusCode;
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use waymark_net::{
    backoff,
    fetch::{Endpoint, FetchError},
    guard::Origin,
};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    block::{self, Block},
    ipni::{self, SignedHead},
};

use super::{
    Context,
    error::{BlockError, SyncError},
    state,
    status::Activity,
};

const CHAIN_PATH: &str = "/ipni/v1/ad";
const LONGEST_HEAD: u64 = 64 << 10;
const LONGEST_PROTOCOL_LIST: u64 = 8 << 10;
/// How long one place has for a head before the next is asked as well.
const HEAD_STAGGER: Duration = Duration::from_millis(500);
/// How often a block is asked for again, over a second or so, before it counts as a gap.
const BLOCK_RETRIES: u32 = 4;
/// Hashing less than this is quicker than handing it to another thread.
pub(super) const SMALL_BLOCK: usize = 16 << 10;

struct Source {
    endpoint: Endpoint,
    /// The publisher's addresses that lead here. A mirror has none.
    addresses: Vec<Multiaddr>,
    /// Whether it is a neighbour that may hold a copy, and not the publisher.
    mirror: bool,
    /// Where the chain is, if not at the usual path.
    path: OnceLock<String>,
}

impl Source {
    fn new(endpoint: Endpoint, addresses: Vec<Multiaddr>, mirror: bool) -> Self {
        Self {
            endpoint,
            addresses,
            mirror,
            path: OnceLock::new(),
        }
    }

    fn path_of(&self, name: impl std::fmt::Display) -> String {
        format!(
            "{}/{name}",
            self.path.get().map_or(CHAIN_PATH, String::as_str)
        )
    }
}

pub(super) struct Sources {
    pub(super) context: Arc<Context>,
    pub(super) publisher: PeerId,
    pub(super) activity: Arc<Mutex<Activity>>,
    /// HTTP first, which is fastest; then libp2p; then mirrors.
    places: Vec<Source>,
    /// The place that answered last.
    preferred: AtomicUsize,
    /// Fails every fetch of a block, so that the sync ends in good order and gives up its turn.
    pub(super) yielded: CancellationToken,
}

/// What one place gives as the head.
pub(super) struct Answer {
    /// The head and the publisher's signature on it, unless the chain is empty.
    pub(super) head: Option<(Cid, Vec<u8>)>,
    pub(super) from_mirror: bool,
    place: usize,
}

/// A block, or why it is missing from a publisher that is otherwise there.
pub(super) type Fetched = Result<Block, BlockError>;

impl Sources {
    pub(super) fn new(
        context: &Arc<Context>,
        publisher: PeerId,
        activity: &Arc<Mutex<Activity>>,
        addresses: &[Multiaddr],
        relays: &[PeerId],
    ) -> Self {
        let (mut places, mut libp2p) = (Vec::new(), Vec::new());
        for address in addresses.iter().cloned() {
            match ipni::http_url(&address).and_then(|url| url.parse().ok()) {
                Some(base) => places.push(Source::new(
                    Endpoint::Http {
                        base,
                        origin: Origin::Stranger,
                    },
                    vec![address],
                    false,
                )),
                None => libp2p.push(address),
            }
        }
        // Even with no address: the publisher may have dialled us.
        places.push(Source::new(
            Endpoint::Libp2p {
                peer: publisher,
                addresses: libp2p.clone(),
            },
            libp2p,
            false,
        ));
        for &peer in relays.iter().filter(|relay| **relay != publisher) {
            places.push(Source::new(
                Endpoint::Libp2p {
                    peer,
                    addresses: Vec::new(),
                },
                Vec::new(),
                true,
            ));
        }
        let (context, activity) = (Arc::clone(context), Arc::clone(activity));
        Self {
            context,
            publisher,
            activity,
            places,
            preferred: AtomicUsize::new(0),
            yielded: CancellationToken::new(),
        }
    }

    pub(super) async fn is_settled(&self, cid: Cid) -> Result<bool, SyncError> {
        let publisher = self.publisher;
        Ok(self
            .context
            .ledger
            .look_up(move |round| state::is_settled(&round.snapshot, &publisher, &cid))
            .await?)
    }

    /// What each place gives as the head, as the answers come. The next place
    /// is asked when one has answered, or has been slow to.
    pub(super) fn heads(&self) -> impl Stream<Item = Result<Answer, SyncError>> + Send {
        let asked = stream::FuturesUnordered::new();
        stream::unfold(
            (asked, 0..self.places.len()),
            move |(mut asked, mut unasked)| async move {
                loop {
                    asked.extend(unasked.next().map(|place| self.head(place)));
                    tokio::select! {
                        answer = asked.next() => return answer.map(|answer| (answer, (asked, unasked))),
                        () = sleep(HEAD_STAGGER), if !unasked.is_empty() => {}
                    }
                }
            },
        )
    }

    async fn head(&self, place: usize) -> Result<Answer, SyncError> {
        let source = &self.places[place];
        let bytes = self.fetch_head(source).await.map_err(SyncError::Head)?;
        let mut answer = Answer {
            head: None,
            from_mirror: source.mirror,
            place,
        };
        if !bytes.is_empty() {
            let head = SignedHead::decode(&bytes)
                .map_err(|error| SyncError::BadHead(error.to_string()))?;
            let (signer, cid) = head
                .verify()
                .map_err(|error| SyncError::BadHead(error.to_string()))?;
            if signer != self.publisher {
                return Err(SyncError::OthersHead(signer));
            }
            answer.head = Some((cid, head.encode()));
        }
        Ok(answer)
    }

    async fn fetch_head(&self, source: &Source) -> Result<Bytes, FetchError> {
        let get = async |path: &str| {
            self.context
                .fetcher
                .get(&source.endpoint, path, LONGEST_HEAD)
                .await
        };
        if source.mirror {
            return get(&format!("/ipni/v1/heads/{}", self.publisher)).await;
        }
        match get(&source.path_of("head")).await {
            Err(error @ (FetchError::NotFound | FetchError::Status(StatusCode::FORBIDDEN))) => {
                // Old publishers serve the chain right under their base.
                let path = self
                    .declared_path(&source.endpoint)
                    .await
                    .unwrap_or_default();
                let head = get(&format!("{path}/head")).await.map_err(|_| error)?;
                source.path.get_or_init(|| path);
                Ok(head)
            }
            outcome => outcome,
        }
    }

    /// Where a host's libp2p well-known document says that the chain is.
    async fn declared_path(&self, endpoint: &Endpoint) -> Option<String> {
        #[derive(Deserialize)]
        struct Protocol {
            path: String,
        }

        let list = self
            .context
            .fetcher
            .get(
                endpoint,
                "/.well-known/libp2p/protocols",
                LONGEST_PROTOCOL_LIST,
            )
            .await
            .ok()?;
        let path = serde_json::from_slice::<HashMap<String, Protocol>>(&list)
            .ok()?
            .remove(CHAIN_PATH)?
            .path;
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-_.~".contains(&byte);
        (path.bytes().all(plain) && !path.contains("..")).then(|| path.trim_end_matches('/').into())
    }

    /// Asks first for blocks where `answer` came from. Gives the publisher's addresses that lead there.
    pub(super) fn prefer(&self, answer: &Answer) -> &[Multiaddr] {
        self.preferred.store(answer.place, Ordering::Relaxed);
        &self.places[answer.place].addresses
    }

    /// The block `cid`, with a few quick retries. It is an error only if the publisher has gone away.
    pub(super) async fn block(&self, cid: Cid, most_bytes: usize) -> Result<Fetched, SyncError> {
        let mut retries = 0;
        loop {
            let error = match self.try_block(cid, most_bytes).await? {
                Err(error) if !error.is_definite() => error,
                fetched => return Ok(fetched),
            };
            retries += 1;
            if retries > BLOCK_RETRIES || matches!(error, BlockError::Fetch(FetchError::Timeout)) {
                let is_there = pin!(self.heads())
                    .any(|answer| future::ready(answer.is_ok()))
                    .await;
                return if is_there {
                    Ok(Err(error))
                } else {
                    Err(SyncError::Block(cid.into(), error))
                };
            }
            sleep(backoff::delay(retries)).await;
        }
    }

    /// The block `cid`, with no retries.
    pub(super) async fn try_block(
        &self,
        cid: Cid,
        most_bytes: usize,
    ) -> Result<Fetched, SyncError> {
        let fetched = self
            .yielded
            .run_until_cancelled(self.search(cid, most_bytes));
        fetched.await.ok_or(SyncError::Yielded)
    }

    /// The block `cid`, from the first place that has it. If none does, the error is the preferred place's.
    async fn search(&self, cid: Cid, most_bytes: usize) -> Fetched {
        if cid.hash().code() == block::IDENTITY {
            return Ok(Block::checked(cid, cid.hash().digest().to_vec())?);
        }
        let first = self.preferred.load(Ordering::Relaxed);
        let error = match self.block_from(first, cid, most_bytes).await {
            Ok(block) => return Ok(block),
            Err(error) => error,
        };
        // The publisher's other addresses would only say the same, and may be slow to.
        let worth_asking =
            |place: &usize| *place != first && self.may_differ(&self.places[*place], &error);
        for place in (0..self.places.len()).filter(worth_asking) {
            if let Ok(block) = self.block_from(place, cid, most_bytes).await {
                self.preferred.store(place, Ordering::Relaxed);
                return Ok(block);
            }
        }
        Err(error)
    }

    fn may_differ(&self, other: &Source, error: &BlockError) -> bool {
        let dials =
            matches!(&other.endpoint, Endpoint::Libp2p { addresses, .. } if !addresses.is_empty());
        let answered_itself =
            !self.places[self.preferred.load(Ordering::Relaxed)].mirror && error.is_definite();
        !(dials && answered_itself)
    }

    async fn block_from(&self, place: usize, cid: Cid, most_bytes: usize) -> Fetched {
        let source = &self.places[place];
        let bytes = self
            .context
            .fetcher
            .get(&source.endpoint, &source.path_of(cid), most_bytes as u64)
            .await?;
        let small = bytes.len() <= SMALL_BLOCK;
        let check = move || Block::checked(cid, bytes.into());
        Ok(if small {
            check()
        } else {
            self.context.tasks.blocking(check).await
        }?)
    }
}
