//! The multiaddrs that this node can dial or listen on.

use std::net::IpAddr;

use libp2p::multiaddr::Protocol;
use url::Host;
use waymark_protocol::{Multiaddr, PeerId};

/// The most addresses looked up, and the most dialled, for one peer.
pub(crate) const MAX_ADDRESSES: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    Tcp(u16),
    Quic(u16),
    WebSocket(u16),
    /// With the name that the certificate must have, unless that is the IP address.
    SecureWebSocket(u16, Option<String>),
}

impl Port {
    pub(crate) fn at(&self, ip: IpAddr) -> Multiaddr {
        let host = Multiaddr::from(ip);
        let websocket = Protocol::Ws("/".into());
        match *self {
            Self::Tcp(port) => host.with(Protocol::Tcp(port)),
            Self::Quic(port) => host.with(Protocol::Udp(port)).with(Protocol::QuicV1),
            Self::WebSocket(port) => host.with(Protocol::Tcp(port)).with(websocket),
            Self::SecureWebSocket(port, ref name) => {
                let name = name.as_ref().map(|name| Protocol::Sni(name.into()));
                let parts = host.iter().chain([Protocol::Tcp(port), Protocol::Tls]);
                parts.chain(name).chain([websocket]).collect()
            }
        }
    }
}

/// Splits an address that is exactly a host, a port and perhaps a peer ID.
///
/// The transports are more lenient, and read from the end: given two hosts they would dial
/// the second, whatever the guard had made of the first.
pub(crate) fn split(address: &Multiaddr) -> Option<(Protocol<'_>, Port)> {
    use Protocol::{Dns, Dns4, Dns6, QuicV1, Sni, Tcp, Tls, Udp, Ws, Wss};

    let mut parts = Vec::from_iter(address.iter());
    parts.pop_if(|last| matches!(last, Protocol::P2p(_)));
    let (host, rest) = parts.split_first()?;
    let name = match host {
        Dns(name) | Dns4(name) | Dns6(name) => Some(name.to_string()),
        literal => ip(literal).map(|_| None)?,
    };
    let port = match rest {
        [Tcp(port)] => Port::Tcp(*port),
        [Udp(port), QuicV1] => Port::Quic(*port),
        [.., Ws(path) | Wss(path)] if path != "/" => return None,
        [Tcp(port), Ws(_)] => Port::WebSocket(*port),
        [Tcp(port), Wss(_)] | [Tcp(port), Tls, Ws(_)] => Port::SecureWebSocket(*port, name),
        [Tcp(port), Tls, Sni(name), Ws(_)] => Port::SecureWebSocket(*port, Some(name.to_string())),
        _ => return None,
    };
    Some((host.clone(), port))
}

pub(crate) fn ip(host: &Protocol<'_>) -> Option<IpAddr> {
    match *host {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.into()),
        _ => None,
    }
}

pub(crate) fn peer_id(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last()? {
        Protocol::P2p(peer) => Some(peer),
        _ => None,
    }
}

/// Turns addresses into IP addresses. `look_up` gives those of a host's that may be dialled.
/// It is an error only if nothing is left.
pub(crate) async fn pin_addresses<E, F: Future<Output = Result<Vec<IpAddr>, E>>>(
    addresses: &[Multiaddr],
    look_up: impl Fn(Host) -> F,
) -> Result<Vec<Multiaddr>, E> {
    let (mut pinned, mut failure, mut names) = (Vec::new(), None, 0);
    for address in addresses {
        let Some((host, port)) = split(address) else {
            continue;
        };
        let in_family = family(&host);
        let host = match host {
            Protocol::Ip4(ip) => Host::Ipv4(ip),
            Protocol::Ip6(ip) => Host::Ipv6(ip),
            Protocol::Dns(name) | Protocol::Dns4(name) | Protocol::Dns6(name)
                if names < MAX_ADDRESSES =>
            {
                names += 1;
                Host::Domain(name.into())
            }
            _ => continue,
        };
        match look_up(host).await {
            Ok(ips) => {
                for address in ips.into_iter().filter(in_family).map(|ip| port.at(ip)) {
                    if pinned.len() < MAX_ADDRESSES && !pinned.contains(&address) {
                        pinned.push(address);
                    }
                }
            }
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    failure
        .filter(|_| pinned.is_empty())
        .map_or(Ok(pinned), Err)
}

pub(crate) fn family(host: &Protocol<'_>) -> fn(&IpAddr) -> bool {
    match host {
        Protocol::Dns4(_) => IpAddr::is_ipv4,
        Protocol::Dns6(_) => IpAddr::is_ipv6,
        _ => |_| true,
    }
}
