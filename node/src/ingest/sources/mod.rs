//! The places that may serve one publisher's chain. None is trusted: heads are
//! checked against the publisher's key, and blocks against their CIDs.

mod blocks;
mod heads;
pub(super) mod hosts;
mod shortcuts;
pub(super) mod turns;

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicUsize, Ordering},
};

use bytes::Bytes;
use waymark_net::{bulk::Depot, fetch::Endpoint, guard::Origin};
use waymark_protocol::{Cid, Multiaddr, PeerId, ipni};
use waymark_storage::StoreError;

pub(super) use self::{
    blocks::SMALL_BLOCK,
    heads::{Answer, Silence},
};
use self::{hosts::Host, shortcuts::Shortcut, turns::Class};
use super::{Context, books, error::BlockError};
use crate::ledger::rows::ingest::Work;

const CHAIN_PATH: &str = "/ipni/v1/ad";
/// So many advertisements from a head count as news, and those beneath them as back-fill.
const NEWS_DEPTH: u64 = 4;

/// Where a chain may be, by who says so. Each list has the likeliest first.
#[derive(Default)]
pub(super) struct Whereabouts<'a> {
    /// The operator's addresses for the publisher, which may be private ones.
    pub(super) named: &'a [Multiaddr],
    pub(super) stored: &'a [Multiaddr],
    /// Those of the stored addresses that are known to be the publisher's.
    pub(super) vouched: &'a [Multiaddr],
    /// Addresses that anyone may have announced.
    pub(super) rumoured: &'a [Multiaddr],
    /// Neighbours that may mirror the chain.
    pub(super) relays: &'a [PeerId],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    /// The operator or the publisher named it, it served the newest head, or libp2p proves who it is.
    Publisher,
    /// Somebody says that it is the publisher's.
    Alleged,
    /// A node that may hold a copy.
    Mirror,
}

/// One server that is asked for heads and for single blocks.
struct Place {
    endpoint: Endpoint,
    role: Role,
    /// The publisher's addresses that lead here. A mirror has none.
    addresses: Vec<Multiaddr>,
    /// Where the chain is, if not at the usual path.
    path: OnceLock<String>,
    host: Arc<Host>,
    /// The same server, asked for whole stretches.
    bulk: Shortcut,
}

impl Place {
    fn path_of(&self, name: impl std::fmt::Display) -> String {
        format!(
            "{}/{name}",
            self.path.get().map_or(CHAIN_PATH, String::as_str)
        )
    }

    /// Whether it is reached only if it has dialled this node, so that its failure says little.
    fn is_a_guess(&self) -> bool {
        matches!(&self.endpoint, Endpoint::Libp2p { addresses, .. } if addresses.is_empty())
    }
}

pub(super) struct Sources {
    pub(super) context: Arc<Context>,
    pub(super) publisher: PeerId,
    /// The publisher's own, with HTTP first since it is fastest, and then mirrors.
    places: Vec<Place>,
    /// The place that answered last.
    preferred: AtomicUsize,
    /// The operator's mirrors, which are asked for blocks before any place is.
    mirrors: Vec<Shortcut>,
    /// The head that was last applied, beneath which a stretch need not go.
    pub(super) applied: Option<Cid>,
    /// The class of requests for its news.
    pub(super) news: Class,
}

