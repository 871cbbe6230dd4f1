//! Advertisements: their fields, their encodings and what their signatures cover.

use cid::Cid;
use ipld_core::ipld::Ipld;
use libp2p_identity::{Keypair, SigningError};

use super::dag::{self, Codec, Container, DecodeError, Parser, once, required};
use super::envelope::{self, Purpose};
use super::parse_peer_id;
use crate::block::Block;

/// One change to what a provider offers. Nothing in it has been checked:
/// see [`Advertisement::verify`].
///
/// Peer IDs and addresses stay as they were spelled, since signatures cover that text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Advertisement {
    /// The advertisement before this one; `None` at the start of a chain.
    pub previous: Option<Cid>,
    /// The peer ID of the provider.
    pub provider: String,
    /// The provider's multiaddrs.
    pub addresses: Vec<String>,
    /// The first block of multihashes, or [`NO_ENTRIES`](super::NO_ENTRIES).
    pub entries: Cid,
    /// The provider's name for a set of multihashes.
    pub context_id: Vec<u8>,
    /// How to retrieve them.
    pub metadata: Vec<u8>,
    /// Whether the whole context is withdrawn.
    pub is_removal: bool,
    /// Others who serve the same content.
    pub extended_providers: Option<ExtendedProviders>,
    /// A libp2p signed envelope; empty until [`Advertisement::sign`].
    pub signature: Vec<u8>,
}

/// Further providers of one context, or of the whole chain if the ContextID is empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtendedProviders {
    /// Go indexers require the advertisement's own provider among them.
    pub providers: Vec<ExtendedProvider>,
    /// Whether they replace the chain's extended providers for this context, or join them.
    pub overrides: bool,
}

/// One entry of [`ExtendedProviders`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtendedProvider {
    /// Its peer ID.
    pub id: String,
    /// Its multiaddrs.
    pub addresses: Vec<String>,
    /// If empty, the metadata of each context applies.
    pub metadata: Vec<u8>,
    /// A libp2p signed envelope; empty until signed.
    pub signature: Vec<u8>,
}

impl Advertisement {
    /// Reads a block, given its CID's codec. As in Go, an unknown field is an error.
    pub fn decode(codec: u64, bytes: &[u8]) -> Result<Self, DecodeError> {
        let (mut previous, mut provider, mut addresses) = (None, None, None);
        let (mut entries, mut context_id, mut metadata) = (None, None, None);
        let (mut is_removal, mut extended_providers, mut signature) = (None, None, None);
        dag::read(codec, bytes, |parser| {
            parser.map(|parser, key| match key {
                "PreviousID" => once(&mut previous, key, parser.link()?),
                "Provider" => once(&mut provider, key, parser.text()?.into_owned()),
                "Addresses" => once(&mut addresses, key, read_texts(parser)?),
                "Entries" => once(&mut entries, key, parser.link()?),
                "ContextID" => once(&mut context_id, key, parser.bytes()?.to_vec()),
                "Metadata" => once(&mut metadata, key, parser.bytes()?.to_vec()),
                "IsRm" => once(&mut is_removal, key, parser.bool()?),
                "ExtendedProvider" => once(
                    &mut extended_providers,
                    key,
                    ExtendedProviders::read(parser)?,
                ),
                "Signature" => once(&mut signature, key, parser.bytes()?.to_vec()),
                _ => Err(DecodeError::unexpected(key)),
            })
        })?;
        Ok(Self {
            previous,
            provider: required(provider, "Provider")?,
            addresses: required(addresses, "Addresses")?,
            entries: required(entries, "Entries")?,
            context_id: required(context_id, "ContextID")?,
            metadata: required(metadata, "Metadata")?,
            is_removal: required(is_removal, "IsRm")?,
            extended_providers,
            signature: required(signature, "Signature")?,
        })
    }

    /// The canonical block. A received one may be spelled otherwise, so keep its bytes.
    pub fn encode(&self, codec: Codec) -> Block {
        let extended = self.extended_providers.as_ref();
        codec.encode(&dag::map([
            ("PreviousID", self.previous.map(Ipld::Link)),
            ("Provider", Some(self.provider.as_str().into())),
            ("Addresses", Some(texts(&self.addresses))),
            ("Entries", Some(Ipld::Link(self.entries))),
            ("ContextID", Some(Ipld::Bytes(self.context_id.clone()))),
            ("Metadata", Some(Ipld::Bytes(self.metadata.clone()))),
            ("IsRm", Some(self.is_removal.into())),
            ("ExtendedProvider", extended.map(ExtendedProviders::to_ipld)),
            ("Signature", Some(Ipld::Bytes(self.signature.clone()))),
        ]))
    }

    /// Signs the advertisement, and the provider's own entries among its extended providers.
    pub fn sign(&mut self, key: &Keypair) -> Result<(), SigningError> {
        self.signature = envelope::seal(key, Purpose::Advertisement, &self.signed_bytes())?;
        let provider = self.provider.clone();
        self.sign_entries(key, |id| id == provider).map(drop)
    }

