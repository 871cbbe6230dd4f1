//! The multiaddrs that this node can dial or listen on.

use std::{net::IpAddr, time::Duration};

use futures::future::join_all;
use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};
use tokio::time::timeout;
use url::Host;

use super::{NetError, StartError, root_cause};
use crate::fetch::{Guard, ResolveError};

/// The most addresses looked up, and the most dialled, for one peer.
const MAX_ADDRESSES: usize = 8;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Port {
    Tcp(u16),
    Quic(u16),
}

impl Port {
    fn at(self, ip: IpAddr) -> Multiaddr {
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
pub(super) fn split(address: &Multiaddr) -> Option<(Protocol<'_>, Port)> {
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

pub(super) fn ip(host: &Protocol<'_>) -> Option<IpAddr> {
    match *host {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.into()),
        _ => None,
    }
}

pub(super) fn peer_id(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last()? {
        Protocol::P2p(peer) => Some(peer),
        _ => None,
    }
}

/// Catches a mistake in an operator's address now, since redialling would never cure it.
pub(super) fn check_dialable(address: &Multiaddr) -> Result<(), StartError> {
    if split(address).is_some() || matches!(address.iter().next(), Some(Protocol::Dnsaddr(_))) {
        Ok(())
    } else {
        Err(StartError::Undialable(address.clone()))
    }
}

/// Turns a stranger's addresses into those IP addresses that pass the guard.
pub(super) async fn vet(addresses: &[Multiaddr], guard: Guard) -> Result<Vec<Multiaddr>, NetError> {
    // Refused literals cost nothing, so they do not use up the allowance: peers often list
    // many local addresses before a public one.
    let mut failure = NetError::NoAddress;
    let mut lookups = Vec::new();
    for (host, port) in addresses.iter().filter_map(split) {
        if let Some(Err(refused)) = ip(&host).map(|ip| guard.check(ip)) {
            failure = refused.into();
        } else if lookups.len() < MAX_ADDRESSES {
            lookups.push(resolve(host, port, guard));
        }
    }
    let mut vetted = Vec::new();
    for result in join_all(lookups).await {
        match result {
            Ok(addresses) => vetted.extend(addresses),
            Err(error) => failure = error,
        }
    }
    vetted.truncate(MAX_ADDRESSES);
    if vetted.is_empty() {
        Err(failure)
    } else {
        Ok(vetted)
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

fn family(host: &Protocol<'_>) -> fn(&IpAddr) -> bool {
    match host {
        Protocol::Dns4(_) => IpAddr::is_ipv4,
        Protocol::Dns6(_) => IpAddr::is_ipv6,
        _ => |_| true,
    }
}

async fn resolve(host: Protocol<'_>, port: Port, guard: Guard) -> Result<Vec<Multiaddr>, NetError> {
    let name = match &host {
        Protocol::Dns(name) | Protocol::Dns4(name) | Protocol::Dns6(name) => name,
        literal => return Ok(Vec::from_iter(ip(literal).map(|ip| port.at(ip)))),
    };
    match timeout(LOOKUP_TIMEOUT, guard.resolve(name)).await {
        Ok(Ok(ips)) => Ok(ips
            .into_iter()
            .filter(family(&host))
            .map(|ip| port.at(ip))
            .collect()),
        Ok(Err(ResolveError::Refused(refused))) => Err(refused.into()),
        Ok(Err(ResolveError::Lookup(error))) => Err(NetError::Dial(root_cause(&error))),
        Err(_) => Err(NetError::Dial("the DNS lookup timed out".into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_plain_public_addresses_pass() {
        let public = "/ip4/11.0.0.1/udp/1/quic-v1";
        let mut offered = vec!["/ip4/10.0.0.1/tcp/1".to_owned(); MAX_ADDRESSES];
        offered.extend([
            "/ip4/11.0.0.1/ip4/127.0.0.1/tcp/1".into(),
            "/ip4/11.0.0.1/tcp/1/ip4/127.0.0.1/tcp/1".into(),
            "/ip4/11.0.0.1/tcp/1/http".into(),
            "/ip4/11.0.0.1/udp/1".into(),
            "/dnsaddr/localhost/tcp/1".into(),
            "/dns/localhost/tcp/1".into(),
            format!("{public}/p2p/{}", PeerId::random()),
        ]);
        let offered: Vec<_> = offered.iter().map(|text| text.parse().unwrap()).collect();
        let vetted = vet(&offered, Guard::default()).await.unwrap();
        assert_eq!(vetted, [public.parse().unwrap()]);
    }
}
