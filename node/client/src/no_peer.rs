//! What takes the place of `peer.rs` without the `libp2p` feature: a connection that cannot be made.

use std::{error::Error, sync::Arc, time::Duration};

use libp2p_identity::Keypair;
use waymark_net::{
    Discovery, NO_SWARM,
    aiip::{Answered, Call, InvokeError},
    clock::Clock,
};
use waymark_protocol::{
    Multiaddr, PeerId,
    aiip::{Grant, Name},
    identity::Did,
};

use super::{ClientError, reply::Reply};

pub(super) enum PeerLink {}

impl PeerLink {
    pub(super) async fn dial(address: &Multiaddr, _: Option<Did>) -> Result<Self, ClientError> {
        Err(unreachable(address))
    }

    pub(super) async fn discover(
        name: &Name,
        _: &Discovery,
        _: &Clock,
    ) -> Result<Self, ClientError> {
        Err(unreachable(name))
    }

    pub(super) fn peer(&self) -> PeerId {
        match *self {}
    }

    pub(super) fn key(&self) -> Arc<Keypair> {
        match *self {}
    }

    pub(super) fn grant(&self) -> Option<&Grant> {
        match *self {}
    }

    pub(super) async fn invoke(&self, _: Call, _: Duration) -> Result<Answered, InvokeError> {
        match *self {}
    }

    pub(super) async fn send(
        &self,
        _: reqwest::Request,
        _: usize,
    ) -> Result<Reply, Box<dyn Error + Send + Sync>> {
        match *self {}
    }
}

fn unreachable(node: impl ToString) -> ClientError {
    ClientError::Unreachable {
        node: node.to_string(),
        reason: NO_SWARM.into(),
    }
}
