//! Parsers for the values that people type.

use std::{net::SocketAddr, str::FromStr, time::Duration};

use url::Url;
use waymark_protocol::{Cid, Multiaddr, PeerId, aiip::Name, identity::Did, ipni};

use super::subject::Subject;
use crate::{base::profile, ingest::PublisherAddress};

/// Far enough, and far from overflowing a clock.
const LONGEST_DURATION: Duration = Duration::from_secs(100 * 365 * 86_400);

pub(super) fn count<T: FromStr + PartialOrd + From<u8>>(text: &str) -> Result<T, &'static str> {
    let count = text.trim().parse().ok().filter(|count| *count > T::from(0));
    count.ok_or("expected a whole number, 1 or more")
}

/// Splits `5m` into 5 and `m`.
fn with_unit(text: &str) -> Option<(u64, &str)> {
    let text = text.trim();
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let number = text.strip_suffix(unit)?.parse().ok()?;
    Some((number, unit.trim_start()))
}

pub(super) fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected bytes, or a whole number with a unit such as MB or GiB";
    let (number, unit) = with_unit(text).ok_or(EXPECTED)?;
    let (base, prefix): (u64, _) = match unit.to_lowercase().as_bytes() {
        [] | [b'b'] => return Ok(number),
        &[prefix, b'b'] => (1000, prefix),
        &[prefix, b'i', b'b'] => (1024, prefix),
        _ => return Err(EXPECTED),
    };
    let (power, _) = (1..)
        .zip(b"kmgt")
        .find(|(_, known)| **known == prefix)
        .ok_or(EXPECTED)?;
    number
        .checked_mul(base.pow(power))
        .ok_or("that is too large")
}

pub(super) fn duration(text: &str) -> Result<Duration, &'static str> {
    const EXPECTED: &str = "expected seconds, or a whole number with ms, s, m, h or d";
    let (number, unit) = with_unit(text).ok_or(EXPECTED)?;
    let millis = match unit {
        "ms" => 1,
        "" | "s" => 1000,
        "m" => 60_000,
        "h" => 3_600_000,
        "d" => 86_400_000,
        _ => return Err(EXPECTED),
    };
    Some(Duration::from_millis(number.saturating_mul(millis)))
        .filter(|&duration| duration <= LONGEST_DURATION)
        .ok_or("that is more than 100 years")
}

pub(super) fn interval(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?)
        .filter(|interval| !interval.is_zero())
        .ok_or("it must be more than zero")
}

pub(super) fn http_url(text: &str) -> Result<Url, &'static str> {
    Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("expected a URL that starts with http:// or https://")
}

pub(super) fn multiaddr(text: &str) -> Result<Multiaddr, String> {
    const EXPECTED: &str = "expected a multiaddr, such as /ip4/127.0.0.1/tcp/4001";
    match text.trim().parse::<Multiaddr>() {
        Ok(address) if address.is_empty() => Err(EXPECTED.into()),
        parsed => parsed.map_err(|error| format!("{EXPECTED} ({error})")),
    }
}

/// `None` if `text` does not claim to be one.
pub(super) fn aiip_name(text: &str) -> Result<Option<Name>, String> {
    let is_name = text.trim().to_lowercase().starts_with("aiip:");
    let name = is_name.then(|| text.parse::<Name>()).transpose();
    name.map_err(|error| error.to_string())
}

pub(super) fn dns_server(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let address = (text.parse()).or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, 53)));
    address.map_err(|_| "expected an IP address, with a port unless that is 53")
}

pub(super) fn cid(text: &str) -> Result<Cid, &'static str> {
    (text.parse().ok())
        .and_then(|subject: Subject| subject.name.parse().ok())
        .ok_or("expected a CID, or an ipfs:// or gateway URL")
}

/// Any kind of peer ID, or the `did:key` that stands for one.
pub(super) fn peer_id(text: &str) -> Result<PeerId, &'static str> {
    let text = text.trim();
    (ipni::parse_peer_id(text))
        .or_else(|| text.parse::<Did>().ok()?.peer_id())
        .ok_or("expected a peer ID, such as 12D3KooW…; `waymark status` lists the publishers")
}

/// A publisher's URL or multiaddr.
pub(super) fn publisher_address(text: &str) -> Result<String, String> {
    match text.parse::<PublisherAddress>() {
        Ok(_) => Ok(text.into()),
        Err(error) => Err(error.to_string()),
    }
}

pub(super) fn peer_id_or_address(text: &str) -> Result<String, String> {
    match peer_id(text) {
        Ok(id) => Ok(id.to_base58()),
        Err(_) if text.contains('/') => publisher_address(text),
        Err(expected) => Err(expected.into()),
    }
}

/// A node's key, as a `did:key` or a peer ID.
pub(super) fn node_key(text: &str) -> Result<Did, &'static str> {
    profile::parse_key(text.trim()).ok_or(
        "expected the node's key, as did:key:z6Mk… or 12D3KooW…; \
         it is the `peer_id` that `waymark run` prints and /iil/status gives",
    )
}

pub(super) fn identity(text: &str) -> Result<Did, &'static str> {
    (text.trim().parse().ok().filter(Did::is_aip))
        .ok_or("expected did:aip:0x and 40 hex digits in lower case")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_and_nothing_overflows() {
        let sizes = ["0", "7 B", "2kB", "3GiB"].map(size);
        assert_eq!(sizes, [0, 7, 2000, 3 << 30].map(Ok));
        let millis = ["0", "5ms", "90", "2m", "1d"].map(|text| duration(text).unwrap().as_millis());
        assert_eq!(millis, [0, 5, 90_000, 120_000, 86_400_000]);
        for text in [
            "",
            "-1",
            "1.5",
            "1x",
            "1XB",
            "18446744073709551615TiB",
            "18446744073709551615d",
        ] {
            assert!(size(text).is_err() && duration(text).is_err(), "{text}");
        }
    }
}
