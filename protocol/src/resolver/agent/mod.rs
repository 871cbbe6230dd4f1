//! Identities that outlive their keys.

mod check;
mod rules;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub(super) use self::check::check;
pub use self::rules::ChangeError;
use crate::{identity::Did, iil::Payload, log::Timestamp};

/// The keys and guardians of a `did:aip` on one node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct AgentRecord {
    /// The `did:aip`.
    pub did: Did,
    /// The key that registered it, and that `did` is derived from. That gives it no power.
    pub controller: Did,
    /// The one key that signs for it.
    pub active_key: Did,
    /// Once this is false, no key signs for it ever again.
    pub is_active: bool,
    /// How often its key, guardians or status have changed. A vote or a consent holds for one epoch.
    pub epoch: u64,
    /// How often guardians have replaced its key.
    pub recoveries: u64,
    /// The latest changes of key, oldest first.
    pub history: Vec<Rotation>,
    /// Who may vote for a new key, in order of their text.
    pub guardians: Vec<Did>,
    /// How many of them must agree; 0 if there are none.
    pub threshold: u64,
    /// This epoch's votes, at most one for each guardian.
    pub votes: Vec<Vote>,
    /// What the active key has asked for, and must wait for.
    pub pending: Option<PendingChange>,
    /// When it was registered.
    pub created_at: Timestamp,
    /// When this record last changed.
    pub updated_at: Timestamp,
}

/// One change of an identity's key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Rotation {
    /// The key that stopped working.
    pub old_key: Did,
    /// When it did.
    pub rotated_at: Timestamp,
    /// Whether guardians replaced it.
    pub recovered: bool,
}

/// A guardian's vote for a new key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Vote {
    /// Who voted.
    pub guardian: Did,
    /// For which key.
    pub key: Did,
    /// When the vote stops counting.
    pub expires_at: Timestamp,
}

/// What an identity's active key can ask for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "IdentityChange"))]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Change {
    /// Another key.
    Rotate {
        /// The new key.
        key: Did,
    },
    /// Other guardians, or none.
    Guardians {
        /// The new guardians.
        guardians: Vec<Did>,
        /// How many of them must agree.
        threshold: u64,
    },
    /// The end of the identity.
    Deactivate,
}

/// A change that guardians are given time to prevent. It is made by asking again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct PendingChange {
    /// What was asked for.
    pub change: Change,
    /// From when asking again makes the change.
    pub ready_at: Timestamp,
    /// From when asking again starts a new wait.
    pub expires_at: Timestamp,
}

impl Payload for AgentRecord {
    const KIND: &'static str = "agent";
}

impl AgentRecord {
    /// The identity that `key` registers at `now`.
    pub fn new(key: &Did, now: Timestamp) -> Self {
        Self {
            did: key.aip(),
            controller: key.clone(),
            active_key: key.clone(),
            is_active: true,
            epoch: 0,
            recoveries: 0,
            history: Vec::new(),
            guardians: Vec::new(),
            threshold: 0,
            votes: Vec::new(),
            pending: None,
            created_at: now,
            updated_at: now,
        }
    }

    /// The key that signs for it, unless it is deactivated.
    pub fn signer(&self) -> Option<&Did> {
        self.is_active.then_some(&self.active_key)
    }
}
