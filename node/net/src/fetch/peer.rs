//! HTTP on libp2p streams.

use bytes::Bytes;
use http_body_util::{BodyExt, Empty};
use hyper::{
    Request, Response,
    body::Body,
    header::{CONNECTION, HOST, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use libp2p::{Multiaddr, PeerId};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::{FetchError, Fetcher};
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
    pub(super) async fn ask_peer(
        &self,
        peer: PeerId,
        addresses: &[Multiaddr],
        path: &str,
    ) -> Result<Response<impl Body<Data = Bytes, Error = hyper::Error> + Unpin + use<>>, FetchError>
    {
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
        // The connection reports its failures through the exchange, which may outlast it.
        let driver = AbortOnDropHandle::new(tokio::spawn(connection));
        let response = timeout(self.timeouts.head, sender.send_request(request)).await?;
        let response = response.map_err(FetchError::from_transport)?;
        // The stream is driven for as long as the body is kept.
        let keep = move |error| {
            let _ = &driver;
            error
        };
        Ok(response.map(|body| body.map_err(keep)))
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
