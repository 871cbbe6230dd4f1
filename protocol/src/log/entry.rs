//! The leaves of the log's two trees.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha512};

use super::{
    Timestamp,
    cbor::{self, Field, VERSION},
    tree::{self, Hash},
};
use crate::{serde_base64, state::StateRoot};

/// What an [`Event`] reports. The hash covers it, so no text that a stranger
/// has timestamped can pass for something that the node did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum EventKind {
    /// Somebody's text was timestamped.
    #[serde(rename = "ts")]
    Timestamp,
    /// A receipt was issued.
    #[serde(rename = "receipt")]
    Receipt,
    /// An advertisement was applied, or skipped.
    #[serde(rename = "ad")]
    Advertisement,
}

impl EventKind {
    fn as_str(self) -> &'static str {
        match self {
            Self::Timestamp => "ts",
            Self::Receipt => "receipt",
            Self::Advertisement => "ad",
        }
    }
}

/// One thing that happened in a round.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Event {
    /// What kind of thing happened.
    #[serde(rename = "typ")]
    pub kind: EventKind,
    /// What it happened to.
    pub data: String,
    /// When it happened.
    pub timestamp: Timestamp,
}

impl Event {
    /// The event's leaf in its round's interval tree.
    pub fn hash(&self) -> Hash {
        Sha512::digest(cbor::map([
            ("data", Field::Text(&self.data)),
            ("timestamp", Field::Time(self.timestamp)),
            ("typ", Field::Text(self.kind.as_str())),
            ("version", Field::Text(VERSION)),
        ]))
        .into()
    }
}

/// One commit of a node: what happened, and the state that it left.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Round {
    /// Its place in the main tree, from 0.
    pub index: u64,
    /// When it was sealed.
    pub timestamp: Timestamp,
    /// The root of its interval tree.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub ith: Hash,
    /// The state after it.
    #[serde(flatten)]
    pub state: StateRoot,
}

impl Round {
    /// The round's leaf in the main tree.
    pub fn hash(&self) -> Hash {
        Sha512::digest(cbor::map([
            ("index", Field::Integer(self.index)),
            ("timestamp", Field::Time(self.timestamp)),
            ("ith", Field::Bytes(&self.ith)),
            ("state", Field::Bytes(&self.state.hash())),
            ("typ", Field::Text("it")),
            ("version", Field::Text(VERSION)),
        ]))
        .into()
    }
}

/// A round with all its events.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct OpenRound {
    /// The round.
    #[serde(flatten)]
    pub round: Round,
    /// Its events, in the order in which they happened.
    pub events: Vec<Event>,
}

impl OpenRound {
    /// Whether these are the events that the round commits to, and all of them.
    pub fn is_whole(&self) -> bool {
        tree::root(&self.events.iter().map(Event::hash).collect::<Vec<_>>()) == self.round.ith
    }
}
