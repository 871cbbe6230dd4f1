//! Where a node is reached.

use std::{fmt, str::FromStr};

use multiaddr::Protocol;
use url::Url;
use waymark_protocol::{Cid, Multiaddr, aiip::Name, identity::Did, ipni};

use super::{ClientError, Discovery};

/// An HTTP URL, a bare `host:port`, a libp2p multiaddr, or `aiip://host`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NodeAddress(pub(super) AddressKind);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum AddressKind {
    /// The URL's path ends in a slash, so that routes can be joined to it.
    Http(Url, Option<Did>),
    Libp2p(Multiaddr),
    Named(Name, Discovery),
}

impl NodeAddress {
    /// The node's `did:key`, if the address ends in its peer ID.
    pub fn key(&self) -> Option<Did> {
        match &self.0 {
            AddressKind::Http(_, key) => key.clone(),
            AddressKind::Libp2p(address) => key_in(address),
            AddressKind::Named(..) => None,
        }
    }

    /// Says how to resolve it, if it is an `aiip://` name.
    pub fn with_discovery(mut self, discovery: Discovery) -> Self {
        if let AddressKind::Named(_, settings) = &mut self.0 {
            *settings = discovery;
        }
        self
    }

    /// Where the node's web page looks `cid` up.
    #[doc(hidden)]
    pub fn page_for(&self, cid: &Cid) -> Option<String> {
        let base = matches!(self.0, AddressKind::Http(..)).then(|| self.to_string())?;
        Some(format!("{base}/#/find/{cid}"))
    }
}

fn key_in(address: &Multiaddr) -> Option<Did> {
    match address.iter().last()? {
        Protocol::P2p(peer) => Did::from_peer_id(&peer),
        _ => None,
    }
}

fn base_url(text: &str) -> Option<Url> {
    let mut url = Url::parse(text).ok()?;
    url.set_path(&format!("{}/", url.path().trim_end_matches('/')));
    let plain = url.query().is_none() && url.fragment().is_none();
    (plain && matches!(url.scheme(), "http" | "https")).then_some(url)
}

fn kind_of(text: &str) -> Option<AddressKind> {
    if let Ok(name) = text.parse() {
        return Some(AddressKind::Named(name, Discovery::default()));
    }
    if text.contains("://") {
        return Some(AddressKind::Http(base_url(text)?, None));
    }
    if !text.starts_with('/') {
        return Some(AddressKind::Http(
            base_url(&format!("http://{text}"))?,
            None,
        ));
    }
    let address: Multiaddr = text.parse().ok()?;
    Some(match ipni::http_url(&address) {
        Some(url) => AddressKind::Http(base_url(&url)?, key_in(&address)),
        None => AddressKind::Libp2p(address),
    })
}

impl FromStr for NodeAddress {
    type Err = ClientError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        kind_of(text.trim()).map(Self).ok_or(ClientError::Address)
    }
}

/// Leaves out any password.
impl fmt::Display for NodeAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            AddressKind::Http(url, _) => {
                let origin = url.origin().ascii_serialization();
                write!(formatter, "{origin}{}", url.path().trim_end_matches('/'))
            }
            AddressKind::Libp2p(address) => address.fmt(formatter),
            AddressKind::Named(name, _) => name.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use waymark_protocol::identity::SigningKey;

    use super::*;

    #[test]
    fn each_spelling_of_an_address_is_understood() {
        for (text, shown) in [
            ("localhost:3000", "http://localhost:3000"),
            (" [::1]:3000/ ", "http://[::1]:3000"),
            ("HTTPS://me:secret@a.example/b//", "https://a.example/b"),
            ("/ip4/127.0.0.1/tcp/1/http", "http://127.0.0.1:1"),
            ("/ip4/127.0.0.1/tcp/1", "/ip4/127.0.0.1/tcp/1"),
        ] {
            assert_eq!(text.parse::<NodeAddress>().unwrap().to_string(), shown);
        }
        for text in ["", "ftp://a.example", "/ip4/nonsense", "a.example?b", "a b"] {
            assert!(text.parse::<NodeAddress>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_peer_id_in_a_multiaddr_names_the_key() {
        let key = SigningKey::from_seed([1; 32]);
        for transport in ["tcp/1", "tcp/1/http"] {
            let address = format!("/ip4/127.0.0.1/{transport}/p2p/{}", key.peer_id());
            let address: NodeAddress = address.parse().unwrap();
            assert_eq!(address.key().as_ref(), Some(key.did()));
        }
    }
}
