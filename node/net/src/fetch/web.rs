//! HTTP and HTTPS over TCP, with the guard applied to every connection.

use std::{net::SocketAddr, ops::Range, time::Duration};

use hyper::{
    Response,
    header::{LOCATION, RANGE},
};
use reqwest::{Body, Client, dns, redirect};
use tokio::sync::OnceCell;
use url::{Host, Url};

use super::{FetchError, LOOP_HEADER, LOOP_MARK};
use crate::{
    AGENT,
    guard::{Guard, Origin},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_IDLE_PER_HOST: usize = 64;
const MAX_REDIRECTS: usize = 5;

/// Each origin has its own clients, so that a stranger's request never reuses a connection
/// that was made without the guard.
pub(super) struct GuardedWeb {
    guard: Guard,
    operator: Clients,
    stranger: Clients,
}

/// Built on first use: loading the system's certificates is slow, and fails where there are
/// none, which plain HTTP should not notice.
#[derive(Default)]
struct Clients {
    http: OnceCell<Client>,
    https: OnceCell<Client>,
}

impl GuardedWeb {
    pub(super) fn new(guard: Guard) -> Self {
        Self {
            guard,
            operator: Clients::default(),
            stranger: Clients::default(),
        }
    }

    /// Sends a GET and follows its redirects. `range` must not be empty.
    pub(super) async fn get(
        &self,
        mut url: Url,
        mut origin: Origin,
        range: Option<&Range<u64>>,
    ) -> Result<Response<Body>, FetchError> {
        for _ in 0..=MAX_REDIRECTS {
            let mut request = self.client(&url, origin).await?.get(url.clone());
            if let Some(range) = range {
                request = request
                    .header(RANGE, format!("bytes={}-{}", range.start, range.end - 1))
                    .header(LOOP_HEADER, LOOP_MARK);
            }
            let response = request.send().await.map_err(FetchError::from_transport)?;
            let location = response.headers().get(LOCATION);
            let Some(location) = location.filter(|_| response.status().is_redirection()) else {
                return Ok(response.into());
            };
            let location = String::from_utf8_lossy(location.as_bytes());
            let next = url.join(&location).map_err(FetchError::bad_url)?;
            // The operator named one host, not every host that it may point to.
            if next.host() != url.host() {
                origin = Origin::Stranger;
            }
            url = next;
        }
        Err(FetchError::TooManyRedirects)
    }

    /// The client for one request to `url`, if the guard allows it.
    pub(super) async fn client(&self, url: &Url, origin: Origin) -> Result<&Client, FetchError> {
        let (clients, guard) = match origin {
            Origin::Operator => (&self.operator, None),
            Origin::Stranger => (&self.stranger, Some(self.guard)),
        };
        let (client, tls) = match url.scheme() {
            "http" => (&clients.http, false),
            "https" => (&clients.https, true),
            other => return Err(FetchError::BadUrl(format!("{other} is not http or https"))),
        };
        // Literals never reach the resolver, which checks names.
        match (guard, url.host()) {
            (Some(guard), Some(Host::Ipv4(ip))) => guard.check(ip.into())?,
            (Some(guard), Some(Host::Ipv6(ip))) => guard.check(ip.into())?,
            _ => {}
        }
        let build = async || {
            tokio::task::spawn_blocking(move || build_client(guard, tls))
                .await
                .map_err(FetchError::from_transport)?
                .map_err(FetchError::from_transport)
        };
        client.get_or_try_init(build).await
    }
}

fn build_client(guard: Option<Guard>, tls: bool) -> reqwest::Result<Client> {
    let mut builder = Client::builder()
        .user_agent(AGENT)
        .no_proxy()
        .redirect(redirect::Policy::none())
        .tcp_nodelay(true)
        .connect_timeout(CONNECT_TIMEOUT)
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(MAX_IDLE_PER_HOST);
    if let Some(guard) = guard {
        builder = builder.dns_resolver(guard);
    }
    if !tls {
        builder = builder.tls_certs_only([]);
    }
    builder.build()
}

impl dns::Resolve for Guard {
    fn resolve(&self, name: dns::Name) -> dns::Resolving {
        let guard = *self;
        Box::pin(async move {
            let ips = Guard::resolve(guard, name.as_str()).await?;
            Ok(Box::new(ips.into_iter().map(|ip| SocketAddr::new(ip, 0))) as dns::Addrs)
        })
    }
}
