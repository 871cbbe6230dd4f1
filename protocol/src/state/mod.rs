//! The two authenticated structures that a round commits to: their hashes, and
//! the proofs about them, written and checked.
//!
//! [`postings`] say which contexts hold a multihash, and [`records`] say what
//! each context and provider is. In both, the bits of a key alone decide where
//! it belongs, so no root admits a proof of presence and a proof of absence.

pub mod postings;
pub mod records;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::{serde_base64, varint};

/// A SHA-256 digest.
pub type Digest = [u8; 32];

/// The first byte of everything hashed here, so that no kind of node passes for another.
#[derive(Clone, Copy)]
enum Domain {
    RecordLeaf = 0,
    RecordFork = 1,
    PostingBucket = 2,
    PostingFork = 3,
    Runs = 4,
    State = 5,
}

impl Domain {
    fn hasher(self) -> Sha256 {
        Sha256::new_with_prefix([self as u8])
    }

    fn hash(self, parts: &[&[u8]]) -> Digest {
        let mut hasher = self.hasher();
        parts.iter().for_each(|part| hasher.update(part));
        hasher.finalize().into()
    }
}

/// The roots of a node's whole state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct StateRoot {
    /// The root of the record map.
    #[serde(rename = "records_root", with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub records: Digest,
    /// The hash of the list of runs.
    #[serde(rename = "postings_root", with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub postings: Digest,
}

impl StateRoot {
    /// The one hash that a round holds.
    pub fn hash(&self) -> Digest {
        Domain::State.hash(&[&self.records, &self.postings])
    }
}

/// Why a proof about the state was refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// The bytes are not a proof.
    #[error("the proof is malformed")]
    Malformed,
    /// The proof leads to another root.
    #[error("the proof does not lead to the signed root")]
    WrongRoot,
    /// The proof keeps closed a part of a run that could hold the multihash.
    #[error("the proof hides postings")]
    Incomplete,
}

/// Reads a proof from the front.
pub(crate) struct ProofCursor<'a>(pub(crate) &'a [u8]);

impl<'a> ProofCursor<'a> {
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], ProofError> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(ProofError::Malformed)?;
        self.0 = rest;
        Ok(*bytes)
    }

    pub(crate) fn varint(&mut self) -> Result<u64, ProofError> {
        varint::take(&mut self.0).ok_or(ProofError::Malformed)
    }

    pub(crate) fn prefixed(&mut self) -> Result<&'a [u8], ProofError> {
        varint::take_prefixed(&mut self.0).ok_or(ProofError::Malformed)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn finish(self) -> Result<(), ProofError> {
        self.is_empty().then_some(()).ok_or(ProofError::Malformed)
    }
}
