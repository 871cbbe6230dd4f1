//! HTTP to the one node that the user named.

use std::{sync::Arc, time::Duration};

use reqwest::{Method, RequestBuilder, Response, header, redirect};
use url::{Host, Url};
use waymark_net::{AGENT, cause::root_cause};

use super::{ClientError, peer::PeerLink, reply::Reply};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest reply, which is as much as an AIIP envelope carries.
const MOST_REPLY_BYTES: usize = 16 << 20;
/// An overloaded node is asked again this often, if it names a wait no longer than this.
const RETRIES: usize = 4;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub(super) struct NodeHttp {
    http: reqwest::Client,
    base: Url,
    /// The libp2p connection that carries the requests, if TCP does not.
    tunnel: Option<Arc<PeerLink>>,
}

impl NodeHttp {
    pub(super) async fn new(base: Url) -> Result<Self, ClientError> {
        let mut builder = reqwest::Client::builder()
            .user_agent(AGENT)
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT);
        if is_local(&base) {
            builder = builder.no_proxy();
        }
        // Loading the system's certificates is slow, and fails where there are none.
        if base.scheme() == "http" {
            builder = builder.tls_certs_only([]);
        }
        let built = tokio::task::spawn_blocking(|| builder.build()).await;
        let http = built
            .map_err(|error| unreachable(&base, root_cause(&error)))?
            .map_err(|error| unreachable(&base, root_cause(&error)))?;
        let tunnel = None;
        Ok(Self { http, base, tunnel })
    }

    pub(super) async fn through(connection: Arc<PeerLink>) -> Result<Self, ClientError> {
        // Only requests' paths are taken from it.
        let base = Url::parse("http://libp2p.invalid/").map_err(|_| ClientError::Address)?;
        let tunnel = Some(connection);
        Ok(Self {
            tunnel,
            ..Self::new(base).await?
        })
    }

    /// The node's URL, unless requests travel over libp2p.
    pub(super) fn direct_url(&self) -> Option<&Url> {
        self.tunnel.is_none().then_some(&self.base)
    }

    /// `route` has no leading slash.
    pub(super) fn request(&self, method: Method, route: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{route}", self.base))
    }

    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Reply, ClientError> {
        let failed = |error: reqwest::Error| unreachable(&self.base, root_cause(&error));
        if let Some(connection) = &self.tunnel {
            let request = request.build().map_err(failed)?;
            let reply = connection.send(request, MOST_REPLY_BYTES).await;
            return reply.map_err(|error| ClientError::Unreachable {
                node: connection.peer().to_string(),
                reason: root_cause(&*error),
            });
        }
        let mut response = send_patiently(request).await.map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > MOST_REPLY_BYTES {
                let problem = format!("it is larger than {MOST_REPLY_BYTES} bytes");
                return Err(ClientError::Reply(problem));
            }
            body.extend_from_slice(&chunk);
        }
        let status = response.status().as_u16();
        Ok(Reply { status, body })
    }
}

async fn send_patiently(request: RequestBuilder) -> reqwest::Result<Response> {
    for _ in 0..RETRIES {
        // A streamed body has no copy.
        let Some(copy) = request.try_clone() else {
            break;
        };
        let response = copy.send().await?;
        match wait_asked_by(&response) {
            Some(wait) => tokio::time::sleep(wait).await,
            None => return Ok(response),
        }
    }
    request.send().await
}

fn wait_asked_by(response: &Response) -> Option<Duration> {
    let seconds = response.headers().get(header::RETRY_AFTER)?.to_str().ok()?;
    let wait = Duration::from_secs(seconds.parse().ok()?);
    (matches!(response.status().as_u16(), 429 | 503) && wait <= LONGEST_WAIT).then_some(wait)
}

fn unreachable(base: &Url, reason: String) -> ClientError {
    let node = base.origin().ascii_serialization();
    ClientError::Unreachable { node, reason }
}

fn is_local(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback() || ip.is_unspecified(),
        Some(Host::Ipv6(ip)) => ip.to_canonical().is_loopback() || ip.is_unspecified(),
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        None => false,
    }
}
