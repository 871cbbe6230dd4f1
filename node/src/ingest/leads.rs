//! How the node hears that a publisher may have news.

use std::sync::Arc;

use futures::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::{
    sync::{Semaphore, mpsc},
    time::sleep,
};
use waymark_net::{
    fetch::Endpoint,
    swarm::{Event, Network},
};
use waymark_protocol::{Cid, Multiaddr, PeerId, schema::PeerIdText};
use waymark_storage::{Snapshot, StoreError};

use super::{
    Context, books,
    follower::deliver,
    lead::{LONGEST_ADDRESS, Lead},
    state,
};
use crate::ledger::rows::ingest::Publisher;

const LONGEST_HEAD_LIST: u64 = 8 << 20;
const CONCURRENT_EXCHANGES: usize = 16;

/// One entry of the list that nodes exchange on connecting.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct KnownHead {
    #[schemars(with = "PeerIdText")]
    publisher: PeerId,
    head: String,
    #[schemars(with = "Vec<String>")]
    addresses: Vec<Multiaddr>,
}

impl KnownHead {
    pub(crate) fn new(publisher: PeerId, head: Cid, addresses: Vec<Multiaddr>) -> Self {
        Self {
            publisher,
            head: head.to_string(),
            addresses,
        }
    }
}

pub(super) async fn from_network(context: Arc<Context>, mut events: mpsc::Receiver<Event>) {
    let exchanges = Arc::new(Semaphore::new(CONCURRENT_EXCHANGES));
    while let Some(event) = events.recv().await {
        match event {
            Event::Announced {
                from,
                via,
                announce,
            } => {
                let publisher = announce.original_peer.unwrap_or(from);
                let lead = Lead {
                    head: Some(announce.head),
                    addresses: announce.addresses.clone(),
                    authentic: (publisher == from).then_some(announce),
                    relays: vec![via],
                    is_listed: false,
                };
                deliver(&context, publisher, lead);
            }
            Event::Identified { peer, protocols } if protocols.http && protocols.aiip => {
                // Past the limit, the exchange is left to the next poll.
                if let Ok(turn) = Arc::clone(&exchanges).try_acquire_owned() {
                    let shared = Arc::clone(&context);
                    context.tasks.spawn(async move {
                        exchange_heads(&shared, peer).await;
                        drop(turn);
                    });
                }
            }
            Event::Identified { peer, protocols } if protocols.http => {
                deliver(&context, peer, Lead::default());
            }
            Event::Identified { .. } => {}
        }
    }
}

/// Asks every known publisher and every neighbour for its heads: at the start, and then at intervals.
pub(super) async fn from_polls(context: Arc<Context>, network: Network) {
    loop {
        match context
            .ledger
            .read(|round| state::publishers(&round.snapshot))
            .await
        {
            Ok(publishers) => {
                for known in publishers {
                    context.mailboxes.lock().admit(known.id);
                    deliver(&context, known.id, Lead::default());
                }
            }
            Err(error) => tracing::error!("cannot list the publishers: {error}"),
        }
        let mut neighbours = network.peers().await.unwrap_or_default();
        neighbours.retain(|peer| peer.protocols.http && peer.protocols.aiip);
        let exchange = |peer: waymark_net::swarm::Peer| exchange_heads(&context, peer.id);
        stream::iter(neighbours)
            .for_each_concurrent(CONCURRENT_EXCHANGES, exchange)
            .await;
        sleep(context.config.poll_interval).await;
    }
}

/// Takes a lead from each head that a neighbour knows and this node has a use for.
async fn exchange_heads(context: &Arc<Context>, peer: PeerId) {
    let neighbour = Endpoint::Libp2p {
        peer,
        addresses: Vec::new(),
    };
    let list = match context
        .fetcher
        .get(&neighbour, "ipni/v1/heads", LONGEST_HEAD_LIST)
        .await
    {
        Ok(list) => list,
        Err(error) => return tracing::debug!(%peer, "cannot exchange heads: {error}"),
    };
    let mirror = context.config.mirror;
    let news = context.ledger.read(move |round| {
        let known: Vec<KnownHead> = serde_json::from_slice(&list).unwrap_or_default();
        let heads = known
            .into_iter()
            .take(state::MOST_PUBLISHERS)
            .filter_map(|known| {
                let head = Some(&known.head)
                    .filter(|head| head.len() <= LONGEST_ADDRESS)?
                    .parse()
                    .ok()?;
                let wanted = is_wanted(&round.snapshot, &known.publisher, &head, mirror);
                wanted.unwrap_or(true).then_some((known, head))
            });
        heads.collect::<Vec<_>>()
    });
    for (known, head) in news.await {
        let lead = Lead {
            head: Some(head),
            addresses: known.addresses,
            relays: vec![peer],
            ..Lead::default()
        };
        deliver(context, known.publisher, lead);
    }
}

/// Whether a neighbour that has come to `head` may hold something that this node lacks:
/// advertisements, the blocks of stored work, or the signed head that a `mirror` passes on.
fn is_wanted(view: &Snapshot, id: &PeerId, head: &Cid, mirror: bool) -> Result<bool, StoreError> {
    let lacks_signature =
        |known: Publisher| mirror && known.head == Some(*head) && !known.has_signed_its_head();
    let progress = books::progress(view, id)?;
    Ok(!books::is_known(view, id, head)?
        || progress.gaps + progress.untried > 0
        || state::publisher(view, id)?.is_some_and(lacks_signature))
}
