//! What each kind of record says. Nothing here is local to one node, so nodes
//! that ingested the same chain hold the same records.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::Handle;
use crate::{canonical_json, identity::Did, log::Timestamp, serde_base64, serde_object};

/// The content of one kind of [`Record`](super::Record).
pub trait Payload: Serialize + DeserializeOwned {
    /// The record's `kind`.
    const KIND: &'static str;
}

/// One context of one provider: a set of multihashes, and how to retrieve them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct FileRecord {
    /// The provider's peer ID, in base58.
    pub provider: String,
    /// The provider's name for the context.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub context_id: Vec<u8>,
    /// The provider's retrieval hints.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub metadata: Vec<u8>,
    /// The CID of the last advertisement that changed the context.
    pub advertisement: String,
    /// The CAR's CID, where the metadata is an inclusion claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub car: Option<String>,
    /// The CID of the CAR's index, where the metadata is an inclusion claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub index: Option<String>,
    /// Further providers of this context alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "serde_object::optional")]
    pub extended: Option<ExtendedProviders>,
}

impl Payload for FileRecord {
    const KIND: &'static str = "file";
}

/// Where a provider is reached.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ServiceRecord {
    /// The provider's peer ID, in base58.
    pub provider: String,
    /// Its multiaddrs.
    pub addresses: Vec<String>,
    /// Further providers of all its contexts.
    #[serde(deserialize_with = "serde_object::list")]
    pub extended_providers: Vec<ExtendedProvider>,
}

impl Payload for ServiceRecord {
    const KIND: &'static str = "service";
}

/// Who holds a handle on one node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct IdentityRecord {
    /// The handle.
    pub handle: Handle,
    /// Who registered it.
    pub owner: Did,
    /// Always `active`: a handle that lapses loses its record.
    pub status: String,
    /// What the owner says of itself.
    #[serde(deserialize_with = "canonical_json::object")]
    pub metadata: serde_json::Map<String, serde_json::Value>,
    /// When the handle lapses, in Unix seconds.
    pub expires_at: Option<u64>,
}

impl IdentityRecord {
    /// The record of a handle with no metadata, held for ever.
    pub fn new(handle: Handle, owner: Did) -> Self {
        Self {
            handle,
            owner,
            status: "active".into(),
            metadata: serde_json::Map::new(),
            expires_at: None,
        }
    }

    /// Whether the handle has lapsed by `now`.
    pub fn has_lapsed(&self, now: Timestamp) -> bool {
        self.expires_at
            .is_some_and(|expiry| expiry <= now.as_secs())
    }
}

impl Payload for IdentityRecord {
    const KIND: &'static str = "identity";
}

/// The further providers of one context.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ExtendedProviders {
    /// Whether they replace those of the provider's `service` record.
    #[serde(rename = "override")]
    pub overrides: bool,
    /// The providers.
    #[serde(deserialize_with = "serde_object::list")]
    pub providers: Vec<ExtendedProvider>,
}

/// Another peer, or another transport, that serves a provider's content.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ExtendedProvider {
    /// Its peer ID, in base58.
    pub provider: String,
    /// Its multiaddrs.
    pub addresses: Vec<String>,
    /// Its retrieval hints. If empty, the context's own apply.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub metadata: Vec<u8>,
}
