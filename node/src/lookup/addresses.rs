//! Which addresses a plain answer gives out.
//!
//! They are chosen as the node answers, because records from release 0.1.0 may hold addresses that
//! Go's clients refuse, and because a node's own setting must not change what it proves.

use multiaddr::Protocol;
use waymark_net::guard::classify;
use waymark_protocol::{
    Multiaddr,
    iil::{ExtendedProvider, ServiceRecord},
    ipni,
};

use crate::base::config::Config;

/// The last labels of names that mean something only on one machine or one network.
const LOCAL_DOMAINS: [&str; 3] = ["localhost", "local", "internal"];

#[derive(Clone, Copy)]
pub(crate) struct AddressPolicy {
    hides_private: bool,
}

impl AddressPolicy {
    pub(crate) fn of(config: &Config) -> Self {
        Self {
            hides_private: config.hide_private_addresses,
        }
    }

    /// The addresses that may be given out, spelt so that every client can read them.
    pub(crate) fn shown(self, addresses: &[impl ToString]) -> Vec<String> {
        let portable = (addresses.iter()).filter_map(|it| ipni::portable_address(&it.to_string()));
        portable
            .filter(|address| !(self.hides_private && is_private(address)))
            .collect()
    }

    pub(crate) fn apply_to_service(self, service: &mut ServiceRecord) {
        service.addresses = self.shown(&service.addresses);
        self.apply_to_extended(&mut service.extended_providers);
    }

    /// An extended provider with no address left is of no use, and goes too.
    pub(super) fn apply_to_extended(self, providers: &mut Vec<ExtendedProvider>) {
        providers.retain_mut(|provider| {
            provider.addresses = self.shown(&provider.addresses);
            !provider.addresses.is_empty()
        });
    }
}

fn is_private(address: &str) -> bool {
    let is_private = |part: Protocol<'_>| match part {
        Protocol::Ip4(ip) => classify(ip.into()).is_some(),
        Protocol::Ip6(ip) => classify(ip.into()).is_some(),
        Protocol::Dns(name)
        | Protocol::Dns4(name)
        | Protocol::Dns6(name)
        | Protocol::Dnsaddr(name) => {
            let name = name.trim_end_matches('.').to_ascii_lowercase();
            let domain = name.rsplit('.').next().unwrap_or_default();
            LOCAL_DOMAINS.contains(&domain) || name.parse().is_ok_and(|ip| classify(ip).is_some())
        }
        _ => false,
    };
    (address.parse::<Multiaddr>()).is_ok_and(|address| address.iter().any(is_private))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_from_the_first_release_is_answered_clean() {
        let texts = |list: &str| Vec::from_iter(list.split(' ').map(String::from));
        let extended = |addresses| ExtendedProvider {
            provider: String::new(),
            addresses: texts(addresses),
            metadata: Vec::new(),
        };
        let mut service = ServiceRecord::default();
        service.addresses =
            texts("/dns4//tcp/1 /ip4/0.0.0.0/tcp/1 /dns/a.example/https/httpath/a+b");
        service.extended_providers =
            vec![extended("/p2p-webrtc-star"), extended("/ip6/::1/tcp/+80")];
        let hides_private = false;
        AddressPolicy { hides_private }.apply_to_service(&mut service);
        assert_eq!(service.addresses, ["/dns/a.example/https/http-path/a%2Bb"]);
        assert_eq!(service.extended_providers, [extended("/ip6/::1/tcp/80")]);
    }

    #[test]
    fn private_addresses_are_hidden_on_request() {
        let public = ["/ip4/11.0.0.1/tcp/1", "/dns/local.example/https"];
        let private = [
            "/ip4/10.0.0.1/tcp/1",
            "/ip6zone/eth0/ip6/fe80::1/tcp/1",
            "/dns/LocalHost./tcp/1",
            "/dnsaddr/printer.local",
            "/dns4/127.0.0.1/tcp/1",
        ];
        let all = [&private[..], &public].concat();
        let shown = |hides_private| AddressPolicy { hides_private }.shown(&all);
        assert_eq!(shown(false), all);
        assert_eq!(shown(true), public);
    }
}
