//! Who a request is counted against.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use axum::http::HeaderMap;
use ipnet::IpNet;
use waymark_protocol::PeerId;

/// An extension of every request that reaches the router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Caller {
    /// An IPv4 address, or an IPv6 /64, which is the least that a subscriber is given.
    Address(IpAddr),
    Peer(PeerId),
}

impl Caller {
    pub(crate) fn at(address: IpAddr) -> Self {
        Self::Address(match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }

    pub(crate) fn is_proxy(address: IpAddr, proxies: &[IpNet]) -> bool {
        let address = address.to_canonical();
        proxies.iter().any(|proxy| proxy.contains(&address))
    }

    /// Who sent a request that came from `address`. Each proxy appends its own caller to
    /// `X-Forwarded-For`, so the list is believed from the right for as long as it names proxies.
    pub(crate) fn behind(mut address: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> Self {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        while Self::is_proxy(address, proxies)
            && let Some(hop) = hops.next().and_then(parse_hop)
        {
            address = hop;
        }
        Self::at(address)
    }
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    let with_port = || Some(hop.parse::<SocketAddr>().ok()?.ip());
    hop.parse().ok().or_else(with_port)
}

#[cfg(test)]
pub(crate) mod tests {
    use axum::http::HeaderValue;

    use super::*;

    pub(crate) fn caller(number: u32) -> Caller {
        Caller::at(number.to_be_bytes().into())
    }

    fn at(address: &str) -> Caller {
        Caller::at(address.parse().unwrap())
    }

    #[test]
    fn a_subscriber_is_one_caller_in_any_spelling() {
        assert_eq!(at("2001:db8:0:1::1"), at("2001:db8:0:1:ffff::2"));
        assert_ne!(at("2001:db8:0:1::1"), at("2001:db8:0:2::1"));
        assert_eq!(at("::ffff:192.0.2.1"), at("192.0.2.1"));
        assert_ne!(at("::ffff:192.0.2.1"), at("::ffff:192.0.2.2"));
    }

    #[test]
    fn forwarding_is_believed_only_from_proxies() {
        let proxies = ["10.0.0.0/8".parse().unwrap()];
        for (from, lines, expected) in [
            ("192.0.2.1", &["192.0.2.2"][..], "192.0.2.1"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("::ffff:10.0.0.1", &["192.0.2.2:80"], "192.0.2.2"),
            ("10.0.0.1", &["192.0.2.9, 192.0.2.2"], "192.0.2.2"),
            ("10.0.0.1", &["é,192.0.2.2", "10.0.0.2"], "192.0.2.2"),
            ("10.0.0.1", &["192.0.2.9, unknown"], "10.0.0.1"),
            ("10.0.0.1", &["[2001:db8::1]:443"], "2001:db8::"),
        ] {
            let mut headers = HeaderMap::new();
            for line in lines {
                let line = HeaderValue::from_bytes(line.as_bytes()).unwrap();
                headers.append("x-forwarded-for", line);
            }
            let found = Caller::behind(from.parse().unwrap(), &headers, &proxies);
            assert_eq!(found, at(expected), "{lines:?}");
        }
    }
}
