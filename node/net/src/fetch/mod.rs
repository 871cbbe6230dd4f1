//! Bounded requests to other hosts, over HTTP or HTTP over libp2p.
//!
//! Every request has limits of size and time, and addresses that strangers supplied pass the
//! [`Guard`]. Dropping a request's future cancels it.

mod body;
mod error;
#[cfg(feature = "swarm")]
mod peer;
#[cfg(test)]
mod peer_tests;
mod stream;
#[cfg(test)]
mod tests;
mod web;

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderName};
use tokio::{fs::File, time::timeout};
use url::Url;
use waymark_protocol::{Multiaddr, PeerId};

pub use self::error::FetchError;
pub(crate) use self::stream::{Download, Reply};
use self::{body::BoundedBody, web::GuardedWeb};
use crate::guard::{Guard, Origin};

/// The header (RFC 8586) and value on a request for part of a file. A gateway that sees them
/// follows no location, which could lead back to itself without end.
pub const LOOP_HEADER: HeaderName = HeaderName::from_static("cdn-loop");
pub const LOOP_MARK: &str = "waymark";

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
struct Timeouts {
    /// The wait for a response's headers, connecting and redirects included.
    head: Duration,
    /// The wait between two pieces of a body.
    stall: Duration,
    /// The wait for a whole body. What has arrived earns more, so that large downloads can finish.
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
pub enum Endpoint {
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

fn url_under(base: &Url, path: &str) -> Result<Url, FetchError> {
    let url = format!("{}/{path}", base.as_str().trim_end_matches('/'));
    Url::parse(&url).map_err(FetchError::bad_url)
}

/// An HTTP client. Clones share their connections.
#[derive(Clone)]
pub struct Fetcher {
    web: Arc<GuardedWeb>,
    #[cfg(feature = "swarm")]
    network: Option<crate::swarm::Network>,
    timeouts: Timeouts,
}

impl Fetcher {
    /// A fetcher for which libp2p endpoints are unreachable, until it is given a network.
    pub fn new(guard: Guard) -> Self {
        Self {
            web: Arc::new(GuardedWeb::new(guard)),
            #[cfg(feature = "swarm")]
            network: None,
            timeouts: Timeouts::new(DEFAULT_TIMEOUT),
        }
    }

    /// Waits this long for a response, and for each next piece of it.
    pub fn with_timeout(mut self, wait: Duration) -> Self {
        self.timeouts = Timeouts::new(wait);
        self
    }

    /// Gets `path` under an endpoint. A 204 gives no bytes.
    pub async fn get(
        &self,
        endpoint: &Endpoint,
        path: &str,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let path = path.trim_start_matches('/');
        match endpoint {
            Endpoint::Http { base, origin } => {
                self.get_url(&url_under(base, path)?, *origin, max_bytes)
                    .await
            }
            #[cfg(feature = "swarm")]
            Endpoint::Libp2p { peer, addresses } => {
                let response = self.ask_peer(*peer, addresses, path).await?;
                let bounded = BoundedBody::new(response, None, max_bytes, self.timeouts)?;
                bounded.into_bytes().await
            }
            #[cfg(not(feature = "swarm"))]
            Endpoint::Libp2p { .. } => Err(FetchError::Unreachable(crate::NO_SWARM.into())),
        }
    }

    async fn get_url(
        &self,
        url: &Url,
        origin: Origin,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let bounded = self.open(url.clone(), origin, None, max_bytes).await?;
        bounded.into_bytes().await
    }

    /// Gets `length` bytes from `offset`, or fewer where the file ends.
    pub async fn get_range(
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
        let bounded = self.open(url.clone(), origin, Some(range), length).await?;
        bounded.into_bytes().await
    }

    /// Streams a resource, or a range of it, into `file`, and returns the number of bytes.
    /// After an error, `file` may hold a part.
    pub async fn download(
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
        let bounded = self.open(url.clone(), origin, range, max_bytes).await?;
        bounded.write_to(file).await
    }

    /// Puts a small body. Any 2xx is success, and redirects are not followed.
    pub async fn put(
        &self,
        url: &Url,
        origin: Origin,
        content_type: &str,
        body: Bytes,
    ) -> Result<(), FetchError> {
        let request = self.web.client(url, origin).await?.put(url.clone());
        let sent = request.header(CONTENT_TYPE, content_type).body(body).send();
        let response = timeout(self.timeouts.head, sent).await?;
        let response = response.map_err(FetchError::from_transport)?;
        match response.status() {
            status if status.is_success() => Ok(()),
            status => Err(FetchError::from_status(status, response.headers())),
        }
    }

    async fn open(
        &self,
        url: Url,
        origin: Origin,
        range: Option<Range<u64>>,
        max_bytes: u64,
    ) -> Result<BoundedBody<reqwest::Body>, FetchError> {
        let response = self.web.get(url, origin, range.as_ref());
        let response = timeout(self.timeouts.head, response).await??;
        BoundedBody::new(response, range.as_ref(), max_bytes, self.timeouts)
    }
}
