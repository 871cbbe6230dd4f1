//! The parts that every answer has.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{HashId, Payload, Record};
use crate::{
    canonical_json::{self, JsonError},
    identity::Did,
    log::{Checkpoint, CheckpointError, Round, TreeHead},
    serde_base64,
    state::{ProofError, Reader, records},
    varint,
};

/// The version of IIL that answers follow.
pub const VERSION: &str = "0.1";

/// Why an answer was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// The text is not an answer.
    #[error("the answer is malformed: {0}")]
    Malformed(#[from] JsonError),
    /// The checkpoint does not hold.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// A record is not in the signed state.
    #[error("record {0} is not in the signed state: {1}")]
    Invented(HashId, ProofError),
    /// A record is in the signed state, but does not answer the question.
    #[error("record {0} does not belong in this answer")]
    Unrelated(HashId),
    /// The signed state holds, or may hold, a record that the answer lacks.
    #[error("the answer leaves a record out")]
    LeftOut,
    /// The proof that there are no other records does not hold.
    #[error("the answer is not proved complete: {0}")]
    Completeness(#[from] ProofError),
    /// A field contradicts what is proved.
    #[error("the answer's {0} does not match what is proved")]
    Mismatch(&'static str),
}

/// Fails with [`VerifyError::Mismatch`] unless `holds`.
pub(super) fn require(holds: bool, field: &'static str) -> Result<(), VerifyError> {
    holds.then_some(()).ok_or(VerifyError::Mismatch(field))
}

/// Reads an answer, refusing JSON that another parser might read differently.
pub(super) fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T, JsonError> {
    Ok(serde_json::from_value(canonical_json::parse(json)?)?)
}

/// The round that an answer was read from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finality {
    round_id: u64,
    round_hash: String,
    ippan_time_us: u64,
}

impl From<&Round> for Finality {
    fn from(round: &Round) -> Self {
        Self {
            round_id: round.index,
            round_hash: hex::encode(round.state.hash()),
            ippan_time_us: round.timestamp.as_micros(),
        }
    }
}

/// What ties an answer to a signed round.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Anchor {
    iil_version: String,
    finality: Finality,
    pub(super) checkpoint: Checkpoint,
}

impl Anchor {
    pub(super) fn new(round: &Round, checkpoint: Checkpoint) -> Self {
        Self {
            iil_version: VERSION.into(),
            finality: round.into(),
            checkpoint,
        }
    }

    pub(super) fn verify(&self, node: &Did) -> Result<TreeHead, VerifyError> {
        require(self.iil_version == VERSION, "iil_version")?;
        let head = self.checkpoint.verify(node)?;
        require(self.finality == Finality::from(&head.round), "finality")?;
        Ok(head)
    }
}

/// A record, with the proof that it is in a round's record map.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProvedRecord {
    /// The node's advice on how far to believe the record. It is not proved.
    score: u32,
    record: Record,
    proof: Bundle,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Bundle {
    finality: Finality,
    integrity: Integrity,
    /// The record's key, and then its path.
    #[serde(with = "serde_base64")]
    inclusion: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Integrity {
    record_hash: HashId,
    canonicalization: String,
}

impl From<&Record> for Integrity {
    fn from(record: &Record) -> Self {
        Self {
            record_hash: record.hashid(),
            canonicalization: canonical_json::NAME.into(),
        }
    }
}

impl ProvedRecord {
    /// Bundles `record` with the proof of its presence at `key` in `round`.
    pub fn new(round: &Round, key: &[u8], record: Record, presence: &[u8]) -> Self {
        let mut inclusion = Vec::with_capacity(1 + key.len() + presence.len());
        varint::put_prefixed(&mut inclusion, key);
        inclusion.extend(presence);
        let proof = Bundle {
            finality: round.into(),
            integrity: (&record).into(),
            inclusion,
        };
        Self {
            score: 0,
            record,
            proof,
        }
    }

    /// The record, unchecked.
    pub fn record(&self) -> &Record {
        &self.record
    }

    pub(super) fn hashid(&self) -> HashId {
        self.proof.integrity.record_hash
    }

    /// IIL's order: by score, highest first, and then by hashid.
    pub(super) fn rank(&self) -> (Reverse<u32>, HashId) {
        (Reverse(self.score), self.hashid())
    }

    /// Checks that the record is in `round`, and gives the key that it is under.
    pub(super) fn verify(&self, round: &Round) -> Result<&[u8], VerifyError> {
        require(self.proof.finality == round.into(), "finality")?;
        require(self.proof.integrity == (&self.record).into(), "integrity")?;
        let mut proof = Reader(&self.proof.inclusion);
        let invented = |error| VerifyError::Invented(self.hashid(), error);
        let key = proof.prefixed().map_err(invented)?;
        records::verify_presence(&round.state.records, key, self.record.as_bytes(), proof.0)
            .map_err(invented)?;
        Ok(key)
    }

    pub(super) fn payload<P: Payload>(&self) -> Result<P, VerifyError> {
        self.record
            .payload()
            .ok_or(VerifyError::Unrelated(self.hashid()))
    }
}
