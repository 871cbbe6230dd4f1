//! What ties every answer to a signed round.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{VerifyError, error::require};
use crate::{
    identity::Did,
    log::{Attestation, Checkpoint, Round, TreeHead, VerifiedCheckpoint},
    serde_object,
};

/// The version of IIL that answers follow.
pub const VERSION: &str = "0.1";

/// Each costs the verifier a signature check.
const MOST_ATTESTATIONS: usize = 256;

/// The round that an answer was read from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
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

/// The fields that every answer starts with.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Anchor {
    iil_version: String,
    #[serde(deserialize_with = "serde_object::one")]
    finality: Finality,
    checkpoint: Checkpoint,
    #[serde(deserialize_with = "serde_object::list")]
    attestations: Vec<Attestation>,
}

impl Anchor {
    /// The anchor of `round`, which `checkpoint` signs and `attestations` cosign.
    #[doc(hidden)]
    pub fn new(round: &Round, checkpoint: Checkpoint, attestations: Vec<Attestation>) -> Self {
        Self {
            iil_version: VERSION.into(),
            finality: round.into(),
            checkpoint,
            attestations,
        }
    }

    /// Checks the signatures, and then has `check` find what follows from the round.
    pub(super) fn verify<T>(
        &self,
        node: &Did,
        check: impl FnOnce(&Round) -> Result<T, VerifyError>,
    ) -> Result<Verified<T>, VerifyError> {
        require(self.iil_version == VERSION, "iil_version")?;
        let head = self.checkpoint.verify(node)?;
        require(self.finality == Finality::from(&head.round), "finality")?;
        require(self.attestations.len() <= MOST_ATTESTATIONS, "attestations")?;
        let mut witnesses = BTreeSet::new();
        for attestation in &self.attestations {
            if !witnesses.insert(attestation.witness.clone()) || !attestation.holds(node, &head) {
                return Err(VerifyError::Attestation(attestation.witness.clone()));
            }
        }
        Ok(Verified {
            content: check(&head.round)?,
            checkpoint: self.checkpoint.clone(),
            head,
            witnesses,
        })
    }
}

/// An answer that holds. Unless it came from [`verify_answer`](super::verify_answer), the caller
/// still has to check that it answers the question that was asked, that its round is recent
/// enough, and that it trusts the witnesses.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Verified<T> {
    /// The node's signature.
    pub checkpoint: Checkpoint,
    /// What the node signed.
    pub head: TreeHead,
    /// Who cosigned it.
    pub witnesses: BTreeSet<Did>,
    /// What follows from it.
    pub content: T,
}

impl<T> From<&Verified<T>> for VerifiedCheckpoint {
    fn from(verified: &Verified<T>) -> Self {
        let (checkpoint, head) = (verified.checkpoint.clone(), verified.head.clone());
        Self { checkpoint, head }
    }
}

impl<T> Verified<T> {
    /// The same round, with its content in another form.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Verified<U> {
        let Self {
            checkpoint,
            head,
            witnesses,
            content,
        } = self;
        Verified {
            checkpoint,
            head,
            witnesses,
            content: convert(content),
        }
    }
}

/// The fields of IIL's errors, which an answer that proves a miss also has.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub(super) struct Miss {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

impl Miss {
    pub(super) fn new(missed: bool, code: &str, message: &str) -> Self {
        Self {
            code: missed.then(|| code.into()),
            message: missed.then(|| message.into()),
        }
    }

    pub(super) fn is_miss(&self) -> bool {
        self.code.is_some()
    }

    pub(super) fn verify(&self, missed: bool, code: &str) -> Result<(), VerifyError> {
        require(self.code.as_deref() == missed.then_some(code), "code")
    }
}