impl Sources {
    pub(super) fn new(
        context: &Arc<Context>,
        publisher: PeerId,
        known: &Whereabouts,
        applied: Option<Cid>,
    ) -> Self {
        let place = |endpoint: Endpoint, role, addresses| Place {
            host: context.hosts.of(Some(&endpoint)),
            bulk: Shortcut::new(context, &Depot::node(endpoint.clone())),
            endpoint,
            role,
            addresses,
            path: OnceLock::new(),
        };
        let (mut places, mut libp2p, mut seen) = (Vec::new(), Vec::new(), Vec::new());
        let mut add = |places: &mut Vec<Place>, addresses: &[Multiaddr], origin| {
            for address in addresses {
                if seen.contains(address) {
                    continue;
                }
                seen.push(address.clone());
                let is_vouched_for =
                    known.named.contains(address) || known.vouched.contains(address);
                let role = if is_vouched_for {
                    Role::Publisher
                } else {
                    Role::Alleged
                };
                match ipni::http_url(address).and_then(|url| url.parse().ok()) {
                    Some(base) => places.push(place(
                        Endpoint::Http { base, origin },
                        role,
                        vec![address.clone()],
                    )),
                    None => libp2p.push((address.clone(), origin)),
                }
                // It may list HTTP servers, which prove no identity, so it is also a place of its own.
                if address.protocol_stack().next() == Some("dnsaddr") {
                    let (peer, address) = (publisher, address.clone());
                    let addresses = vec![address.clone()];
                    places.push(place(Endpoint::Dnsaddr { peer, address }, role, addresses));
                }
            }
        };
        add(&mut places, known.named, Origin::Operator);
        add(&mut places, known.stored, Origin::Stranger);
        let before_rumours = places.len();
        add(&mut places, known.rumoured, Origin::Stranger);
        // Even with no address: the publisher may have dialled this node.
        let peer = Endpoint::Libp2p {
            peer: publisher,
            addresses: libp2p.clone(),
        };
        // An answer does not say which address was dialled, so it confirms no rumour.
        let mut libp2p = Vec::from_iter(libp2p.into_iter().map(|(address, _)| address));
        libp2p.retain(|address| known.named.contains(address) || known.stored.contains(address));
        let rank = if !libp2p.is_empty() {
            before_rumours
        } else {
            places.len()
        };
        places.insert(rank, place(peer, Role::Publisher, libp2p));

        let relays = known.relays.iter().filter(|relay| **relay != publisher);
        let relays = relays.map(|&peer| Endpoint::Libp2p {
            peer,
            addresses: Vec::new(),
        });
        let mirrors = context.mirrors.iter().filter_map(Depot::endpoint).cloned();
        places.extend(
            (mirrors.chain(relays)).map(|endpoint| place(endpoint, Role::Mirror, Vec::new())),
        );
        let is_known = applied.is_some() || !known.named.is_empty();
        Self {
            context: Arc::clone(context),
            publisher,
            places,
            preferred: AtomicUsize::new(0),
            mirrors: Vec::from_iter(
                context
                    .mirrors
                    .iter()
                    .map(|depot| Shortcut::new(context, depot)),
            ),
            applied,
            news: if is_known {
                Class::News
            } else {
                Class::Stranger
            },
        }
    }

    /// Whether the advertisement has been read, or is the next of a walk.
    pub(super) async fn is_known(&self, cid: Cid) -> Result<bool, StoreError> {
        let (id, context) = (self.publisher, &self.context);
        (context.look_up(move |round| books::is_known(&round.snapshot, &id, &cid))).await
    }

    #[cfg(test)]
    pub(super) fn vouched_addresses(&self) -> Vec<Multiaddr> {
        let own = self
            .places
            .iter()
            .filter(|place| place.role == Role::Publisher);
        own.flat_map(|place| place.addresses.clone()).collect()
    }

    pub(super) fn class_of(&self, work: &Work) -> Class {
        match work.gap {
            Some(_) => Class::Slow,
            None if work.position.depth < NEWS_DEPTH => self.news,
            None => Class::Routine,
        }
    }

    fn preferred(&self) -> (usize, &Place) {
        let number = self.preferred.load(Ordering::Relaxed);
        (number, &self.places[number])
    }

    /// Asks first for blocks where `answer` came from. Gives the publisher's addresses that lead there.
    pub(super) fn prefer(&self, answer: &Answer) -> &[Multiaddr] {
        self.preferred.store(answer.place, Ordering::Relaxed);
        &self.places[answer.place].addresses
    }

    async fn get(
        &self,
        place: &Place,
        path: &str,
        most_bytes: u64,
        class: Class,
    ) -> Result<Bytes, BlockError> {
        let request = || self.context.fetcher.get(&place.endpoint, path, most_bytes);
        self.context.hosts.ask(&place.host, class, request).await
    }
}
