//! Who is speaking: DIDs, and the Ed25519 key that is both a `did:key` and a peer ID.

mod did;
mod key;

pub use did::{Did, DidError};
pub use key::{KeyError, SigningKey};

/// The multicodec code of an Ed25519 public key, as a varint.
const ED25519_PUBLIC: [u8; 2] = [0xed, 0x01];
