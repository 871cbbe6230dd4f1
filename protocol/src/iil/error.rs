use super::HashId;
use crate::{
    canonical_json::JsonError,
    identity::Did,
    log::{CheckpointError, DemandError},
    state::ProofError,
};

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
    /// A cosignature does not hold, or is there twice.
    #[error("the cosignature of {0} is wrong")]
    Attestation(Did),
    /// A record is not in the signed state.
    #[error("record {0} is not in the signed state: {1}")]
    Invented(HashId, ProofError),
    /// A record is in the signed state, but does not answer the question.
    #[error("record {0} does not belong in this answer")]
    Unrelated(HashId),
    /// A record had lapsed by the time of the round that holds it.
    #[error("record {0} has lapsed")]
    Lapsed(HashId),
    /// The signed state holds, or may hold, a record that the answer lacks.
    #[error("the answer leaves a record out")]
    LeftOut,
    /// The proof that there are no other records does not hold.
    #[error("the answer is not proved complete: {0}")]
    Completeness(#[from] ProofError),
    /// A field contradicts what is proved.
    #[error("the answer's {0} does not match what is proved")]
    Mismatch(&'static str),
    /// The answer holds, but not for the question that was asked.
    #[error("the answer is to another question than the one asked")]
    OtherQuestion,
    /// The answer holds, but its round is too old or lacks cosignatures.
    #[error(transparent)]
    Demand(#[from] DemandError),
}

/// Fails with [`VerifyError::Mismatch`] unless `holds`.
pub(super) fn require(holds: bool, field: &'static str) -> Result<(), VerifyError> {
    holds.then_some(()).ok_or(VerifyError::Mismatch(field))
}
