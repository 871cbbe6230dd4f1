//! IPNI's wire formats: advertisements, their entries, signed heads and announcements.

mod address;
mod advertisement;
mod announce;
mod chunk;
mod dag;
mod entries;
mod envelope;
mod error;
mod head;
mod metadata;
#[cfg(test)]
pub(crate) mod tests;
mod verify;

use cid::Cid;
use libp2p_identity::PeerId;

pub use self::address::{http_multiaddr, http_url, portable_address};
pub use self::advertisement::{Advertisement, ExtendedProvider, ExtendedProviders, previous_link};
pub use self::announce::{Announce, message_id};
pub use self::chunk::{ChunkWriter, MAX_CHUNK_ENTRIES};
pub use self::dag::{Codec, DecodeError};
pub use self::entries::{NO_ENTRIES, next_link, visit_entries};
pub use self::error::VerifyError;
pub use self::head::SignedHead;
pub use self::metadata::{Segment, Transport, segments};
pub use self::verify::{UsableProvider, VerifiedAdvertisement};

/// The most bytes that indexers fetch for one block.
pub const MAX_BLOCK_LEN: usize = 4 << 20;
/// The most bytes that a ContextID may have.
pub const MAX_CONTEXT_ID_LEN: usize = 64;
/// The most bytes that Metadata may have.
pub const MAX_METADATA_LEN: usize = 1024;

/// The multicodec code of a CID that names a peer.
const LIBP2P_KEY: u64 = 0x72;
/// Longer than any CID or peer ID in use. Base58 takes quadratic time, so length is checked first.
const MAX_ID_TEXT_LEN: usize = 512;

/// Parses a peer ID in either spelling: base58, or a CID.
pub fn parse_peer_id(text: &str) -> Option<PeerId> {
    if text.len() > MAX_ID_TEXT_LEN {
        return None;
    }
    text.parse().ok().or_else(|| {
        let cid = parse_cid(text).filter(|cid| cid.codec() == LIBP2P_KEY)?;
        PeerId::from_multihash(*cid.hash()).ok()
    })
}

/// Unlike `Cid::from_str`, takes no `/ipfs/` path and nothing after the CID.
pub(crate) fn parse_cid(text: &str) -> Option<Cid> {
    if text.len() > MAX_ID_TEXT_LEN {
        return None;
    }
    if text.starts_with("Qm") {
        return whole_cid(&bs58::decode(text).into_vec().ok()?);
    }
    whole_cid(&cid::multibase::decode(text).ok()?.1)
}

fn whole_cid(mut bytes: &[u8]) -> Option<Cid> {
    Cid::read_bytes(&mut bytes)
        .ok()
        .filter(|_| bytes.is_empty())
}
