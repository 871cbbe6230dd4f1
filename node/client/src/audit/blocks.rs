//! Fetching the blocks and heads of chains. No place is trusted: a block is checked against its
//! CID, and a head against its publisher's key.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::join_all;
use quick_cache::{Weighter, sync::Cache};
use serde::Deserialize;
use tokio::sync::{OnceCell, Semaphore};
use waymark_net::{
    backoff,
    bulk::{Depot, Want},
    fetch::{Endpoint, FetchError, Fetcher},
    guard::{Guard, Origin},
};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    block::{self, Block},
    ipni::{self, SignedHead},
};

use super::{LOOKUPS_AT_ONCE, Options, blocking, get};
use crate::Client;

const TIMEOUT: Duration = Duration::from_secs(10);
/// How often a request is made again, if its failure may pass. A timeout is waited for only twice.
const RETRIES: u32 = 4;
/// A place that asks for a longer wait than this counts as down.
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
const STRETCH_BYTES: u64 = 2 << 20;
const OWN_HEAD: &str = "ipni/v1/ad/head";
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

/// What the places give as a publisher's head.
#[derive(Default)]
pub(super) struct Heads {
    /// The publisher's own answers come before mirrors' copies.
    pub(super) signed: Vec<Cid>,
    /// Why the publisher itself gave none.
    pub(super) silence: Option<String>,
}

#[derive(Clone, PartialEq)]
enum Place {
    Node,
    Other(Endpoint),
}

#[derive(Default)]
struct Experience {
    /// Places that did not answer, and why. They are not waited for again.
    down: Vec<(Endpoint, String)>,
    /// The place that last had a block of each publisher.
    preferred: HashMap<PeerId, Place>,
}

pub(super) struct ChainBlocks<'a> {
    client: &'a Client,
    /// Holds all walks together to the share of requests that the node gives one client.
    node_turns: Semaphore,
    cache: Cache<Cid, Arc<Block>, BySize>,
    guard: Guard,
    web: Fetcher,
    /// Set once libp2p has been needed, and started.
    #[cfg(feature = "libp2p")]
    swarm: OnceCell<(Fetcher, tokio_util::sync::DropGuard)>,
    /// The places that the user named.
    given: Vec<Endpoint>,
    /// Where the node says that its publishers are; read when first needed.
    listed: OnceCell<HashMap<PeerId, Vec<Endpoint>>>,
    experience: Mutex<Experience>,
}

impl<'a> ChainBlocks<'a> {
    pub(super) fn new(client: &'a Client, options: &Options) -> Self {
        let guard = Guard {
            allow_private: options.allow_private,
        };
        Self {
            client,
            node_turns: Semaphore::new(LOOKUPS_AT_ONCE),
            cache: Cache::with_weighter(CACHE_BLOCKS, CACHE_BYTES, BySize),
            guard,
            web: fetcher(guard),
            #[cfg(feature = "libp2p")]
            swarm: OnceCell::new(),
            given: options.publishers.iter().map(named).collect(),
            listed: OnceCell::new(),
            experience: Mutex::default(),
        }
    }

    /// Publishers move, and come back.
    pub(super) fn forget_places(&mut self) {
        self.listed.take();
        self.experience = Mutex::default();
    }

    /// A fetcher that shares no connections with any other.
    pub(super) fn new_fetcher(&self) -> Fetcher {
        fetcher(self.guard)
    }

