//! Invoking another node over libp2p.

use std::{sync::Arc, time::Duration};

use libp2p::{Multiaddr, PeerId, identity::Keypair};
use tokio::time::timeout;
use tokio_util::sync::DropGuard;

use super::{
    Answered, Call, InvokeError,
    wire::{MAX_RESPONSE, read_envelope, write_envelope},
};
use crate::{
    address,
    guard::{Guard, Origin},
    swarm::{NetError, Network, Protocol, Stream, check_dialable},
};

/// A connection to one node from a swarm that has a throwaway key and serves nothing.
/// Dropping it closes the connection.
pub struct NodeConnection {
    network: Network,
    peer: PeerId,
    _running: DropGuard,
}

impl NodeConnection {
    /// Dials an address that the user gave, so the guard does not apply. If it ends in a peer
    /// ID, the node must prove that identity.
    pub async fn connect(address: &Multiaddr) -> Result<Self, InvokeError> {
        check_dialable(address)?;
        Self::dial(address::peer_id(address), vec![address.clone()]).await
    }

    /// Dials addresses that have already been vetted. The node must prove any `expected` identity.
    pub async fn dial(
        expected: Option<PeerId>,
        addresses: Vec<Multiaddr>,
    ) -> Result<Self, InvokeError> {
        let guard = Guard::default().against(Origin::Operator);
        let (network, running) = Network::outbound_only(guard).await?;
        let peer = network.dial(expected, addresses).await?;
        Ok(Self {
            network,
            peer,
            _running: running,
        })
    }

    /// The identity that the node proved.
    pub fn peer(&self) -> PeerId {
        self.peer
    }

    /// What a [`Call`] on this connection must be sealed with.
    pub fn key(&self) -> Arc<Keypair> {
        Arc::clone(&self.network.key)
    }

    pub async fn open(&self, protocol: Protocol) -> Result<Stream, NetError> {
        self.network.open_stream(self.peer, &[], protocol).await
    }

    pub async fn invoke(&self, call: Call, wait: Duration) -> Result<Answered, InvokeError> {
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
