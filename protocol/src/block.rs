//! Content addressing: naming bytes by their hash, and checking bytes against a name.

use cid::Cid;
use sha2::{Digest, Sha256, Sha384, Sha512};

use crate::varint;

/// The multicodec codes of the content types that Waymark reads or writes.
pub mod codec {
    /// Plain bytes.
    pub const RAW: u64 = 0x55;
    /// DAG-CBOR.
    pub const DAG_CBOR: u64 = 0x71;
    /// DAG-JSON.
    pub const DAG_JSON: u64 = 0x0129;
    /// A whole CAR file.
    pub const CAR: u64 = 0x0202;
    /// A MultihashIndexSorted CAR index.
    pub const CAR_INDEX: u64 = 0x0401;
}

/// The multihash code whose digest is the data itself.
pub const IDENTITY: u64 = 0x00;
/// The multihash code of SHA-256.
pub const SHA2_256: u64 = 0x12;
const SHA2_512: u64 = 0x13;
const BLAKE3: u64 = 0x1e;
const SHA2_384: u64 = 0x20;
const DOUBLE_SHA2_256: u64 = 0x56;
/// BLAKE2b has one code for each output length, from 1 to 64 bytes.
const BLAKE2B: std::ops::RangeInclusive<u64> = 0xb201..=0xb240;

/// Old advertisement chains cut SHA-256 to 16 bytes. Anything shorter binds too little.
const SHORTEST_DIGEST: usize = 16;

/// Why bytes could not be tied to a multihash.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HashError {
    /// The bytes hash to something else.
    #[error("the bytes do not match their hash")]
    Mismatch,
    /// The multihash names a function that Waymark does not implement.
    #[error("hash function 0x{0:x} is not supported")]
    Unsupported(u64),
    /// The digest is too short to tell one content from another.
    #[error("a digest of {0} bytes is too short to check")]
    TooShort(usize),
}

/// Bytes, with the CID that they hash to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Block {
    cid: Cid,
    bytes: Vec<u8>,
}

impl Block {
    /// Names `bytes` with a CIDv1 over SHA-256.
    pub fn new(codec: u64, bytes: Vec<u8>) -> Self {
        let cid = sha256_cid(codec, &sha256(&bytes));
        Self { cid, bytes }
    }

    /// Names `bytes` with a CIDv1 over BLAKE3.
    #[expect(clippy::expect_used, reason = "a CID has room for 64 digest bytes")]
    pub(crate) fn with_blake3(codec: u64, bytes: Vec<u8>) -> Self {
        let hash = multihash::Multihash::wrap(BLAKE3, blake3::hash(&bytes).as_bytes());
        let cid = Cid::new_v1(codec, hash.expect("32 bytes fit"));
        Self { cid, bytes }
    }

    /// Accepts `bytes` if they hash to `cid`.
    pub fn checked(cid: Cid, bytes: Vec<u8>) -> Result<Self, HashError> {
        check_cid(&cid, &bytes)?;
        Ok(Self { cid, bytes })
    }

    /// The block's name.
    pub fn cid(&self) -> &Cid {
        &self.cid
    }