    /// Signs the extended providers whose ID is `key`'s, and says how many there were.
    pub fn sign_extended(&mut self, key: &Keypair) -> Result<usize, SigningError> {
        let peer = key.public().to_peer_id();
        self.sign_entries(key, |id| parse_peer_id(id) == Some(peer))
    }

    fn sign_entries(
        &mut self,
        key: &Keypair,
        chosen: impl Fn(&str) -> bool,
    ) -> Result<usize, SigningError> {
        let shared = self.shared_signed_bytes();
        let Some(extended) = &mut self.extended_providers else {
            return Ok(0);
        };
        let mut count = 0;
        for entry in extended
            .providers
            .iter_mut()
            .filter(|entry| chosen(&entry.id))
        {
            let signed = entry.signed_bytes(&shared, extended.overrides);
            entry.signature = envelope::seal(key, Purpose::ExtendedProvider, &signed)?;
            count += 1;
        }
        Ok(count)
    }

    /// What the signature covers. Only the chain protects the ContextID and the extended providers.
    pub(super) fn signed_bytes(&self) -> Vec<u8> {
        let mut bytes = self.links_and_provider();
        bytes.extend(self.addresses.concat().bytes());
        bytes.extend(&self.metadata);
        bytes.push(self.is_removal.into());
        bytes
    }

    /// The start of what every extended provider signs.
    pub(super) fn shared_signed_bytes(&self) -> Vec<u8> {
        [self.links_and_provider().as_slice(), &self.context_id].concat()
    }

    fn links_and_provider(&self) -> Vec<u8> {
        let mut bytes = self.previous.map(|cid| cid.to_bytes()).unwrap_or_default();
        bytes.extend(self.entries.to_bytes());
        bytes.extend(self.provider.bytes());
        bytes
    }
}

/// Finds `PreviousID` in a block that [`Advertisement::decode`] may refuse, so
/// that one bad advertisement need not end a chain. `Ok(None)` is a map without
/// that field, or with `null`; an error means that the link cannot be known.
pub fn previous_link(codec: u64, bytes: &[u8]) -> Result<Option<Cid>, DecodeError> {
    dag::read_start(codec, bytes, |parser| {
        let mut fields = parser.open(Container::Map)?;
        while parser.advance(&mut fields)? {
            if parser.key()? == "PreviousID" {
                return (!parser.null()).then(|| parser.link()).transpose();
            }
            parser.skip()?;
        }
        Ok(None)
    })
}

impl ExtendedProviders {
    fn read(parser: &mut dyn Parser) -> Result<Self, DecodeError> {
        let (mut providers, mut overrides) = (None, None);
        parser.map(|parser, key| match key {
            "Providers" => once(&mut providers, key, parser.collect(ExtendedProvider::read)?),
            "Override" => once(&mut overrides, key, parser.bool()?),
            _ => Err(DecodeError::unexpected(key)),
        })?;
        Ok(Self {
            providers: required(providers, "Providers")?,
            overrides: required(overrides, "Override")?,
        })
    }

    fn to_ipld(&self) -> Ipld {
        let providers = self.providers.iter().map(ExtendedProvider::to_ipld);
        dag::map([
            ("Providers", Some(Ipld::List(providers.collect()))),
            ("Override", Some(self.overrides.into())),
        ])
    }
}

impl ExtendedProvider {
    fn read(parser: &mut (dyn Parser + '_)) -> Result<Self, DecodeError> {
        let (mut id, mut addresses, mut metadata, mut signature) = (None, None, None, None);
        parser.map(|parser, key| match key {
            "ID" => once(&mut id, key, parser.text()?.into_owned()),
            "Addresses" => once(&mut addresses, key, read_texts(parser)?),
            "Metadata" => once(&mut metadata, key, parser.bytes()?.to_vec()),
            "Signature" => once(&mut signature, key, parser.bytes()?.to_vec()),
            _ => Err(DecodeError::unexpected(key)),
        })?;
        Ok(Self {
            id: required(id, "ID")?,
            addresses: addresses.unwrap_or_default(),
            metadata: metadata.unwrap_or_default(),
            signature: required(signature, "Signature")?,
        })
    }

    /// The specification lets empty fields be left out, but Go needs their keys.
    fn to_ipld(&self) -> Ipld {
        dag::map([
            ("ID", Some(self.id.as_str().into())),
            ("Addresses", Some(texts(&self.addresses))),
            ("Metadata", Some(Ipld::Bytes(self.metadata.clone()))),
            ("Signature", Some(Ipld::Bytes(self.signature.clone()))),
        ])
    }

    /// What the entry's signature covers.
    pub(super) fn signed_bytes(&self, shared: &[u8], overrides: bool) -> Vec<u8> {
        let addresses = self.addresses.concat();
        let (id, flag) = (self.id.as_bytes(), [overrides.into()]);
        [shared, id, addresses.as_bytes(), &self.metadata, &flag].concat()
    }
}

fn read_texts(parser: &mut dyn Parser) -> Result<Vec<String>, DecodeError> {
    parser.collect(|parser| Ok(parser.text()?.into_owned()))
}

fn texts(texts: &[String]) -> Ipld {
    Ipld::List(texts.iter().cloned().map(Ipld::String).collect())
}
