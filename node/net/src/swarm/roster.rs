//! Who the node is connected to, as anyone may know it: by peer ID, and never by address.

use waymark_protocol::{
    Multiaddr,
    aiip::Name,
    status::{Neighbour, Roster},
};

use super::{NetError, Network, Standing};

impl Network {
    /// Lists the connected peers, and counts those of the configured `addresses` and `names` that are missing.
    pub async fn roster(
        &self,
        addresses: &[Multiaddr],
        names: &[Name],
    ) -> Result<Roster, NetError> {
        let mut peers = Vec::from_iter(self.peers().await?.into_iter().map(|peer| Neighbour {
            peer_id: peer.id,
            configured: self.standing(&peer.id) == Standing::Configured,
            gossip: peer.subscribed,
            http: peer.protocols.http,
            aiip: peer.protocols.aiip,
        }));
        peers.sort_by_key(|peer| (!peer.configured, peer.peer_id));
        let own = self.key.public().to_peer_id();
        let is_missing = |configured: &String| {
            let id = self.configured.at(configured);
            id != Some(own) && !peers.iter().any(|peer| Some(peer.peer_id) == id)
        };
        let addresses = addresses.iter().map(ToString::to_string);
        let names = names.iter().map(ToString::to_string);
        let missing = addresses.chain(names).filter(is_missing).count();
        Ok(Roster { peers, missing })
    }
}
