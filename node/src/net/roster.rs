//! Who the node is connected to, as anyone may know it: by peer ID, and never by address.

use libp2p::PeerId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::schema::PeerIdText;

use super::{NetError, Network, Standing};
use crate::base::config::Config;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Roster {
    /// The configured ones first.
    pub(crate) peers: Vec<Neighbour>,
    /// How many configured addresses and names have no connected peer.
    pub(crate) missing: usize,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Neighbour {
    #[schemars(with = "PeerIdText")]
    pub(crate) peer_id: PeerId,
    pub(crate) configured: bool,
    /// Whether it has joined the node's topic.
    pub(crate) gossip: bool,
    /// Whether it serves these on libp2p streams.
    pub(crate) http: bool,
    pub(crate) aiip: bool,
}

impl Network {
    pub(crate) async fn roster(&self, config: &Config) -> Result<Roster, NetError> {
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
        let addresses = config.peers.iter().map(ToString::to_string);
        let names = config.named_peers.iter().map(ToString::to_string);
        let missing = addresses.chain(names).filter(is_missing).count();
        Ok(Roster { peers, missing })
    }
}
