//! The multiaddrs that this node can dial or listen on.

use std::net::IpAddr;

use libp2p::multiaddr::Protocol;
use url::Host;
use waymark_protocol::{Multiaddr, PeerId};

/// The most addresses looked up, and the most dialled, for one peer.
pub(crate) const MAX_ADDRESSES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    Tcp(u16),
    Quic(u16),
}

impl Port {
    pub(crate) fn at(self, ip: IpAddr) -> Multiaddr {
        let host = Multiaddr::from(ip);
        match self {
            Self::Tcp(port) => host.with(Protocol::Tcp(port)),
            Self::Quic(port) => host.with(Protocol::Udp(port)).with(Protocol::QuicV1),
        }
    }
}

/// Splits an address that is exactly a host, a port and perhaps a peer ID.
///
/// The transports are more lenient, and read from the end: given two hosts they would dial
/// the second, whatever the guard had made of the first.
pub(crate) fn split(address: &Multiaddr) -> Option<(Protocol<'_>, Port)> {
    let mut parts = address.iter();
    let host = parts.next()?;
    let port = match parts.next()? {
        Protocol::Tcp(port) => Port::Tcp(port),
        Protocol::Udp(port) if parts.next()? == Protocol::QuicV1 => Port::Quic(port),
        _ => return None,
    };
    let is_name = matches!(
        host,
        Protocol::Dns(_) | Protocol::Dns4(_) | Protocol::Dns6(_)
    );
    let ends = matches!(
        (parts.next(), parts.next()),
        (None | Some(Protocol::P2p(_)), None)
    );
    ((is_name || ip(&host).is_some()) && ends).then_some((host, port))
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
