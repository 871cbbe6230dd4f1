//! HTTP on libp2p streams.

use bytes::Bytes;
use http_body_util::{BodyExt, Empty};
use hyper::{
    HeaderMap, Request, Response,
    header::{CONNECTION, HOST, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use libp2p::{Multiaddr, PeerId};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::{AnyBody, FetchError, Fetcher};
use crate::{
    AGENT,
    guard::Origin,
    swarm::{NetError, Network, Protocol},
};

impl Fetcher {
    /// Reaches libp2p endpoints through `network`.
    pub fn with_network(mut self, network: Network) -> Self {
        self.network = Some(network);
        self
    }

    pub(super) fn network(&self) -> Result<&Network, FetchError> {
        let absent = || FetchError::Unreachable("libp2p is not running".into());
        self.network.as_ref().ok_or_else(absent)
    }

    /// One exchange on a stream of its own, as go-libp2p does it.
    pub(super) async fn ask_peer(
        &self,
        peer: PeerId,
        addresses: &[(Multiaddr, Origin)],
        path: &str,
        headers: &HeaderMap,
    ) -> Result<Response<AnyBody>, FetchError> {
        let mut request = Request::get(format!("/{path}"))
            .header(HOST, peer.to_string())
            .header(USER_AGENT, AGENT)
            .header(CONNECTION, "close")
            .body(Empty::<Bytes>::new())
            .map_err(FetchError::bad_url)?;
        request.headers_mut().extend(headers.clone());
        let network = self.network()?;
        let stream = network.open_stream(peer, addresses, Protocol::Http).await?;
        let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream))
            .await
            .map_err(FetchError::from_transport)?;
        // The connection reports its failures through the response.
        let driver = AbortOnDropHandle::new(tokio::spawn(connection));
        let response = timeout(self.timeouts.head, sender.send_request(request)).await?;
        let response = response.map_err(FetchError::from_transport)?;
        // The body owns the task, so dropping the body closes the stream. Unlike `map_frame`,
        // `map_err` keeps the declared length.
        let owning = move |error| {
            let _driver = &driver;
            error
        };
        Ok(response.map(|body| body.map_err(owning).boxed_unsync()))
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
