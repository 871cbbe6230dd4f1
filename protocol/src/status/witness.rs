//! What a witness says of other nodes, in `/iil/status`.

use serde::{Deserialize, Serialize};

use crate::{
    identity::Did,
    log::{Timestamp, VerifiedCheckpoint, VerifiedFork},
};

/// What a witness last accepted of a node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Witnessed {
    /// The node's key.
    pub node: Did,
    /// The round.
    pub round: u64,
    /// When that round was sealed.
    pub time: Timestamp,
    /// Whether the witness still cosigns for the node.
    pub state: Conduct,
}

/// How a node has behaved towards a witness.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "Standing"))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Conduct {
    /// All its checkpoints are in one history.
    Consistent,
    /// It owes a proof of that, and is not cosigned until it gives one.
    Unproved,
    /// It has signed two histories, and is never cosigned again.
    Forked,
}

/// A witness's word that a node has signed two histories.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Accusation {
    /// The node's key.
    pub node: Did,
    /// A round that has two roots.
    pub round: u64,
}

impl Witnessed {
    #[doc(hidden)]
    pub fn new(accepted: &VerifiedCheckpoint, state: Conduct) -> Self {
        Self {
            node: accepted.node().clone(),
            round: accepted.round(),
            time: accepted.head.round.timestamp,
            state,
        }
    }
}

impl From<&VerifiedFork> for Accusation {
    fn from(fork: &VerifiedFork) -> Self {
        Self {
            node: fork.node().clone(),
            round: fork.round(),
        }
    }
}
