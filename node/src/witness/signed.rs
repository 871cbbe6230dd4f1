//! Checkpoints and evidence that have been verified, and how two checkpoints are compared.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::Verified,
    log::{
        Checkpoint, CheckpointError, Consistency, Fork, History, HistoryError, TreeHead, tree::Hash,
    },
};

/// Room for any host name. Nothing else in a valid checkpoint can be long.
const LONGEST_REFERENCE: usize = 512;
const REMEMBERED_ROOTS: usize = 16;

/// A checkpoint that the key which it names did sign. Deserializing one checks that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Checkpoint", into = "Checkpoint")]
pub(crate) struct Signed {
    pub(crate) checkpoint: Checkpoint,
    pub(crate) head: TreeHead,
}

impl Signed {
    pub(crate) fn node(&self) -> &Did {
        self.checkpoint.signer()
    }

    pub(crate) fn round(&self) -> u64 {
        self.head.round.index
    }
}

impl TryFrom<Checkpoint> for Signed {
    type Error = CheckpointError;

    fn try_from(checkpoint: Checkpoint) -> Result<Self, Self::Error> {
        if checkpoint.reference().len() > LONGEST_REFERENCE {
            return Err(CheckpointError::Malformed("its authority is too long"));
        }
        let head = checkpoint.verify(checkpoint.signer())?;
        Ok(Self { checkpoint, head })
    }
}

impl<T> From<&Verified<T>> for Signed {
    fn from(verified: &Verified<T>) -> Self {
        let (checkpoint, head) = (verified.checkpoint.clone(), verified.head.clone());
        Self { checkpoint, head }
    }
}

impl From<Signed> for Checkpoint {
    fn from(signed: Signed) -> Self {
        signed.checkpoint
    }
}

/// A fork that holds. Deserializing one checks that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Box<Fork>", into = "Box<Fork>")]
pub(crate) struct Evidence(Box<Fork>);

impl Evidence {
    pub(crate) fn node(&self) -> &Did {
        self.0.earlier.signer()
    }

    pub(crate) fn checkpoints(&self) -> impl Iterator<Item = Signed> + use<> {
        let both = [self.0.earlier.clone(), self.0.later.clone()];
        both.into_iter().flat_map(Signed::try_from)
    }

    /// The round that has two roots.
    pub(crate) fn round(&self) -> u64 {
        self.0.consistency.from
    }
}

impl TryFrom<Box<Fork>> for Evidence {
    type Error = HistoryError;

    fn try_from(fork: Box<Fork>) -> Result<Self, Self::Error> {
        // For the limit on their size.
        Signed::try_from(fork.earlier.clone())?;
        Signed::try_from(fork.later.clone())?;
        fork.verify(fork.earlier.signer())?;
        Ok(Self(fork))
    }
}

impl From<Evidence> for Box<Fork> {
    fn from(evidence: Evidence) -> Self {
        evidence.0
    }
}

/// What became of comparing two checkpoints.
#[derive(Debug)]
pub(crate) enum Verdict {
    Consistent,
    Forked(Evidence),
    Unproved,
}

/// Two checkpoints of one node, in order.
pub(crate) struct Pair<'a> {
    earlier: &'a Signed,
    later: &'a Signed,
}

impl Pair<'_> {
    /// The rounds that a consistency proof must be between.
    pub(crate) fn span(&self) -> (u64, u64) {
        (self.earlier.round(), self.later.round())
    }

    pub(crate) fn judge(&self, proof: &Consistency) -> Verdict {
        match proof.compare(&self.earlier.head, &self.later.head) {
            Ok(History::Shared) => Verdict::Consistent,
            Ok(History::Forked) => Verdict::Forked(Evidence(Box::new(Fork {
                earlier: self.earlier.checkpoint.clone(),
                later: self.later.checkpoint.clone(),
                consistency: proof.clone(),
            }))),
            Err(_) => Verdict::Unproved,
        }
    }
}

/// The newest of some checkpoints that are all in one history.
#[derive(Debug, Clone)]
pub(crate) struct Lineage {
    newest: Signed,
    /// Of the last few others, so that meeting one again takes no proof.
    roots: VecDeque<Hash>,
}

impl Lineage {
    pub(crate) fn new(newest: Signed) -> Self {
        let roots = VecDeque::new();
        Self { newest, roots }
    }

    pub(crate) fn newest(&self) -> &Signed {
        &self.newest
    }

    /// The verdict on `seen`, or else the pair that only the node can prove.
    pub(crate) fn compare<'a>(&'a self, seen: &'a Signed) -> Result<Verdict, Pair<'a>> {
        let mut both = [&self.newest, seen];
        both.sort_by_key(|signed| signed.round());
        let [earlier, later] = both;
        let pair = Pair { earlier, later };
        if earlier.round() == later.round() {
            Ok(pair.judge(&Consistency::within_round(&later.head)))
        } else if seen.round() < self.newest.round() && self.roots.contains(&seen.head.mth) {
            Ok(Verdict::Consistent)
        } else {
            Err(pair)
        }
    }

    /// Takes in a checkpoint that was found consistent.
    pub(crate) fn add(&mut self, mut seen: Signed) {
        if seen.round() > self.newest.round() {
            std::mem::swap(&mut self.newest, &mut seen);
        }
        if !self.roots.contains(&seen.head.mth) {
            self.roots.push_front(seen.head.mth);
            self.roots.truncate(REMEMBERED_ROOTS);
        }
    }
}
