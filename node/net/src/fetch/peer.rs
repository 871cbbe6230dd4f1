//! HTTP on libp2p streams.

use bytes::Bytes;
use http_body_util::Empty;
use hyper::{
    Request,
    header::{CONNECTION, HOST, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use libp2p::{Multiaddr, PeerId};
use tokio::time::timeout;

use super::{FetchError, Fetcher, body::BoundedBody};
use crate::{
    AGENT,
    swarm::{NetError, Network, Protocol},
};

impl Fetcher {
    /// Reaches libp2p endpoints through `network`.
    pub fn with_network(mut self, network: Network) -> Self {
        self.network = Some(network);
        self
    }

    /// One exchange on a stream of its own, as go-libp2p does it.
    pub(super) async fn get_from_peer(
        &self,
        peer: PeerId,
        addresses: &[Multiaddr],
        path: &str,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let Some(network) = &self.network else {
            return Err(FetchError::Unreachable("libp2p is not running".into()));
        };
        let request = Request::get(format!("/{path}"))
            .header(HOST, peer.to_string())
            .header(USER_AGENT, AGENT)
            .header(CONNECTION, "close")
            .body(Empty::<Bytes>::new())
            .map_err(FetchError::bad_url)?;
        let stream = network.open_stream(peer, addresses, Protocol::Http).await?;
        let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream))
            .await
            .map_err(FetchError::from_transport)?;
        let exchange = async {
            let response = timeout(self.timeouts.head, sender.send_request(request)).await?;
            let response = response.map_err(FetchError::from_transport)?;
            let bounded = BoundedBody::new(response, None, max_bytes, self.timeouts)?;
            bounded.into_bytes().await
        };
        // The connection reports its failures through the exchange, which may outlast it.
        let drive = async {
            let _ = connection.await;
            std::future::pending().await
        };
        tokio::select! {
            result = exchange => result,
            never = drive => never,
        }
    }
}

impl From<NetError> for FetchError {
    fn from(error: NetError) -> Self {
        match error {
            NetError::Refused(refused) => Self::Refused(refused),
            NetError::Timeout => Self::Timeout,
            other => Self::Unreachable(other.to_string()),
        }
    }
}
