//! Bounded requests to other hosts, over HTTP or HTTP over libp2p.
//!
//! Every request has limits of size and time, and addresses that strangers supplied pass the
//! [`Guard`]. Dropping a request's future cancels it.

mod body;
mod error;
mod gzip;
mod link;
#[cfg(feature = "swarm")]
mod listed;
#[cfg(feature = "swarm")]
mod peer;
#[cfg(test)]
mod peer_tests;
mod pool;
#[cfg(test)]
mod pool_tests;
mod stream;
#[cfg(test)]
mod tests;
mod web;

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, combinators::UnsyncBoxBody};
use hyper::{
    HeaderMap, Method, Response,
    header::{CONTENT_TYPE, HeaderName, HeaderValue, RANGE},
};
use tokio::{fs::File, time::timeout};
use url::Url;
use waymark_protocol::{Multiaddr, PeerId};

pub use self::error::FetchError;
pub(crate) use self::stream::{Download, Reply};
use self::{body::BoundedBody, pool::Pool};
use crate::guard::{Guard, Origin};

/// The header (RFC 8586) and value on a request for part of a file. A gateway that sees them
/// follows no location, which could lead back to itself without end.
pub const LOOP_HEADER: HeaderName = HeaderName::from_static("cdn-loop");
pub const LOOP_MARK: &str = "waymark";

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// The body of a response from any kind of endpoint.
type AnyBody = UnsyncBoxBody<Bytes, hyper::Error>;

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
    /// `addresses` are dialled only if `peer` is not connected. Each has who supplied it.
    Libp2p {
        peer: PeerId,
        addresses: Vec<(Multiaddr, Origin)>,
    },
    /// The HTTP servers that a `/dnsaddr` lists for `peer`, or if it lists none, its libp2p
    /// addresses. Whoever named it, what it lists is a stranger's.
    Dnsaddr {
        peer: PeerId,
        address: Multiaddr,
    },
}

/// An HTTP client. Clones share their connections.
#[derive(Clone)]
pub struct Fetcher {
    pool: Arc<Pool>,
    #[cfg(feature = "swarm")]
    favourites: Arc<listed::Favourites>,
    #[cfg(feature = "swarm")]
    network: Option<crate::swarm::Network>,
    timeouts: Timeouts,
}

impl Fetcher {
    /// A fetcher for which libp2p endpoints are unreachable, until it is given a network.
    pub fn new(guard: Guard) -> Self {
        Self {
            pool: Arc::new(Pool::new(guard, pool::MOST_CONNECTIONS)),
            #[cfg(feature = "swarm")]
            favourites: Arc::default(),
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

    /// Gets `path` under an endpoint, compressed if the server can. A 204 gives no bytes.
    pub async fn get(
        &self,
        endpoint: &Endpoint,
        path: &str,
        max_bytes: u64,
    ) -> Result<Bytes, FetchError> {
        let response = self.ask(endpoint, path, &gzip::request_headers()).await?;
        gzip::read(response, max_bytes, self.timeouts).await
    }

    /// Sends a GET for `path` under an endpoint, and waits for the response's headers.
    async fn ask(
        &self,
        endpoint: &Endpoint,
        path: &str,
        headers: &HeaderMap,
    ) -> Result<Response<AnyBody>, FetchError> {
        let path = path.trim_start_matches('/');
        match endpoint {
            Endpoint::Http { base, origin } => {
                let url = url_under(base.as_str(), path)?;
                self.ask_url(url, *origin, headers).await
            }
            #[cfg(feature = "swarm")]
            Endpoint::Libp2p { peer, addresses } => {
                self.ask_peer(*peer, addresses, path, headers).await
            }
            #[cfg(feature = "swarm")]
            Endpoint::Dnsaddr { peer, address } => {
                Box::pin(self.ask_listed(*peer, address, path, headers)).await
            }
            #[cfg(not(feature = "swarm"))]
            _ => Err(FetchError::Unreachable(crate::NO_SWARM.into())),
        }
    }

    async fn ask_url(
        &self,
        url: Url,
        origin: Origin,
        headers: &HeaderMap,
    ) -> Result<Response<AnyBody>, FetchError> {
        // Boxed, since the TLS handshake would make every caller's future large.
        let response = Box::pin(web::get(&self.pool, url, origin, headers));
        let response = timeout(self.timeouts.head, response).await??;
        Ok(response.map(BodyExt::boxed_unsync))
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
        let content_type = content_type.parse().map_err(FetchError::bad_url)?;
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type)]);
        let request = web::request(Method::PUT, url, headers, body)?;
        let response = timeout(self.timeouts.head, self.pool.send(request, origin)).await??;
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
    ) -> Result<BoundedBody<AnyBody>, FetchError> {
        let mut headers = HeaderMap::new();
        if let Some(range) = &range {
            let span = format!("bytes={}-{}", range.start, range.end - 1);
            headers.insert(RANGE, span.parse().map_err(FetchError::bad_url)?);
            headers.insert(LOOP_HEADER, HeaderValue::from_static(LOOP_MARK));
        }
        let response = self.ask_url(url, origin, &headers).await?;
        BoundedBody::new(response, range.as_ref(), max_bytes, self.timeouts)
    }
}

fn url_under(base: &str, path: &str) -> Result<Url, FetchError> {
    let url = format!("{}/{path}", base.trim_end_matches('/'));
    Url::parse(&url).map_err(FetchError::bad_url)
}
