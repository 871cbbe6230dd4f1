//! Telling the peers that the operator named from the rest, since keys cost nothing to make.

use std::{collections::HashMap, sync::Arc};

use libp2p::{Multiaddr, PeerId};
use parking_lot::RwLock;
use tokio::sync::mpsc;

use crate::address;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Configured,
    Stranger,
}

impl Standing {
    /// Queues `item`, or drops it if there is no room. Strangers may fill only half of the queue.
    pub fn enqueue<T>(self, queue: &mpsc::Sender<T>, item: T) {
        if self == Self::Configured || queue.capacity() > queue.max_capacity() / 2 {
            let _ = queue.try_send(item);
        }
    }
}

/// Who each configured address or name stands for, or else who last answered there.
#[derive(Clone)]
pub(super) struct ConfiguredPeers(Arc<RwLock<HashMap<String, PeerId>>>);

impl ConfiguredPeers {
    pub(super) fn new(addresses: &[Multiaddr]) -> Self {
        let named = |at: &Multiaddr| Some((at.to_string(), address::peer_id(at)?));
        Self(Arc::new(RwLock::new(
            addresses.iter().filter_map(named).collect(),
        )))
    }

    /// Gives who it stood for before.
    pub(super) fn set(&self, configured: String, peer: Option<PeerId>) -> Option<PeerId> {
        match peer {
            Some(peer) => self.0.write().insert(configured, peer),
            None => self.0.write().remove(&configured),
        }
    }

    pub(super) fn at(&self, configured: &str) -> Option<PeerId> {
        self.0.read().get(configured).copied()
    }

    pub(super) fn standing(&self, peer: &PeerId) -> Standing {
        if self.0.read().values().any(|configured| configured == peer) {
            Standing::Configured
        } else {
            Standing::Stranger
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strangers_leave_room_for_configured_peers() {
        let (queue, mut queued) = mpsc::channel(4);
        (0..9).for_each(|item| Standing::Stranger.enqueue(&queue, item));
        (10..19).for_each(|item| Standing::Configured.enqueue(&queue, item));
        let queued = Vec::from_iter(std::iter::from_fn(|| queued.try_recv().ok()));
        assert_eq!(queued, [0, 1, 10, 11]);
    }
}