    /// The block's content.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Gives up the block's content.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

/// SHA-256 of `bytes`.
pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// The CIDv1 of content whose SHA-256 is `digest`.
#[expect(clippy::expect_used, reason = "a CID has room for 64 digest bytes")]
pub fn sha256_cid(codec: u64, digest: &[u8; 32]) -> Cid {
    let hash = multihash::Multihash::wrap(SHA2_256, digest).expect("32 bytes fit");
    Cid::new_v1(codec, hash)
}

/// Splits a whole binary multihash into its code and digest.
pub fn split_multihash(mut multihash: &[u8]) -> Option<(u64, &[u8])> {
    let code = varint::take(&mut multihash)?;
    let digest = varint::take_prefixed(&mut multihash)?;
    multihash.is_empty().then_some((code, digest))
}

/// The binary multihash in the text of a CID. Unlike [`Cid`], it holds digests of any length.
pub fn multihash_in_cid(text: &str) -> Option<Vec<u8>> {
    let multihash = if text.starts_with("Qm") {
        bs58::decode(text).into_vec().ok()?
    } else {
        let (_base, bytes) = cid::multibase::decode(text).ok()?;
        let mut rest = bytes.strip_prefix(&[1])?;
        let _codec = varint::take(&mut rest)?;
        rest.to_vec()
    };
    split_multihash(&multihash).is_some().then_some(multihash)
}

/// Checks that `bytes` hash to `cid`.
pub fn check_cid(cid: &Cid, bytes: &[u8]) -> Result<(), HashError> {
    check_digest(cid.hash().code(), cid.hash().digest(), bytes)
}

/// Checks that `bytes` hash to `digest`, which may be truncated, under the function `code`.
pub fn check_digest(code: u64, digest: &[u8], bytes: &[u8]) -> Result<(), HashError> {
    let matches = match code {
        IDENTITY => digest == bytes,
        _ if digest.len() < SHORTEST_DIGEST => return Err(HashError::TooShort(digest.len())),
        SHA2_256 => sha256(bytes).starts_with(digest),
        SHA2_384 => Sha384::digest(bytes).starts_with(digest),
        SHA2_512 => Sha512::digest(bytes).starts_with(digest),
        DOUBLE_SHA2_256 => sha256(&sha256(bytes)).starts_with(digest),
        BLAKE3 => {
            let mut output = vec![0; digest.len()];
            let mut reader = blake3::Hasher::new().update(bytes).finalize_xof();
            reader.fill(&mut output);
            output == digest
        }
        _ if BLAKE2B.contains(&code) => blake2b_simd::Params::new()
            .hash_length((code - BLAKE2B.start() + 1) as usize)
            .hash(bytes)
            .as_bytes()
            .starts_with(digest),
        _ => return Err(HashError::Unsupported(code)),
    };
    matches.then_some(()).ok_or(HashError::Mismatch)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_accepts_its_digest_of_abc_and_refuses_other_bytes() {
        for (code, digest) in [
            (IDENTITY, "616263"),
            (SHA2_256, "ba7816bf8f01cfea414140de5dae2223"),
            (SHA2_384, "cb00753f45a35e8bb5a03d699ac65007"),
            (SHA2_512, "ddaf35a193617abacc417349ae204131"),
            (DOUBLE_SHA2_256, "4f8b42c22dd3729b519ba6f68d2da7cc"),
            (BLAKE3, "6437b3ac38465133ffb63b75273a8db5"),
            (0xb220, "bddd813c634239723171ef3fee98579b"),
        ] {
            let digest = hex::decode(digest).unwrap();
            assert_eq!(check_digest(code, &digest, b"abc"), Ok(()), "{code:#x}");
            assert_eq!(
                check_digest(code, &digest, b"abd"),
                Err(HashError::Mismatch)
            );
        }
    }

    #[test]
    fn a_multihash_is_found_in_any_spelling_of_a_cid() {
        let cid = *Block::new(codec::RAW, b"abc".to_vec()).cid();
        let version_0 = Cid::new_v0(*cid.hash()).unwrap().to_string();
        let base36 = cid
            .to_string_of_base(cid::multibase::Base::Base36Lower)
            .unwrap();
        for text in [cid.to_string(), version_0, base36] {
            assert_eq!(multihash_in_cid(&text), Some(cid.hash().to_bytes()));
            assert_eq!(multihash_in_cid(&text[..text.len() - 2]), None);
        }
    }

    #[test]
    fn short_digests_and_unknown_functions_are_refused() {
        assert_eq!(
            check_digest(SHA2_256, &[], b""),
            Err(HashError::TooShort(0))
        );
        assert_eq!(
            check_digest(0x22, &[0; 16], b""),
            Err(HashError::Unsupported(0x22))
        );
    }
}
