//! Invoking another node over libp2p.

use std::{sync::Arc, time::Duration};

use libp2p::{Multiaddr, PeerId, identity::Keypair};
use tokio::time::timeout;
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

use super::{Answered, Call, InvokeError, MAX_RESPONSE, read_envelope, write_envelope};
use crate::{
    fetch::Guard,
    net::{Config, NetError, Network, Protocol, Stream, address},
};

/// A connection to one node from a swarm that has a throwaway key and serves nothing.
/// Dropping it closes the connection.
pub(crate) struct Client {
    network: Network,
    peer: PeerId,
    _running: DropGuard,
}

impl Client {
    /// Dials an address that the user gave, so the guard does not apply. If it ends in a peer
    /// ID, the node must prove that identity.
    pub(crate) async fn connect(address: &Multiaddr) -> Result<Self, InvokeError> {
        address::check_dialable(address)?;
        Self::dial(address::peer_id(address), vec![address.clone()]).await
    }

    /// The same, for addresses that have been vetted.
    pub(crate) async fn dial(
        expected: Option<PeerId>,
        addresses: Vec<Multiaddr>,
    ) -> Result<Self, InvokeError> {
        let config = Config {
            key: Keypair::generate_ed25519(),
            listen: Vec::new(),
            peers: Vec::new(),
            topic: None,
            guard: Guard::default(),
        };
        let stop = CancellationToken::new();
        let running = stop.clone().drop_guard();
        let network = Network::start(config, &stop, &TaskTracker::new())
            .await?
            .network;
        let connection = network.connect(expected, addresses).await?;
        connection.keep();
        Ok(Self {
            network,
            peer: connection.peer.id,
            _running: running,
        })
    }

    /// The identity that the node proved.
    pub(crate) fn peer(&self) -> PeerId {
        self.peer
    }

    /// What a [`Call`] on this connection must be sealed with.
    pub(crate) fn key(&self) -> Arc<Keypair> {
        Arc::clone(&self.network.key)
    }

    pub(crate) async fn open(&self, protocol: Protocol) -> Result<Stream, NetError> {
        self.network.open_stream(self.peer, &[], protocol).await
    }

    pub(crate) async fn invoke(&self, call: Call, wait: Duration) -> Result<Answered, InvokeError> {
        let mut stream = self.open(Protocol::Aiip).await?;
        let exchange = async {
            write_envelope(&mut stream, &call.envelope).await?;
            read_envelope(&mut stream, MAX_RESPONSE).await
        };
        let response = timeout(wait, exchange).await;
        let (_, envelope) = response.map_err(|_| NetError::Timeout)??;
        call.check(envelope).await
    }
}
