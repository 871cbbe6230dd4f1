//! Where each kind of record stands in the record map.
//!
//! Text that strangers choose is hashed, so that they cannot deepen the tree.

use super::{Handle, HashId};
use crate::{block::sha256, identity::Did, ucan::Fingerprint};

/// What every provider's key starts with.
pub const SERVICES: &[u8] = b"s";

/// The `file` record of the context with this number. Numbers are handed out
/// in order, so a round's new records share most of their path.
pub fn file(context: u64) -> Vec<u8> {
    [b"f".as_slice(), &context.to_be_bytes()].concat()
}

/// The `service` record of the provider with this base58 peer ID.
pub fn service(provider: &str) -> Vec<u8> {
    [SERVICES, &sha256(provider.as_bytes())].concat()
}

/// The `revocation` record that `revoker` filed against a token.
pub fn revocation(token: &Fingerprint, revoker: &Did) -> Vec<u8> {
    let revoker = sha256(revoker.as_str().as_bytes());
    [b"r".as_slice(), &token.0, &revoker].concat()
}

/// The `identity` record of a handle.
pub fn identity(handle: &Handle) -> Vec<u8> {
    [b"i".as_slice(), &sha256(handle.as_str().as_bytes())].concat()
}

/// The record of the topic with this text.
pub(super) fn about(topic: &str) -> Vec<u8> {
    [b"x".as_slice(), &sha256(topic.as_bytes())].concat()
}

/// The index of records by name. The value here is the key of the record with this `hashid`.
pub fn named(hashid: &HashId) -> Vec<u8> {
    [b"h".as_slice(), &hashid.0].concat()
}
