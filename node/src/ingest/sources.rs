//! The places that may serve one publisher's chain. None is trusted: heads are
//! checked against the publisher's key, and blocks against their CIDs.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use bytes::Bytes;
use futures::{Stream, StreamExt, stream};
use tokio::time::sleep;
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    block::{self, Block},
    ipni::{self, SignedHead},
};

use super::{Context, error::SyncError};
use crate::fetch::{Endpoint, Origin};

const LONGEST_HEAD: u64 = 64 << 10;
/// How long one place has for a head before the next is asked as well.
const HEAD_STAGGER: Duration = Duration::from_millis(500);
/// Hashing less than this is quicker than handing it to another thread.
pub(super) const SMALL_BLOCK: usize = 16 << 10;

struct Source {
    endpoint: Endpoint,
    /// Whether it is a neighbour that may hold a copy, and not the publisher.
    mirror: bool,
}

pub(super) struct Sources {
    pub(super) context: Arc<Context>,
    pub(super) publisher: PeerId,
    /// HTTP first, which is fastest; then libp2p; then mirrors.
    places: Vec<Source>,
    /// The place that answered last.
    preferred: AtomicUsize,
}

/// A head that the publisher signed.
pub(super) struct Head {
    pub(super) cid: Cid,
    pub(super) signed: Vec<u8>,
    pub(super) from_mirror: bool,
    place: usize,
}

impl Sources {
    pub(super) fn new(
        context: &Arc<Context>,
        publisher: PeerId,
        addresses: &[Multiaddr],
        relays: &[PeerId],
    ) -> Self {
        let (mut places, mut libp2p) = (Vec::new(), Vec::new());
        for address in addresses {
            match ipni::http_url(address).and_then(|url| url.parse().ok()) {
                Some(base) => places.push(Source {
                    endpoint: Endpoint::Http {
                        base,
                        origin: Origin::Stranger,
                    },
                    mirror: false,
                }),
                None => libp2p.push(address.clone()),
            }
        }
        // Even with no address: the publisher may have dialled us.
        places.push(Source {
            endpoint: Endpoint::Libp2p {
                peer: publisher,
                addresses: libp2p,
            },
            mirror: false,
        });
        let mirrors = relays.iter().filter(|relay| **relay != publisher);
        places.extend(mirrors.map(|&peer| Source {
            endpoint: Endpoint::Libp2p {
                peer,
                addresses: Vec::new(),
            },
            mirror: true,
        }));
        Self {
            context: Arc::clone(context),
            publisher,
            places,
            preferred: AtomicUsize::new(0),
        }
    }

    /// What each place gives as the head, as the answers come. `None` stands for an empty chain.
    /// The next place is asked when one has answered, or has been slow to.
    pub(super) fn heads(&self) -> impl Stream<Item = Result<Option<Head>, SyncError>> + Send {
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

    async fn head(&self, place: usize) -> Result<Option<Head>, SyncError> {
        let Source { endpoint, mirror } = &self.places[place];
        let path = if *mirror {
            format!("ipni/v1/heads/{}", self.publisher)
        } else {
            "ipni/v1/ad/head".into()
        };
        let bytes = self
            .context
            .fetcher
            .get(endpoint, &path, LONGEST_HEAD)
            .await
            .map_err(SyncError::Head)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let head =
            SignedHead::decode(&bytes).map_err(|error| SyncError::BadHead(error.to_string()))?;
        match head
            .verify()
            .map_err(|error| SyncError::BadHead(error.to_string()))?
        {
            (signer, cid) if signer == self.publisher => Ok(Some(Head {
                cid,
                signed: head.encode(),
                from_mirror: *mirror,
                place,
            })),
            (signer, _) => Err(SyncError::OthersHead(signer)),
        }
    }

    /// Asks first for blocks where `head` came from.
    pub(super) fn prefer(&self, head: &Head) {
        self.preferred.store(head.place, Ordering::Relaxed);
    }

    /// The block `cid`, from the first place that has it. If none does, the error is the first place's.
    pub(super) async fn block(&self, cid: Cid) -> Result<Block, SyncError> {
        if cid.hash().code() == block::IDENTITY {
            return self
                .check(cid, Bytes::copy_from_slice(cid.hash().digest()))
                .await;
        }
        let first = self.preferred.load(Ordering::Relaxed);
        let error = match self.block_from(first, cid).await {
            Ok(block) => return Ok(block),
            Err(error) => error,
        };
        for place in (0..self.places.len()).filter(|place| *place != first) {
            if let Ok(block) = self.block_from(place, cid).await {
                self.preferred.store(place, Ordering::Relaxed);
                return Ok(block);
            }
        }
        Err(error)
    }

    async fn block_from(&self, place: usize, cid: Cid) -> Result<Block, SyncError> {
        let (endpoint, path) = (&self.places[place].endpoint, format!("ipni/v1/ad/{cid}"));
        let bytes = self
            .context
            .fetcher
            .get(endpoint, &path, ipni::MAX_BLOCK_LEN as u64)
            .await;
        self.check(
            cid,
            bytes.map_err(|error| SyncError::Block(cid.into(), error))?,
        )
        .await
    }

    async fn check(&self, cid: Cid, bytes: Bytes) -> Result<Block, SyncError> {
        let small = bytes.len() <= SMALL_BLOCK;
        let check = move || {
            Block::checked(cid, bytes.into())
                .map_err(|error| SyncError::WrongBlock(cid.into(), error))
        };
        if small {
            check()
        } else {
            self.context.tasks.blocking(check).await
        }
    }
}
