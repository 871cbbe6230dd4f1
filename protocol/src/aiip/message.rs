//! The JSON inside envelopes.

use libp2p_identity::PeerId;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Jws, SCHEME, jws::base64url};

const MAX_URI_LEN: usize = 32 << 10;

/// A request's payload.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Request {
    /// What is invoked, as `aiip://<authority>/<path>`.
    pub uri: String,
    /// Who signs the envelope. Only a transport that does not authenticate the sender needs it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<PeerId>,
    /// What is sent to the resource. With none, it is read.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "base64url")]
    pub body: Vec<u8>,
}

impl Request {
    /// A request by `from` to the node `to`. `path` starts with a slash.
    pub fn new(from: PeerId, to: PeerId, path: &str, body: Vec<u8>) -> Self {
        Self {
            uri: format!("{SCHEME}{to}{path}"),
            from: Some(from),
            body,
        }
    }

    /// The URI's authority, and its path with the query. `None` if it is malformed.
    pub fn target(&self) -> Option<(&str, &str)> {
        let uri = &self.uri;
        if uri.len() > MAX_URI_LEN || !uri.bytes().all(|byte| byte.is_ascii_graphic()) {
            return None;
        }
        // Not left to a URL parser, because an authority may be a DID, whose colons are not a port.
        let rest = uri.strip_prefix(SCHEME)?.split('#').next()?;
        let (authority, path) = rest.split_at(rest.find(['/', '?'])?);
        path.starts_with('/').then_some((authority, path))
    }
}

/// A response's payload.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Response<'a> {
    /// As in HTTP.
    pub status: u16,
    /// The result. A receipt commits to these very bytes.
    #[serde(borrow)]
    pub body: &'a RawValue,
    /// The request's nonce; null if its header could not be read.
    request: Option<String>,
    /// Given if the request asked for one, and was itself in order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Jws>,
}

impl<'a> Response<'a> {
    /// The response to the request with `nonce`.
    pub fn new(nonce: Option<u64>, status: u16, body: &'a RawValue) -> Self {
        Self {
            status,
            body,
            request: nonce.map(nonce_text),
            receipt: None,
        }
    }

    /// Whether it says that it answers the request with `nonce`.
    pub fn answers(&self, nonce: u64) -> bool {
        self.request == Some(nonce_text(nonce))
    }
}

pub(super) fn nonce_text(nonce: u64) -> String {
    format!("{nonce:016x}")
}
