//! Who a running node is, and where it is reached.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use multiaddr::Protocol;
use url::Url;
use waymark_protocol::{
    Multiaddr,
    identity::{Did, SigningKey},
    ipni,
    log::{Checkpoint, TreeHead},
};

/// Leaves room in an announce, which peers cap.
const MOST_ADDRESSES: usize = 16;

#[derive(Debug)]
pub(crate) struct Profile {
    /// Its `did:key`, its peer ID, and what signs its chain, receipts and checkpoints.
    pub(crate) key: SigningKey,
    /// The DID that receipts name: the key's own, unless another is configured.
    pub(crate) did: Did,
    pub(crate) operator: Did,
    /// The base of its HTTP routes, as others reach it.
    pub(crate) url: Url,
    /// The same, as a multiaddr.
    pub(crate) gateway: Multiaddr,
    /// Its libp2p addresses, each ending in `/p2p/<id>`.
    pub(crate) listen: Vec<Multiaddr>,
}

impl Profile {
    /// Every address that the node advertises, the gateway first, without `/p2p`.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = Multiaddr> {
        let all = [&self.gateway].into_iter().chain(&self.listen);
        all.map(without_peer).take(MOST_ADDRESSES)
    }

    /// The host and port that references to the node's log start with.
    pub(crate) fn authority(&self) -> &str {
        &self.url[url::Position::BeforeHost..url::Position::AfterPort]
    }

    /// Signs `head`, which must be durable.
    pub(crate) fn checkpoint(&self, head: &TreeHead) -> Checkpoint {
        Checkpoint::sign(head, self.authority(), &self.key)
    }
}

/// A node's key, from its `did:key` or its peer ID.
pub(crate) fn parse_key(text: &str) -> Option<Did> {
    let did = text.parse::<Did>().ok();
    Did::from_peer_id(&did.map_or_else(|| ipni::parse_peer_id(text), |did| did.peer_id())?)
}

pub(crate) fn without_peer(address: &Multiaddr) -> Multiaddr {
    let mut address = address.clone();
    if matches!(address.iter().last(), Some(Protocol::P2p(_))) {
        address.pop();
    }
    address
}

/// The URL of an HTTP listener. One on every interface is named by an address that libp2p found.
pub(crate) fn listener_url(
    tls: bool,
    mut listener: SocketAddr,
    listen: &[Multiaddr],
) -> Option<Url> {
    let scheme = if tls { "https" } else { "http" };
    if listener.ip().is_unspecified() {
        let outward = listen
            .iter()
            .find_map(|address| match address.iter().next()? {
                Protocol::Ip4(ip) if !ip.is_loopback() => Some(ip),
                _ => None,
            });
        listener.set_ip(IpAddr::V4(outward.unwrap_or(Ipv4Addr::LOCALHOST)));
        tracing::warn!(
            "advertising {scheme}://{listener}; set --public-url if others reach this node elsewhere"
        );
    }
    format!("{scheme}://{listener}").parse().ok()
}

pub(crate) fn gateway_address(url: &Url) -> Option<Multiaddr> {
    ipni::http_multiaddr(
        url.scheme(),
        url.host_str()?,
        url.port_or_known_default(),
        url.path(),
    )
}
