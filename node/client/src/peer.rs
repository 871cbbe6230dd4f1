//! A libp2p connection to the node. It carries AIIP envelopes, and HTTP for what is too large
//! for an envelope or is not JSON.

use std::{error::Error, future::pending, sync::Arc, time::Duration};

use http_body_util::{BodyExt, Limited};
use hyper::{
    Request,
    client::conn::http1,
    header::{HOST, HeaderValue},
};
use hyper_util::rt::TokioIo;
use libp2p_identity::Keypair;
use tokio::time::timeout;
use waymark_net::{
    Discovery,
    aiip::{Answered, Call, InvokeError, NodeConnection},
    clock::Clock,
    discovery::Resolver,
    swarm::{NetError, Protocol},
};
use waymark_protocol::{
    Multiaddr, PeerId,
    aiip::{Grant, Name},
    identity::Did,
};

use super::{ClientError, reply::Reply};

pub(super) struct PeerLink {
    connection: NodeConnection,
    grant: Option<Grant>,
}

impl PeerLink {
    pub(super) async fn dial(
        address: &Multiaddr,
        expected: Option<Did>,
    ) -> Result<Self, ClientError> {
        let connection = NodeConnection::connect(address).await;
        Ok(Self {
            connection: connection.map_err(|error| not_connected(address, expected, error))?,
            grant: None,
        })
    }

    pub(super) async fn discover(
        name: &Name,
        discovery: &Discovery,
        clock: &Clock,
    ) -> Result<Self, ClientError> {
        let resolve = async {
            Resolver::new(discovery, clock.clone())
                .await?
                .resolve(name)
                .await
        };
        let found = (resolve.await).map_err(|error| ClientError::unresolved(name, &error))?;
        let connection = NodeConnection::dial(Some(found.peer), found.node.addresses).await;
        Ok(Self {
            connection: connection
                .map_err(|error| not_connected(name, Some(found.node.key), error))?,
            grant: Some(found.grant),
        })
    }

    /// The identity that the node proved.
    pub(super) fn peer(&self) -> PeerId {
        self.connection.peer()
    }

    /// The key that a [`Call`] on this connection must be sealed with.
    pub(super) fn key(&self) -> Arc<Keypair> {
        self.connection.key()
    }

    /// What the node may answer for, if it was found by name.
    pub(super) fn grant(&self) -> Option<&Grant> {
        self.grant.as_ref()
    }

    pub(super) async fn invoke(&self, call: Call, wait: Duration) -> Result<Answered, InvokeError> {
        self.connection.invoke(call, wait).await
    }

    /// Makes one HTTP request, on a stream of its own.
    pub(super) async fn send(
        &self,
        request: reqwest::Request,
        most_bytes: usize,
    ) -> Result<Reply, Box<dyn Error + Send + Sync>> {
        let wait = request.timeout().copied().unwrap_or(Duration::MAX);
        let path = request.url()[url::Position::BeforePath..].parse()?;
        let mut request = Request::<reqwest::Body>::try_from(request)?;
        *request.uri_mut() = path;
        let host = HeaderValue::try_from(self.peer().to_string())?;
        request.headers_mut().insert(HOST, host);

        let stream = self.connection.open(Protocol::Http).await?;
        let (mut sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
        let exchange = async {
            let (head, body) = sender.send_request(request).await?.into_parts();
            let body = Limited::new(body, most_bytes).collect().await?;
            Ok(Reply {
                status: head.status.as_u16(),
                body: body.to_bytes().into(),
            })
        };
        tokio::select! {
            reply = timeout(wait, exchange) => reply.map_err(|_| NetError::Timeout)?,
            // It reports its failures through the exchange, which may outlast it.
            never = async { let _ = driver.await; pending().await } => never,
        }
    }
}

fn not_connected(address: impl ToString, expected: Option<Did>, error: InvokeError) -> ClientError {
    match (error, expected) {
        (InvokeError::Net(NetError::WrongPeer { actual }), Some(expected)) => {
            let actual = Did::from_peer_id(&actual)
                .map_or_else(|| actual.to_string(), |key| key.to_string());
            ClientError::wrong_node(expected, actual)
        }
        (error, _) => ClientError::from_invoke(&address.to_string(), error),
    }
}
