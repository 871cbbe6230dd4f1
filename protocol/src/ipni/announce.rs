//! The message that tells indexers of a new head.

use base64::Engine;
use cid::Cid;
use libp2p_identity::PeerId;
use multiaddr::{Multiaddr, Protocol};
use serde::Deserialize;

use super::dag::{self, BASE64, Container, DecodeError, Major};
use super::{address, parse_cid, parse_peer_id};
use crate::block::codec;

/// A claim that a chain has a new head. Nothing in it is signed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Announce {
    /// The newest advertisement.
    pub head: Cid,
    /// Where the chain is served. Decoding leaves out addresses that it cannot read.
    pub addresses: Vec<Multiaddr>,
    /// Opaque; Filecoin puts a miner's address here.
    pub extra_data: Vec<u8>,
    /// The publisher, when an indexer passes on what it was told.
    pub original_peer: Option<PeerId>,
}

impl Announce {
    /// Reads the form that gossip carries, and that Go sends over HTTP.
    pub fn from_cbor(bytes: &[u8]) -> Result<Self, DecodeError> {
        dag::read(codec::DAG_CBOR, bytes, |parser| {
            let mut fields = parser.open(Container::List)?;
            parser.require(&mut fields)?;
            let head = parser.link()?;
            parser.require(&mut fields)?;
            let mut addresses = Vec::new();
            parser.list(|parser| {
                addresses.extend(address::from_bytes(parser.bytes()?));
                Ok(())
            })?;
            parser.require(&mut fields)?;
            let extra_data = parser.bytes()?.to_vec();
            let mut original_peer = None;
            if parser.advance(&mut fields)? {
                original_peer = optional_peer(&parser.text()?)?;
                parser.close(&mut fields)?;
            }
            Ok(Self {
                head,
                addresses,
                extra_data,
                original_peer,
            })
        })
    }

    /// Writes the form that [`Announce::from_cbor`] reads.
    pub fn to_cbor(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let fields = 3 + usize::from(self.original_peer.is_some());
        dag::put_head(&mut bytes, Major::List, fields);
        dag::put_link(&mut bytes, &self.head);
        dag::put_head(&mut bytes, Major::List, self.addresses.len());
        for address in &self.addresses {
            dag::put_bytes(&mut bytes, address.as_ref());
        }
        dag::put_bytes(&mut bytes, &self.extra_data);
        if let Some(peer) = self.original_peer {
            dag::put_text(&mut bytes, &peer.to_base58());
        }
        bytes
    }

    /// Reads the form sent over HTTP as `application/json`.
    pub fn from_json(bytes: &[u8]) -> Result<Self, DecodeError> {
        let json: JsonAnnounce = serde_json::from_slice(bytes).map_err(|_| {
            DecodeError::BadAnnounce("it is not JSON with a Cid link and a list of Addrs")
        })?;
        let base64 = |text: String| {
            (BASE64.decode(text))
                .map_err(|_| DecodeError::BadAnnounce("Addrs and ExtraData must be base64"))
        };
        let mut addresses = Vec::new();
        for text in json.addrs.unwrap_or_default() {
            addresses.extend(address::from_bytes(&base64(text)?));
        }
        Ok(Self {
            head: parse_cid(&json.cid.text).ok_or(DecodeError::BadAnnounce("Cid is not a CID"))?,
            addresses,
            extra_data: base64(json.extra_data.unwrap_or_default())?,
            original_peer: optional_peer(&json.orig_peer.unwrap_or_default())?,
        })
    }

    /// Writes the form that [`Announce::from_json`] reads, with Go's order of keys.
    pub fn to_json(&self) -> Vec<u8> {
        let quoted = |bytes: &[u8]| format!("\"{}\"", BASE64.encode(bytes));
        let addresses: Vec<_> = self.addresses.iter().map(|a| quoted(a.as_ref())).collect();
        let (head, addresses) = (self.head, addresses.join(","));
        let extra = match self.extra_data.as_slice() {
            [] => "null".to_owned(),
            data => quoted(data),
        };
        let peer = self
            .original_peer
            .map(PeerId::to_base58)
            .unwrap_or_default();
        format!(
            r#"{{"Cid":{{"/":"{head}"}},"Addrs":[{addresses}],"ExtraData":{extra},"OrigPeer":"{peer}"}}"#
        )
        .into_bytes()
    }

    /// The peer that every address ends in, which is how an HTTP announce names its publisher.
    pub fn addressed_peer(&self) -> Option<PeerId> {
        let mut peers = (self.addresses.iter()).map(|address| match address.iter().last() {
            Some(Protocol::P2p(peer)) => Some(peer),
            _ => None,
        });
        let first = peers.next()??;
        peers.all(|peer| peer == Some(first)).then_some(first)
    }
}

/// The gossipsub message ID that IPNI gives to `data`: its BLAKE2b-256.
pub fn message_id(data: &[u8]) -> [u8; 32] {
    let mut id = [0; 32];
    let hash = blake2b_simd::Params::new().hash_length(id.len()).hash(data);
    id.copy_from_slice(hash.as_bytes());
    id
}

fn optional_peer(text: &str) -> Result<Option<PeerId>, DecodeError> {
    match parse_peer_id(text) {
        None if !text.is_empty() => Err(DecodeError::BadAnnounce("OrigPeer is not a peer ID")),
        peer => Ok(peer),
    }
}

/// Go writes `null` for what is empty, and reads keys in either case.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct JsonAnnounce {
    #[serde(alias = "cid")]
    cid: JsonLink,
    #[serde(alias = "addrs")]
    addrs: Option<Vec<String>>,
    #[serde(alias = "extraData")]
    extra_data: Option<String>,
    #[serde(alias = "origPeer")]
    orig_peer: Option<String>,
}

#[derive(Deserialize)]
struct JsonLink {
    #[serde(rename = "/")]
    text: String,
}
