//! Bounded requests to other hosts, over HTTP or HTTP over libp2p.
//!
//! Every request has limits of size and time, and addresses that strangers supplied pass the
//! [`Guard`]. Dropping a request's future cancels it.

mod body;
mod error;
mod guard;
#[cfg(test)]
mod tests;
mod web;

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use http_body_util::Empty;
use hyper::{
    Request,
    header::{CONNECTION, CONTENT_TYPE, HOST, HeaderName, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use libp2p::{Multiaddr, PeerId};
use tokio::{fs::File, time::timeout};
use url::Url;

use self::{body::Reader, web::Web};
pub(crate) use self::{
    error::FetchError,
    guard::{Class, Guard, Origin, Refused, ResolveError},
};
use crate::net::{AGENT, Network, Protocol};

/// The header (RFC 8586) and value on a request for part of a file. A gateway that sees them
/// follows no location, which could lead back to itself without end.
pub(crate) const LOOP_HEADER: HeaderName = HeaderName::from_static("cdn-loop");
pub(crate) const LOOP_MARK: &str = "waymark";

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
struct Timeouts {
    /// Until the response's headers, connecting and redirects included.
    head: Duration,
    /// Between two pieces of a body.
    stall: Duration,
    /// For a whole body. What has arrived earns more, so that large downloads can finish.
    body: Duration,
}

impl Timeouts {
    fn new(wait: Duration) -> Self {
        Self {
            head: wait,
            stall: wait,
            body: wait.saturating_mul(2),
        }
    }
}

/// Where a publisher answers HTTP requests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Http {
        base: Url,
        origin: Origin,
    },
    /// `addresses` count as a stranger's, and are dialled only if `peer` is not connected.
    Libp2p {
        peer: PeerId,
        addresses: Vec<Multiaddr>,
    },
}

/// An HTTP client. Clones share their connections.
#[derive(Clone)]
pub(crate) struct Fetcher {
    web: Arc<Web>,
    network: Option<Network>,
    timeouts: Timeouts,
}

impl Fetcher {
    /// Without a `network`, libp2p endpoints are unreachable.
    pub(crate) fn new(guard: Guard, network: Option<Network>) -> Self {
        Self {
            web: Arc::new(Web::new(guard)),
            network,
            timeouts: Timeouts::new(DEFAULT_TIMEOUT),
        }
    }

    /// Waits this long for a response, and for each next piece of it.
    pub(crate) fn with_timeout(mut self, wait: Duration) -> Self {
        self.timeouts = Timeouts::new(wait);
        self
    }

    /// Gets `path` under an endpoint. A 204 gives no bytes.
    pub(crate) async fn get(
        &self,
        endpoint: &Endpoint,
        path: &str,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let path = path.trim_start_matches('/');
        match endpoint {
            Endpoint::Http { base, origin } => {
                let url = format!("{}/{path}", base.as_str().trim_end_matches('/'));
                let url = Url::parse(&url).map_err(FetchError::bad_url)?;
                self.get_url(&url, *origin, max_bytes).await
            }
            Endpoint::Libp2p { peer, addresses } => {
                self.get_from_peer(*peer, addresses, path, max_bytes).await
            }
        }
    }

    async fn get_url(
        &self,
        url: &Url,
        origin: Origin,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let reader = self.open(url.clone(), origin, None, max_bytes).await?;
        reader.into_bytes().await
    }

    /// Gets `length` bytes from `offset`, or fewer where the file ends.
    pub(crate) async fn get_range(
        &self,
        url: &Url,
        origin: Origin,
        offset: u64,
        length: u64,
    ) -> Result<Bytes, FetchError> {
        let range = offset..offset.saturating_add(length);
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        let reader = self.open(url.clone(), origin, Some(range), length).await?;
        reader.into_bytes().await
    }

    /// Streams a resource, or a range of it, into `file`, and returns the number of bytes.
    /// After an error, `file` may hold a part.
    pub(crate) async fn download(
        &self,
        url: &Url,
        origin: Origin,
        range: Option<Range<u64>>,
        max_bytes: u64,
        file: &mut File,
    ) -> Result<u64, FetchError> {
        if range.as_ref().is_some_and(Range::is_empty) {
            return Ok(0);
        }
        let reader = self.open(url.clone(), origin, range, max_bytes).await?;
        reader.write_to(file).await
    }

    /// Puts a small body. Any 2xx is success, and redirects are not followed.
    pub(crate) async fn put(
        &self,
        url: &Url,
        origin: Origin,
        content_type: &str,
        body: Bytes,
    ) -> Result<(), FetchError> {
        let request = self.web.client(url, origin).await?.put(url.clone());
        let sent = request.header(CONTENT_TYPE, content_type).body(body).send();
        let response = timeout(self.timeouts.head, sent).await?;
        match response.map_err(FetchError::from_transport)?.status() {
            status if status.is_success() => Ok(()),
            status => Err(FetchError::from_status(status)),
        }
    }

    async fn open(
        &self,
        url: Url,
        origin: Origin,
        range: Option<Range<u64>>,
        max_bytes: u64,
    ) -> Result<Reader<reqwest::Body>, FetchError> {
        let response = self.web.get(url, origin, range.as_ref());
        let response = timeout(self.timeouts.head, response).await??;
        Reader::new(response, range.as_ref(), max_bytes, self.timeouts)
    }

    /// One exchange on a stream of its own, as go-libp2p does it.
    async fn get_from_peer(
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
            let reader = Reader::new(response, None, max_bytes, self.timeouts)?;
            reader.into_bytes().await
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
