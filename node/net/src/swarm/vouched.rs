//! Addresses that the operator gave for peers that are dialled only when needed. The guard does not apply to them.

use std::{collections::HashMap, sync::Arc};

use libp2p::{Multiaddr, PeerId};
use parking_lot::RwLock;

use super::{NetError, Network, vet};

#[derive(Clone, Default)]
pub(super) struct Vouched(Arc<RwLock<HashMap<PeerId, Vec<Multiaddr>>>>);

impl Network {
    /// Whether `address` is of a transport that the swarm has.
    pub fn can_dial(address: &Multiaddr) -> bool {
        vet::check_dialable(address).is_ok()
    }

    /// Dials an address of the operator's, and says who answered.
    pub async fn meet(
        &self,
        expected: Option<PeerId>,
        address: Multiaddr,
    ) -> Result<PeerId, NetError> {
        Ok(self.connect(expected, vec![address]).await?.peer.id)
    }

    /// Sets which addresses of `peer` are the operator's.
    pub fn vouch_for(&self, peer: PeerId, mut addresses: Vec<Multiaddr>) {
        addresses.retain(Self::can_dial);
        let mut vouched = self.vouched.0.write();
        if addresses.is_empty() {
            vouched.remove(&peer);
        } else {
            vouched.insert(peer, addresses);
        }
    }

    /// The operator's addresses for `peer`, and those of `others` that pass the guard.
    pub(super) async fn addresses_to_dial(
        &self,
        peer: PeerId,
        others: &[Multiaddr],
    ) -> Result<Vec<Multiaddr>, NetError> {
        let vouched = self.vouched.0.read().get(&peer).cloned();
        let mut vouched = vouched.unwrap_or_default();
        let others = Vec::from_iter(others.iter().filter(|it| !vouched.contains(it)).cloned());
        match vet::vet(&others, self.guard).await {
            Ok(vetted) => vouched.extend(vetted),
            Err(error) if vouched.is_empty() => return Err(error),
            Err(_) => {}
        }
        Ok(vouched)
    }
}
