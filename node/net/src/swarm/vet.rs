//! Which addresses the swarm dials: an operator's if they are well formed, a stranger's if they pass the guard.

use std::time::Duration;

use futures::future::join_all;
use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};
use tokio::time::timeout;

use super::{NetError, StartError};
use crate::{
    address::{MAX_ADDRESSES, Port, family, ip, split},
    cause::root_cause,
    dnsaddr::{self, DnsaddrResolver},
    guard::{Guard, Origin, ResolveError},
};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);
/// How many of one peer's `/dnsaddr` addresses are looked up.
const MAX_DNSADDRS: usize = 2;

/// Catches a mistake in an operator's address now, since redialling would never cure it.
pub(crate) fn check_dialable(address: &Multiaddr) -> Result<(), StartError> {
    if split(address).is_some() || dnsaddr::name(address).is_some() {
        Ok(())
    } else {
        Err(StartError::Undialable(address.clone()))
    }
}

/// Turns `peer`'s addresses into those IP addresses that may be dialled.
pub(super) async fn vet(
    peer: Option<PeerId>,
    addresses: &[(Multiaddr, Origin)],
    guard: Guard,
    resolver: &DnsaddrResolver,
) -> Result<Vec<Multiaddr>, NetError> {
    let mut failure = NetError::NoAddress;
    let (mut expanded, mut dnsaddrs) = (Vec::new(), 0);
    for (address, origin) in addresses {
        if dnsaddr::name(address).is_none() {
            expanded.push((address.clone(), guard.against(*origin)));
        } else if dnsaddrs < MAX_DNSADDRS {
            dnsaddrs += 1;
            match resolver.expand(address, peer).await {
                // Whoever gave the name, its owner chose these.
                Ok(listed) => expanded.extend(listed.into_iter().map(|it| (it, guard))),
                Err(error) => failure = NetError::Dial(error.to_string()),
            }
        }
    }
    // Refused literals cost nothing, so they do not use up the allowance: peers often list
    // many local addresses before a public one.
    let mut lookups = Vec::new();
    for &(ref address, guard) in &expanded {
        let Some((host, port)) = split(address) else {
            continue;
        };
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
            "/ip4/127.0.0.1/tcp/1/ws".into(),
            "/ip4/11.0.0.1/tcp/1/ws/ip4/127.0.0.1/tcp/1/ws".into(),
            "/dns/localhost/tcp/1/wss".into(),
            "/dns/localhost/tcp/1".into(),
            format!("{public}/p2p/{}", libp2p::PeerId::random()),
        ]);
        let stranger = |text: &String| (text.parse().unwrap(), Origin::Stranger);
        let offered: Vec<_> = offered.iter().map(stranger).collect();
        let unused = DnsaddrResolver::new(None);
        let vetted = vet(None, &offered, Guard::default(), &unused)
            .await
            .unwrap();
        assert_eq!(vetted, [public.parse().unwrap()]);
    }
}
