//! A demand for cosignatures.

use std::collections::BTreeSet;

use crate::identity::Did;

/// The most witnesses that a quorum names, and the most cosignatures that an answer carries.
pub const MOST_NAMED: usize = 32;

/// How many of some named witnesses must have cosigned a round.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quorum {
    witnesses: BTreeSet<Did>,
    needed: usize,
}

/// Why a [`Quorum`] cannot be demanded, or is not met.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum QuorumError {
    #[error("a quorum names from 1 to {MOST_NAMED} witnesses, each by its did:key")]
    Witnesses,
    #[error("the quorum must be from 1 to {named}, the number of different witnesses named")]
    Size { named: usize },
    #[error("the quorum is not met: {cosigned} of the named witnesses cosigned, and {needed} must")]
    Unmet { cosigned: usize, needed: usize },
}

impl Quorum {
    /// Demands `needed` of `witnesses`, or else all of them. One that is named twice counts once.
    pub fn new(
        witnesses: impl IntoIterator<Item = Did>,
        needed: Option<usize>,
    ) -> Result<Self, QuorumError> {
        let witnesses = BTreeSet::from_iter(witnesses);
        let named = witnesses.len();
        if !(1..=MOST_NAMED).contains(&named) || !witnesses.iter().all(Did::is_key) {
            return Err(QuorumError::Witnesses);
        }
        match needed.unwrap_or(named) {
            needed if (1..=named).contains(&needed) => Ok(Self { witnesses, needed }),
            _ => Err(QuorumError::Size { named }),
        }
    }

    /// Checks the witnesses of a verified answer.
    pub fn check(&self, cosigners: &BTreeSet<Did>) -> Result<(), QuorumError> {
        self.check_count(self.witnesses.intersection(cosigners).count())
    }

    /// Checks how many of the named witnesses have cosigned.
    #[doc(hidden)]
    pub fn check_count(&self, cosigned: usize) -> Result<(), QuorumError> {
        match self.needed {
            needed if cosigned < needed => Err(QuorumError::Unmet { cosigned, needed }),
            _ => Ok(()),
        }
    }

    /// Whether the cosignature of `witness` counts.
    #[doc(hidden)]
    pub fn names(&self, witness: &Did) -> bool {
        self.witnesses.contains(witness)
    }

    /// The parameters that demand this of a route under `/iil/`.
    #[doc(hidden)]
    pub fn query(&self) -> String {
        let witnesses = Vec::from_iter(self.witnesses.iter().map(Did::as_str)).join(",");
        format!("witnesses={witnesses}&quorum={}", self.needed)
    }
}