    fn experience(&self) -> MutexGuard<'_, Experience> {
        (self.experience.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// The block `cid` of the chain of `publisher`, from the cache or the first place that has it.
    pub(super) async fn get(&self, publisher: &PeerId, cid: &Cid) -> Result<Arc<Block>, Unfetched> {
        if let Some(block) = self.cache.get(cid) {
            return Ok(block);
        }
        let block = Arc::new(self.fetch(&self.web, publisher, *cid).await?);
        self.cache.insert(*cid, Arc::clone(&block));
        Ok(block)
    }

    /// Asks the places for a block, and keeps no copy.
    pub(super) async fn fetch(
        &self,
        web: &Fetcher,
        publisher: &PeerId,
        cid: Cid,
    ) -> Result<Block, Unfetched> {
        let unfetched = |reason| Unfetched {
            cid: cid.to_string(),
            reason,
        };
        if cid.hash().code() == block::IDENTITY {
            let bytes = cid.hash().digest().to_vec();
            return check(cid, bytes).await.map_err(unfetched);
        }
        let (path, mut failure) = (format!("ipni/v1/ad/{cid}"), None);
        for place in self.places(publisher).await {
            let outcome = match self.ask(web, &place, &path).await {
                Ok(bytes) => check(cid, bytes).await,
                Err(reason) => Err(reason),
            };
            match outcome {
                Ok(block) => {
                    self.experience().preferred.insert(*publisher, place);
                    return Ok(block);
                }
                // Most nodes keep no copies, so a publisher's failure says more than the node's.
                Err(_) if place == Place::Node && failure.is_some() => {}
                Err(reason) => failure = Some(reason),
            }
        }
        Err(unfetched(failure.unwrap_or_default()))
    }

    /// The advertisement `from` and some before it, if the place that had the last block sends in bulk.
    pub(super) async fn stretch(&self, web: &Fetcher, publisher: &PeerId, from: Cid) -> Vec<Block> {
        let mut stretch = Vec::new();
        let place = self.experience().preferred.get(publisher).cloned();
        let (endpoint, _turn) = match place {
            Some(Place::Other(endpoint)) => (Some(endpoint), None),
            _ => (
                self.client.transport.web().direct_url().map(named),
                self.node_turns.acquire().await.ok(),
            ),
        };
        let Some(endpoint) = endpoint else {
            return stretch;
        };
        let Ok(fetcher) = self.fetcher_for(web, &endpoint).await else {
            return stretch;
        };
        let want = Want::Chain {
            from,
            until: None,
            most_bytes: STRETCH_BYTES,
        };
        let Ok(mut blocks) = fetcher.open_bulk(&Depot::node(endpoint), want).await else {
            return stretch;
        };
        let (mut next, mut bytes) = (Some(from), 0);
        while let Some(wanted) = next.filter(|_| bytes < STRETCH_BYTES)
            && let Ok(Some(block)) = blocks.next().await
        {
            // A sender of empty blocks must come to an end too.
            bytes += (size_of::<Cid>() + block.bytes().len()) as u64;
            if *block.cid() == wanted {
                next = ipni::previous_link(wanted.codec(), block.bytes())
                    .ok()
                    .flatten();
                stretch.push(block);
            }
        }
        stretch
    }

    /// Asks every place for the head of `publisher`, all at once.
    pub(super) async fn heads(&self, web: &Fetcher, publisher: PeerId) -> Heads {
        let copy = format!("ipni/v1/heads/{publisher}");
        let mut questions = Vec::new();
        if self.client.key().peer_id() == Some(publisher) {
            questions.push((Place::Node, OWN_HEAD));
        } else {
            for endpoint in self.listed(&publisher).await.iter().chain(&self.given) {
                questions.push((Place::Other(endpoint.clone()), OWN_HEAD));
            }
            let mirrors = self.given.iter().cloned().map(Place::Other);
            questions.extend(mirrors.chain([Place::Node]).map(|place| (place, &*copy)));
        }
        let mut requests = Vec::new();
        for (place, path) in &questions {
            requests.push(self.ask(web, place, path));
        }
        let (mut signed, mut failure, mut is_heard) = (Vec::new(), None, false);
        for (answer, (_, path)) in join_all(requests).await.into_iter().zip(&questions) {
            match answer.and_then(|bytes| signed_head(&bytes, publisher)) {
                Ok(head) => {
                    is_heard |= *path == OWN_HEAD;
                    signed.extend((!signed.contains(&head)).then_some(head));
                }
                Err(reason) if *path == OWN_HEAD => failure = failure.or(Some(reason)),
                Err(_) => {}
            }
        }
        let reason = failure.as_deref().unwrap_or("no address of it is known");
        let silence = (!is_heard).then(|| format!("cannot fetch its head: {reason}"));
        Heads { signed, silence }
    }

    async fn listed(&self, publisher: &PeerId) -> &[Endpoint] {
        let listed = self.listed.get_or_init(|| list_publishers(self.client));
        listed.await.get(publisher).map_or(&[], Vec::as_slice)
    }

    async fn places(&self, publisher: &PeerId) -> Vec<Place> {
        let listed = self.listed(publisher).await;
        let others = self.given.iter().chain(listed).cloned().map(Place::Other);
        let mut places = Vec::from_iter([Place::Node].into_iter().chain(others));
        if let Some(preferred) = self.experience().preferred.get(publisher) {
            places.sort_by_key(|place| place != preferred);
        }
        places
    }

    async fn ask(&self, web: &Fetcher, place: &Place, path: &str) -> Result<Vec<u8>, String> {
        let Place::Other(endpoint) = place else {
            let _turn = self.node_turns.acquire().await;
            return (get(self.client, path).await).map_err(|error| error.to_string());
        };
        let (fetcher, mut failures) = (self.fetcher_for(web, endpoint).await?, 0);
        loop {
            if let Some((_, reason)) = (self.experience().down.iter()).find(|it| it.0 == *endpoint)
            {
                return Err(reason.clone());
            }
            let error = match fetcher
                .get(endpoint, path, ipni::MAX_BLOCK_LEN as u64)
                .await
            {
                Ok(bytes) => return Ok(bytes.into()),
                Err(error) => error,
            };
            failures += 1;
            let pause = match &error {
                FetchError::Busy { retry_after, .. } => {
                    Some(retry_after.unwrap_or(Duration::from_secs(1)))
                }
                FetchError::Timeout => (failures == 1).then_some(Duration::ZERO),
                FetchError::Unreachable(_) => Some(backoff::delay(failures)),
                FetchError::Status(status) if status.is_server_error() && failures <= RETRIES => {
                    Some(backoff::delay(failures))
                }
                _ => return Err(error.to_string()),
            };
            match pause.filter(|pause| *pause <= LONGEST_PAUSE && failures <= RETRIES) {
                Some(pause) => tokio::time::sleep(pause).await,
                None => (self.experience().down).push((endpoint.clone(), error.to_string())),
            }
        }
    }

    #[cfg_attr(not(feature = "libp2p"), expect(unused_variables))]
    async fn fetcher_for(&self, web: &Fetcher, endpoint: &Endpoint) -> Result<Fetcher, String> {
        #[cfg(feature = "libp2p")]
        if matches!(endpoint, Endpoint::Libp2p { .. }) {
            let swarm = self.swarm.get_or_try_init(|| async {
                let started = waymark_net::swarm::Network::outbound_only(self.guard).await;
                let (network, running) = started.map_err(|error| error.to_string())?;
                Ok::<_, String>((fetcher(self.guard).with_network(network), running))
            });
            return Ok(swarm.await?.0.clone());
        }
        Ok(web.clone())
    }
}

fn fetcher(guard: Guard) -> Fetcher {
    Fetcher::new(guard).with_timeout(TIMEOUT)
}

/// A place that the user named.
fn named(base: &url::Url) -> Endpoint {
    Endpoint::Http {
        base: base.clone(),
        origin: Origin::Operator,
    }
}

async fn check(cid: Cid, bytes: Vec<u8>) -> Result<Block, String> {
    blocking(move || Block::checked(cid, bytes).map_err(|error| error.to_string())).await
}

fn signed_head(bytes: &[u8], publisher: PeerId) -> Result<Cid, String> {
    if bytes.is_empty() {
        return Err("its chain is empty".into());
    }
    let head = SignedHead::decode(bytes).map_err(|error| error.to_string())?;
    match head.verify().map_err(|error| error.to_string())? {
        (signer, head) if signer == publisher => Ok(head),
        (signer, _) => Err(format!("it is signed by {signer}")),
    }
}

/// Without this list, blocks go unfetched and are reported so.
async fn list_publishers(client: &Client) -> HashMap<PeerId, Vec<Endpoint>> {
    #[derive(Deserialize)]
    struct Listed {
        #[serde(alias = "ID")]
        publisher: PeerId,
        #[serde(alias = "Addrs")]
        addresses: Vec<Multiaddr>,
    }
    #[derive(Deserialize)]
    struct Provider {
        #[serde(rename = "Publisher")]
        publisher: Option<Listed>,
    }

    // A publisher is among the heads only once its back-fill has ended.
    let (heads, providers) = tokio::join!(get(client, "ipni/v1/heads"), get(client, "providers"));
    let heads: Vec<Listed> = serde_json::from_slice(&heads.unwrap_or_default()).unwrap_or_default();
    let providers: Vec<Provider> =
        serde_json::from_slice(&providers.unwrap_or_default()).unwrap_or_default();
    let listed = providers.into_iter().filter_map(|it| it.publisher);
    (listed.chain(heads))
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
            None => addresses.push((address, Origin::Stranger)),
        }
    }
    places.extend((!addresses.is_empty()).then_some(Endpoint::Libp2p { peer, addresses }));
    places
}
