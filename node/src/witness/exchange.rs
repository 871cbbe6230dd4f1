//! Comparing notes with neighbours. Gossip carries only what is new; this carries what was missed,
//! so that two histories of one node meet once the peers that saw them are connected.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::{StreamExt, stream};
use tokio::time::sleep;
use waymark_net::{fetch::Endpoint, swarm::Standing};
use waymark_protocol::{PeerId, identity::Did};

use super::{Dossier, Witness};

pub(super) const CONCURRENT_EXCHANGES: usize = 16;
/// The largest list of a neighbour's dossiers: several times what a full witness holds.
const MOST_BYTES: u64 = 8 << 20;

impl Witness {
    pub(super) fn greet(self: &Arc<Self>, neighbour: PeerId) {
        let turn = Arc::clone(&self.exchanges).try_acquire_owned();
        // Past the limit, a stranger is left to the next poll.
        if turn.is_ok() || self.context.network.standing(&neighbour) == Standing::Configured {
            let witness = Arc::clone(self);
            self.context.tasks.spawn(async move {
                witness.exchange(neighbour).await;
                drop(turn);
            });
        }
    }

    pub(super) async fn poll(self: Arc<Self>, interval: Duration) {
        loop {
            sleep(interval).await;
            let mut neighbours = self.context.network.peers().await.unwrap_or_default();
            neighbours.retain(|peer| peer.protocols.http && peer.protocols.aiip);
            stream::iter(neighbours)
                .for_each_concurrent(CONCURRENT_EXCHANGES, |peer| self.exchange(peer.id))
                .await;
        }
    }

    async fn exchange(&self, peer: PeerId) {
        let addresses = Vec::new();
        let neighbour = Endpoint::Libp2p { peer, addresses };
        let list = self
            .fetcher
            .get(&neighbour, "api/v1/mth/witnessed", MOST_BYTES);
        let list = match list.await {
            Ok(list) => list,
            Err(error) => return tracing::debug!(%peer, "cannot exchange checkpoints: {error}"),
        };
        let verify = move || serde_json::from_slice::<BTreeMap<Did, Dossier>>(&list);
        let Ok(dossiers) = self.context.tasks.blocking(verify).await else {
            return tracing::debug!(%peer, "a neighbour's checkpoints do not verify");
        };
        let standing = self.context.network.standing(&peer);
        for Dossier { seen, fork } in dossiers.into_values() {
            if let Some(fork) = fork {
                for checkpoint in fork.checkpoints() {
                    self.own.shown(&checkpoint).await;
                }
                self.accuse(fork);
            }
            let checkpoints = seen
                .into_iter()
                .flat_map(|it| [Some(it.accepted), it.unproved]);
            for checkpoint in checkpoints.flatten() {
                self.own.shown(&checkpoint).await;
                if let Some(case) = self.case_for(&checkpoint) {
                    case.heard(checkpoint, standing);
                }
            }
        }
    }
}
