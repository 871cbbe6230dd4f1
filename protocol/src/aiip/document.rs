//! What a host publishes: a TXT record at `_aiip.<host>`, and the document at `/.well-known/aiip`.

use multiaddr::Multiaddr;
use serde::{Deserialize, Serialize};

use super::{Jws, Policy};
use crate::identity::Did;

/// The path of a host's [`Document`].
pub const WELL_KNOWN: &str = "/.well-known/aiip";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "AiipVersion"))]
enum Version {
    #[serde(rename = "aiip1")]
    One,
}

/// A host's discovery metadata. Only HTTPS makes it authentic.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "AiipDocument"))]
#[non_exhaustive]
pub struct Document {
    v: Version,
    /// The keys that speak for the host that serves this document, and for no other host.
    #[serde(default)]
    pub keys: Vec<Did>,
    /// The node to invoke.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<Resource>,
    /// Signed [statements](super::Statement) that lead from some host's keys to that node.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub delegations: Vec<Jws>,
}

impl Document {
    /// A document that only names its host's keys.
    pub fn new(keys: Vec<Did>) -> Self {
        Self {
            v: Version::One,
            keys,
            node: None,
            delegations: Vec::new(),
        }
    }
}

/// How a node is invoked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "AiipResource"))]
#[non_exhaustive]
pub struct Resource {
    /// What it proves on connecting, and signs with.
    pub key: Did,
    /// Its libp2p addresses.
    #[cfg_attr(feature = "schemars", schemars(with = "Vec<String>"))]
    pub addresses: Vec<Multiaddr>,
    /// The URL of its gateway.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway: Option<String>,
    /// The policy that its receipts name.
    #[serde(default)]
    pub policy: Policy,
}

impl Resource {
    /// A node with no gateway and no stated policy.
    pub fn new(key: Did, addresses: Vec<Multiaddr>) -> Self {
        Self {
            key,
            addresses,
            gateway: None,
            policy: Policy::new(),
        }
    }
}

/// The `endpoint` of a TXT record, if the record has one and is of this version.
pub fn txt_endpoint(record: &str) -> Option<&str> {
    let value = |wanted: &str| {
        let mut pairs = record.split(';').filter_map(|pair| pair.split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim())
    };
    value("endpoint").filter(|_| value("v").is_none_or(|version| version == "aiip1"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_version_is_read() {
        assert_eq!(txt_endpoint("v=aiip1; x=1; Endpoint = a=b ;"), Some("a=b"));
        assert_eq!(txt_endpoint("endpoint=a"), Some("a"));
        assert_eq!(txt_endpoint("v=aiip2; endpoint=a"), None);
        assert_eq!(txt_endpoint("v=spf1 -all"), None);
        let read = |text| serde_json::from_str::<Document>(text).is_ok();
        assert!(read(r#"{"v": "aiip1", "new": 1}"#) && !read(r#"{"v": "aiip2"}"#) && !read("{}"));
    }
}
