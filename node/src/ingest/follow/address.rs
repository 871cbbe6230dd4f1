//! A publisher's address, as an operator types it or an indexer lists it.

use std::{fmt, str::FromStr};

use multiaddr::Protocol;
use url::Url;
use waymark_net::{swarm::Network, text::is_blank};
use waymark_protocol::{Multiaddr, PeerId, ipni};

use crate::{
    base::profile::{gateway_address, without_peer},
    ingest::lead::LONGEST_ADDRESS,
};

/// Where a chain is served, and by whom if the address says so.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PublisherAddress {
    /// The address without `/p2p`, and without the path that every chain has.
    pub(super) place: Multiaddr,
    pub(super) peer: Option<PeerId>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum AddressError {
    #[error(
        "expected a publisher's URL, such as https://publisher.example, \
         or a multiaddr, such as /dns/publisher.example/tcp/4001/p2p/12D3KooW…"
    )]
    Unreadable,
    #[error("a peer ID does not say where the publisher is: give its URL or its multiaddr")]
    OnlyPeerId,
    #[error("a publisher's URL has no user, password, query or fragment")]
    NotPlain,
    #[error(
        "this node cannot fetch over that transport: give an HTTP, TCP, QUIC or WebSocket address"
    )]
    Unsupported,
    #[error("an address has at most {LONGEST_ADDRESS} bytes")]
    TooLong,
}

impl PublisherAddress {
    pub(super) fn is_http(&self) -> bool {
        url_of(&self.place).is_some()
    }

    /// Whether `other` leads to the same place, however each is spelt.
    pub(super) fn is_at(&self, other: &Multiaddr) -> bool {
        self.place == *other || url_of(&self.place).is_some_and(|url| Some(url) == url_of(other))
    }
}

fn url_of(address: &Multiaddr) -> Option<Url> {
    ipni::http_url(address)?.parse().ok()
}

/// The address under which the chain is, given that or the URL of the chain or of its head.
fn base_of(mut url: Url) -> Result<Multiaddr, AddressError> {
    let has_login = !url.username().is_empty() || url.password().is_some();
    if has_login || url.query().is_some() || url.fragment().is_some() {
        return Err(AddressError::NotPlain);
    }
    let path = url.path().trim_end_matches('/').to_owned();
    let suffixes = ["/ipni/v1/ad/head", "/ipni/v1/ad"];
    let base = suffixes.iter().find_map(|end| path.strip_suffix(end));
    url.set_path(base.unwrap_or(&path));
    gateway_address(&url).ok_or(AddressError::Unreadable)
}

impl FromStr for PublisherAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let text = text.trim_matches(is_blank);
        if text.len() > LONGEST_ADDRESS {
            return Err(AddressError::TooLong);
        }
        if ipni::parse_peer_id(text).is_some() {
            return Err(AddressError::OnlyPeerId);
        }
        if !text.starts_with('/') {
            let place = base_of(text.parse().map_err(|_| AddressError::Unreadable)?)?;
            return Ok(Self { place, peer: None });
        }
        let address = text.trim_end_matches('/').parse::<Multiaddr>();
        let address = address.map_err(|_| AddressError::Unreadable)?;
        let peer = match address.iter().last() {
            Some(Protocol::P2p(peer)) => Some(peer),
            Some(_) => None,
            None => return Err(AddressError::Unreadable),
        };
        let place = without_peer(&address);
        let place = match url_of(&place) {
            Some(url) if url.path().contains("/ipni/v1/ad") => base_of(url)?,
            Some(_) => place,
            None if place.is_empty() => return Err(AddressError::OnlyPeerId),
            None if Network::can_dial(&place) => place,
            None => return Err(AddressError::Unsupported),
        };
        Ok(Self { place, peer })
    }
}

impl fmt::Display for PublisherAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.peer, ipni::http_url(&self.place)) {
            (Some(peer), _) => write!(formatter, "{}/p2p/{peer}", self.place),
            (None, Some(url)) => url.fmt(formatter),
            (None, None) => self.place.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{AddressError::*, *};

    #[test]
    fn every_spelling_of_a_url_leads_to_one_place() {
        let place = "/dns4/a.example/tcp/443/tls/http/http-path/b"
            .parse()
            .unwrap();
        for text in [
            "https://a.example/b",
            " HTTPS://A.example:443/b/\u{200b}",
            "https://a.example/b/ipni/v1/ad/",
            "https://a.example/b/ipni/v1/ad/head",
            "/dns/a.example/https/http-path/b/",
            "/dns/a.example/tcp/443/https/http-path/b%2Fipni%2Fv1%2Fad",
        ] {
            let address: PublisherAddress = text.parse().unwrap();
            assert!(address.is_at(&place), "{text} is {address}");
        }
        let other: PublisherAddress = "https://a.example/b/head".parse().unwrap();
        assert!(!other.is_at(&place));
    }

    #[test]
    fn what_names_no_place_is_refused_with_its_reason() {
        let peer = PeerId::random();
        for (text, error) in [
            ("", Unreadable),
            ("/", Unreadable),
            ("a.example", Unreadable),
            ("ftp://a.example", Unreadable),
            ("/ip4/nonsense", Unreadable),
            (&peer.to_string(), OnlyPeerId),
            (&format!("/p2p/{peer}"), OnlyPeerId),
            ("https://me:secret@a.example", NotPlain),
            ("https://a.example/?b", NotPlain),
            ("/ip4/192.0.2.1/udp/1", Unsupported),
            (&format!("https://a.example/{}", "b".repeat(999)), TooLong),
        ] {
            assert_eq!(text.parse::<PublisherAddress>(), Err(error), "{text}");
        }
    }
}
