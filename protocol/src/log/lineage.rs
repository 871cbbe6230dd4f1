//! Checkpoints and evidence that have been verified, and how two checkpoints are compared.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{
    Checkpoint, CheckpointError, Consistency, Fork, History, HistoryError, TreeHead, tree::Hash,
};
use crate::identity::Did;

/// The longest reference in a checkpoint, with room for any host name. Nothing else in a valid checkpoint can be long.
const LONGEST_REFERENCE: usize = 512;
const REMEMBERED_ROOTS: usize = 16;

/// A checkpoint that the key which it names did sign. Deserializing one checks that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Checkpoint", into = "Checkpoint")]
#[doc(hidden)]
pub struct VerifiedCheckpoint {
    pub checkpoint: Checkpoint,
    pub head: TreeHead,
}

impl VerifiedCheckpoint {
    pub fn node(&self) -> &Did {
        self.checkpoint.signer()
    }

    pub fn round(&self) -> u64 {
        self.head.round.index
    }
}

impl TryFrom<Checkpoint> for VerifiedCheckpoint {
    type Error = CheckpointError;

    fn try_from(checkpoint: Checkpoint) -> Result<Self, Self::Error> {
        if checkpoint.reference().len() > LONGEST_REFERENCE {
            return Err(CheckpointError::Malformed("its authority is too long"));
        }
        let head = checkpoint.verify(checkpoint.signer())?;
        Ok(Self { checkpoint, head })
    }
}

impl From<VerifiedCheckpoint> for Checkpoint {
    fn from(signed: VerifiedCheckpoint) -> Self {
        signed.checkpoint
    }
}

/// A fork that holds. Deserializing one checks that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Box<Fork>", into = "Box<Fork>")]
#[doc(hidden)]
pub struct VerifiedFork(Box<Fork>);

impl VerifiedFork {
    pub fn node(&self) -> &Did {
        self.0.earlier.signer()
    }

    pub fn checkpoints(&self) -> impl Iterator<Item = VerifiedCheckpoint> + use<> {
        let both = [self.0.earlier.clone(), self.0.later.clone()];
        both.into_iter().flat_map(VerifiedCheckpoint::try_from)
    }

    /// The round that has two roots.
    pub fn round(&self) -> u64 {
        self.0.consistency.from
    }
}

impl TryFrom<Box<Fork>> for VerifiedFork {
    type Error = HistoryError;

    fn try_from(fork: Box<Fork>) -> Result<Self, Self::Error> {
        // This limits the size of both checkpoints.
        VerifiedCheckpoint::try_from(fork.earlier.clone())?;
        VerifiedCheckpoint::try_from(fork.later.clone())?;
        fork.verify(fork.earlier.signer())?;
        Ok(Self(fork))
    }
}

impl From<VerifiedFork> for Box<Fork> {
    fn from(evidence: VerifiedFork) -> Self {
        evidence.0
    }
}

/// What became of comparing two checkpoints.
#[derive(Debug)]
#[doc(hidden)]
pub enum Comparison {
    Consistent,
    Forked(VerifiedFork),
    Unproved,
}

/// Two checkpoints of one node, in order.
#[doc(hidden)]
pub struct CheckpointPair<'a> {
    earlier: &'a VerifiedCheckpoint,
    later: &'a VerifiedCheckpoint,
}

impl CheckpointPair<'_> {
    /// The rounds that a consistency proof must be between.
    pub fn span(&self) -> (u64, u64) {
        (self.earlier.round(), self.later.round())
    }

    pub fn judge(&self, proof: &Consistency) -> Comparison {
        match proof.compare(&self.earlier.head, &self.later.head) {
            Ok(History::Shared) => Comparison::Consistent,
            Ok(History::Forked) => Comparison::Forked(VerifiedFork(Box::new(Fork {
                earlier: self.earlier.checkpoint.clone(),
                later: self.later.checkpoint.clone(),
                consistency: proof.clone(),
            }))),
            Err(_) => Comparison::Unproved,
        }
    }
}

/// The newest of some checkpoints that are all in one history.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Lineage {
    newest: VerifiedCheckpoint,
    /// The roots of the last few other checkpoints, so that meeting one again takes no proof.
    roots: VecDeque<Hash>,
}

impl Lineage {
    pub fn new(newest: VerifiedCheckpoint) -> Self {
        let roots = VecDeque::new();
        Self { newest, roots }
    }

    pub fn newest(&self) -> &VerifiedCheckpoint {
        &self.newest
    }

    /// The verdict on `seen`, or else the pair that only the node can prove.
    pub fn compare<'a>(
        &'a self,
        seen: &'a VerifiedCheckpoint,
    ) -> Result<Comparison, CheckpointPair<'a>> {
        let mut both = [&self.newest, seen];
        both.sort_by_key(|signed| signed.round());
        let [earlier, later] = both;
        let pair = CheckpointPair { earlier, later };
        if earlier.round() == later.round() {
            Ok(pair.judge(&Consistency::within_round(&later.head)))
        } else if seen.round() < self.newest.round() && self.roots.contains(&seen.head.mth) {
            Ok(Comparison::Consistent)
        } else {
            Err(pair)
        }
    }

    /// Takes in a checkpoint that was found consistent.
    pub fn add(&mut self, mut seen: VerifiedCheckpoint) {
        if seen.round() > self.newest.round() {
            std::mem::swap(&mut self.newest, &mut seen);
        }
        if !self.roots.contains(&seen.head.mth) {
            self.roots.push_front(seen.head.mth);
            self.roots.truncate(REMEMBERED_ROOTS);
        }
    }
}
