//! Which addresses a stranger may send this node to.

use std::{
    fmt, io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
};

/// Who supplied an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// The configuration or the command line. Never refused.
    Operator,
    /// An announce, a claim, or anything else that came over the network.
    Stranger,
}

/// Keeps strangers from aiming this node at its own machine or network.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guard {
    pub allow_private: bool,
}

/// The guard's refusal. Strangers read it, in receipts and in the sync status, so it leaves out
/// the address that a name has on the node's network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("refusing to contact {0}; on a local network, run the node with --allow-private")]
pub struct Refused(AddressClass);

impl Refused {
    pub fn class(self) -> AddressClass {
        self.0
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ResolveError {
    #[error("{0}")]
    Refused(#[from] Refused),
    #[error("{0}")]
    Lookup(#[from] io::Error),
}

impl Guard {
    /// The guard for an address that `origin` supplied.
    pub fn against(self, origin: Origin) -> Self {
        Self {
            allow_private: self.allow_private || origin == Origin::Operator,
        }
    }

    /// Checks an address that a stranger supplied.
    pub fn check(self, ip: IpAddr) -> Result<(), Refused> {
        match classify(ip) {
            Some(class) if !self.allow_private => Err(Refused(class)),
            _ => Ok(()),
        }
    }

    /// Resolves a name that a stranger supplied to those of its addresses that pass.
    ///
    /// Connect to these and not to the name: a second lookup may answer differently.
    pub async fn resolve(self, name: &str) -> Result<Vec<IpAddr>, ResolveError> {
        let mut allowed = Vec::new();
        let mut refusal = None;
        for address in tokio::net::lookup_host((name, 0)).await? {
            match self.check(address.ip()) {
                Ok(()) => allowed.push(address.ip()),
                Err(refused) => refusal = Some(refused),
            }
        }
        match refusal {
            Some(refused) if allowed.is_empty() => Err(refused.into()),
            _ => Ok(allowed),
        }
    }
}

/// Why an address is not on the public internet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressClass {
    Unspecified,
    Loopback,
    Private,
    LinkLocal,
    CarrierNat,
    UniqueLocal,
    Multicast,
    Broadcast,
    Reserved,
}

impl fmt::Display for AddressClass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unspecified => "the unspecified address",
            Self::Loopback => "a loopback address",
            Self::Private => "a private address",
            Self::LinkLocal => "a link-local address",
            Self::CarrierNat => "a carrier-grade NAT address",
            Self::UniqueLocal => "a unique local address",
            Self::Multicast => "a multicast address",
            Self::Broadcast => "the broadcast address",
            Self::Reserved => "a reserved address",
        })
    }
}

/// Classifies by IANA's special-purpose registries. `None` is a public address.
pub fn classify(ip: IpAddr) -> Option<AddressClass> {
    match ip {
        IpAddr::V4(ip) => classify_v4(ip),
        IpAddr::V6(ip) => classify_v6(ip),
    }
}

fn classify_v4(ip: Ipv4Addr) -> Option<AddressClass> {
    match ip.octets() {
        [0, 0, 0, 0] => Some(AddressClass::Unspecified),
        [127, ..] => Some(AddressClass::Loopback),
        [10, ..] | [172, 16..=31, ..] | [192, 168, ..] => Some(AddressClass::Private),
        [169, 254, ..] => Some(AddressClass::LinkLocal),
        [100, 64..=127, ..] => Some(AddressClass::CarrierNat),
        [224..=239, ..] => Some(AddressClass::Multicast),
        [255, 255, 255, 255] => Some(AddressClass::Broadcast),
        // This network, future use, protocol assignments, 6to4 relays, benchmarking.
        [0 | 240..=255, ..] | [192, 0, 0, _] | [192, 88, 99, _] | [198, 18 | 19, ..] => {
            Some(AddressClass::Reserved)
        }
        _ if ip.is_documentation() => Some(AddressClass::Reserved),
        _ => None,
    }
}

fn classify_v6(ip: Ipv6Addr) -> Option<AddressClass> {
    match ip.segments() {
        [0, 0, 0, 0, 0, 0, 0, 0] => Some(AddressClass::Unspecified),
        [0, 0, 0, 0, 0, 0, 0, 1] => Some(AddressClass::Loopback),
        // IPv4-mapped, NAT64 and 6to4 addresses lead to the IPv4 address inside them.
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => classify_v4((u32::from(high) << 16 | u32::from(low)).into()),
        [0xfc00..=0xfdff, ..] => Some(AddressClass::UniqueLocal),
        [0xfe80..=0xfebf, ..] => Some(AddressClass::LinkLocal),
        [0xff00..=0xffff, ..] => Some(AddressClass::Multicast),
        // Protocol assignments (Teredo among them) and documentation.
        [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => Some(AddressClass::Reserved),
        [0x2000..=0x3fff, ..] => None,
        _ => Some(AddressClass::Reserved),
    }
}

#[cfg(test)]
mod tests {
    use super::{AddressClass::*, *};

    #[test]
    fn classifies_each_range_up_to_its_edges() {
        let table = [
            (Some(Unspecified), "0.0.0.0 :: ::ffff:0.0.0.0"),
            (Some(Loopback), "127.0.0.1 127.255.255.255 ::1"),
            (Some(Loopback), "::ffff:127.0.0.1 64:ff9b::7f00:1"),
            (Some(Loopback), "2002:7f00:1::"),
            (Some(Private), "10.0.0.0 172.16.0.0 172.31.255.255"),
            (Some(Private), "192.168.1.1 2002:c0a8:101::1"),
            (Some(LinkLocal), "169.254.0.1 fe80::1 febf::1"),
            (Some(CarrierNat), "100.64.0.0 100.127.255.255"),
            (Some(UniqueLocal), "fc00::1 fdff::1"),
            (Some(Multicast), "224.0.0.1 239.255.255.255 ff02::1"),
            (Some(Broadcast), "255.255.255.255"),
            (Some(Reserved), "0.0.0.1 240.0.0.0 192.0.0.8 192.0.2.1"),
            (Some(Reserved), "198.18.0.0 198.19.255.255 203.0.113.1"),
            (Some(Reserved), "::7f00:1 64:ff9b:1::1 100::1 fec0::1"),
            (Some(Reserved), "2001::1 2001:db8::1 3fff::1"),
            (None, "1.0.0.0 9.255.255.255 11.0.0.0 223.255.255.255"),
            (None, "172.15.255.255 172.32.0.0 198.20.0.0"),
            (None, "100.63.255.255 100.128.0.0 2001:200::1 2600::1"),
            (None, "::ffff:11.0.0.1 64:ff9b::b00:1 2002:b00:1::"),
        ];
        for (class, addresses) in table {
            for address in addresses.split(' ') {
                assert_eq!(classify(address.parse().unwrap()), class, "{address}");
            }
        }
    }
}
