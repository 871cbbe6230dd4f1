//! Reading from any IPNI indexer or publisher, by HTTP or by HTTP over libp2p.

use std::str::FromStr;

use bytes::Bytes;
use multiaddr::Protocol;
use tokio_util::sync::DropGuard;
use url::Url;
use waymark_client::ClientError;
use waymark_net::{
    fetch::{Endpoint, FetchError, Fetcher},
    guard::{Guard, Origin},
    swarm::Network,
};
use waymark_protocol::{Multiaddr, PeerId, aiip::Name, ipni};

use super::{Failure, discovery::DiscoveryFlags, values};
use crate::base::clock::Clock;

/// Where a server is, and who, if its address says.
#[derive(Debug, Clone)]
pub(super) struct Server {
    pub(super) peer: Option<PeerId>,
    origin: Origin,
    urls: Vec<Url>,
    libp2p: Vec<Multiaddr>,
    /// Stands for all of those, until it is resolved.
    name: Option<Name>,
}

impl Server {
    pub(super) fn new(peer: Option<PeerId>, addresses: Vec<Multiaddr>, origin: Origin) -> Self {
        let (mut urls, mut libp2p) = (Vec::new(), Vec::new());
        for address in addresses {
            match ipni::http_url(&address).and_then(|url| url.parse().ok()) {
                Some(url) => urls.push(url),
                None => libp2p.push(address),
            }
        }
        Self {
            peer,
            origin,
            urls,
            libp2p,
            name: None,
        }
    }

    pub(super) async fn resolve(self, discovery: &DiscoveryFlags) -> Result<Self, Failure> {
        let Some(name) = &self.name else {
            return Ok(self);
        };
        let found = discovery.resolve(name).await?;
        (found.check_whole(Clock::default().now()))
            .map_err(|error| ClientError::unresolved(name, &error))?;
        // Discovery has vetted them.
        Ok(Self::new(
            Some(found.peer),
            found.node.addresses,
            Origin::Operator,
        ))
    }

    /// `guard` judges redirects, and addresses that the user did not type.
    pub(super) async fn open(self, guard: Guard) -> Result<Remote, Failure> {
        let origin = self.origin;
        let web = |base| Endpoint::Http { base, origin };
        let mut endpoints = Vec::from_iter(self.urls.into_iter().map(web));
        let (mut fetcher, mut swarm) = (Fetcher::new(guard), None);
        if let Some(peer) = self.peer.filter(|_| !self.libp2p.is_empty()) {
            let started = Network::outbound_only(guard).await;
            let (network, running) = started.map_err(Failure::new)?;
            (fetcher, swarm) = (fetcher.with_network(network), Some(running));
            endpoints.push(Endpoint::Libp2p {
                peer,
                addresses: self.libp2p.into_iter().map(|it| (it, origin)).collect(),
            });
        }
        Ok(Remote {
            fetcher,
            endpoints,
            _swarm: swarm,
        })
    }
}

impl FromStr for Server {
    type Err = String;

    /// Takes a URL, `host:port`, a multiaddr, or `aiip://host`.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if let Some(name) = values::aiip_name(text)? {
            return Ok(Self {
                name: Some(name),
                ..Self::new(None, Vec::new(), Origin::Operator)
            });
        }
        if !text.starts_with('/') {
            let scheme = if text.contains("://") { "" } else { "http://" };
            return Ok(Self {
                urls: vec![values::http_url(&format!("{scheme}{text}"))?],
                ..Self::new(None, Vec::new(), Origin::Operator)
            });
        }
        let address = values::multiaddr(text)?;
        let peer = match address.iter().last() {
            Some(Protocol::P2p(peer)) => Some(peer),
            _ if ipni::http_url(&address).is_some() => None,
            _ => return Err("a libp2p address must end in /p2p/<peer ID>".into()),
        };
        Ok(Self::new(peer, vec![address], Origin::Operator))
    }
}

pub(super) struct Remote {
    fetcher: Fetcher,
    endpoints: Vec<Endpoint>,
    _swarm: Option<DropGuard>,
}

impl Remote {
    /// The first endpoint to answer is the only one asked from then on.
    /// If none does, the error is the first one's.
    pub(super) async fn get(&mut self, path: &str, most_bytes: u64) -> Result<Bytes, FetchError> {
        let mut failure = None;
        for endpoint in &self.endpoints {
            match self.fetcher.get(endpoint, path, most_bytes).await {
                Ok(bytes) => {
                    self.endpoints = vec![endpoint.clone()];
                    return Ok(bytes);
                }
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(failure.unwrap_or_else(|| FetchError::Unreachable("no address is known".into())))
    }
}
