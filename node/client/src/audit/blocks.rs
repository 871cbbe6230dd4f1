//! Fetching the blocks of chains. No place is trusted: a block is checked against its CID.

use std::{collections::HashMap, sync::Arc};

use quick_cache::{Weighter, sync::Cache};
use serde::Deserialize;
use waymark_net::{
    fetch::{Endpoint, FetchError, Fetcher},
    guard::{Guard, Origin},
};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    block::{self, Block},
    ipni,
};

use super::{Options, blocking, get};
use crate::Client;

const CACHE_BYTES: u64 = 64 << 20;
const CACHE_BLOCKS: usize = 1 << 14;
/// How many of a publisher's addresses the audit tries. Each dead one can cost a whole timeout.
const MOST_ADDRESSES: usize = 8;

#[derive(Debug, thiserror::Error)]
#[error("cannot fetch {cid}: {reason}")]
pub(super) struct Unfetched {
    cid: String,
    reason: String,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Cid, Arc<Block>> for BySize {
    fn weight(&self, _: &Cid, block: &Arc<Block>) -> u64 {
        (size_of::<Block>() + block.bytes().len()) as u64
    }
}

pub(super) struct ChainBlocks<'a> {
    client: &'a Client,
    cache: Cache<Cid, Arc<Block>, BySize>,
    #[cfg(feature = "libp2p")]
    guard: Guard,
    fetcher: Fetcher,
    /// Set once libp2p has been needed, and started.
    #[cfg(feature = "libp2p")]
    swarm: Option<tokio_util::sync::DropGuard>,
    /// The places that the user named.
    given: Vec<Endpoint>,
    /// Where the node says that its publishers are; read when first needed.
    listed: Option<HashMap<PeerId, Vec<Endpoint>>>,
    /// Places that did not answer, and why. They are not waited for again.
    down: Vec<(Endpoint, String)>,
}

impl<'a> ChainBlocks<'a> {
    pub(super) fn new(client: &'a Client, options: &Options) -> Self {
        let guard = Guard {
            allow_private: options.allow_private,
        };
        let given = options.publishers.iter().map(|base| Endpoint::Http {
            base: base.clone(),
            origin: Origin::Operator,
        });
        Self {
            client,
            cache: Cache::with_weighter(CACHE_BLOCKS, CACHE_BYTES, BySize),
            #[cfg(feature = "libp2p")]
            guard,
            fetcher: Fetcher::new(guard),
            #[cfg(feature = "libp2p")]
            swarm: None,
            given: given.collect(),
            listed: None,
            down: Vec::new(),
        }
    }

    /// Publishers move, and come back.
    pub(super) fn forget_places(&mut self) {
        self.listed = None;
        self.down.clear();
    }

    /// The block `cid` of the chain of `publisher`, from the first place that has it.
    pub(super) async fn get(
        &mut self,
        publisher: &PeerId,
        cid: &Cid,
    ) -> Result<Arc<Block>, Unfetched> {
        if let Some(block) = self.cache.get(cid) {
            return Ok(block);
        }
        let block = self.fetch(publisher, *cid).await;
        let block = Arc::new(block.map_err(|reason| Unfetched {
            cid: cid.to_string(),
            reason,
        })?);
        self.cache.insert(*cid, Arc::clone(&block));
        Ok(block)
    }

    async fn fetch(&mut self, publisher: &PeerId, cid: Cid) -> Result<Block, String> {
        if cid.hash().code() == block::IDENTITY {
            return check(cid, cid.hash().digest().to_vec()).await;
        }
        let path = format!("ipni/v1/ad/{cid}");
        let mut outcome = match get(self.client, &path).await {
            Ok(bytes) => check(cid, bytes).await,
            Err(error) => Err(error.to_string()),
        };
        if outcome.is_ok() {
            return outcome;
        }
        for place in self.places(publisher).await {
            outcome = match self.ask(place, &path).await {
                Ok(bytes) => check(cid, bytes).await,
                Err(reason) => Err(reason),
            };
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    async fn places(&mut self, publisher: &PeerId) -> Vec<Endpoint> {
        let listed = match &self.listed {
            Some(listed) => listed,
            None => self.listed.insert(list_publishers(self.client).await),
        };
        let listed = listed.get(publisher).into_iter().flatten();
        self.given.iter().chain(listed).cloned().collect()
    }

    async fn ask(&mut self, place: Endpoint, path: &str) -> Result<Vec<u8>, String> {
        if let Some((_, reason)) = self.down.iter().find(|(down, _)| *down == place) {
            return Err(reason.clone());
        }
        #[cfg(feature = "libp2p")]
        if matches!(place, Endpoint::Libp2p { .. }) {
            self.start_swarm().await?;
        }
        let limit = ipni::MAX_BLOCK_LEN as u64;
        let fetched = self.fetcher.get(&place, path, limit).await;
        fetched.map(Vec::from).map_err(|error| {
            if matches!(error, FetchError::Timeout | FetchError::Unreachable(_)) {
                self.down.push((place, error.to_string()));
            }
            error.to_string()
        })
    }

    #[cfg(feature = "libp2p")]
    async fn start_swarm(&mut self) -> Result<(), String> {
        if self.swarm.is_none() {
            let started = waymark_net::swarm::Network::outbound_only(self.guard).await;
            let (network, running) = started.map_err(|error| error.to_string())?;
            self.fetcher = Fetcher::new(self.guard).with_network(network);
            self.swarm = Some(running);
        }
        Ok(())
    }
}

async fn check(cid: Cid, bytes: Vec<u8>) -> Result<Block, String> {
    blocking(move || Block::checked(cid, bytes).map_err(|error| error.to_string())).await
}

/// Without this list, blocks go unfetched and are reported so.
async fn list_publishers(client: &Client) -> HashMap<PeerId, Vec<Endpoint>> {
    #[derive(Deserialize)]
    struct Listed {
        publisher: PeerId,
        addresses: Vec<Multiaddr>,
    }

    let body = get(client, "ipni/v1/heads").await.unwrap_or_default();
    let listed: Vec<Listed> = serde_json::from_slice(&body).unwrap_or_default();
    (listed.into_iter())
        .map(|each| (each.publisher, endpoints(each.publisher, each.addresses)))
        .collect()
}

fn endpoints(peer: PeerId, all: Vec<Multiaddr>) -> Vec<Endpoint> {
    let (mut places, mut addresses) = (Vec::new(), Vec::new());
    for address in all.into_iter().take(MOST_ADDRESSES) {
        match ipni::http_url(&address).and_then(|url| url.parse().ok()) {
            Some(base) => places.push(Endpoint::Http {
                base,
                origin: Origin::Stranger,
            }),
            None => addresses.push(address),
        }
    }
    places.extend((!addresses.is_empty()).then_some(Endpoint::Libp2p { peer, addresses }));
    places
}
