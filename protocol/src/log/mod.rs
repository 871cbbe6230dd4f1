//! The node's append-only log.
//!
//! A round's [`Event`]s form its interval tree. Each [`Round`] is one leaf of
//! the main tree, and a [`Checkpoint`] is the node's signature on that tree's
//! head. Both trees are RFC 6962 over SHA-512.

mod attestation;
mod cbor;
mod checkpoint;
mod consistency;
mod demands;
mod entry;
mod index_event;
mod lineage;
mod note;
mod quorum;
mod stamp;
mod time;
pub mod tree;

pub use attestation::Attestation;
pub use checkpoint::{Checkpoint, CheckpointError, TreeHead};
pub use consistency::{Consistency, Fork, History, HistoryError};
pub use demands::{DemandError, Demands};
pub use entry::{Event, EventKind, OpenRound, Round};
pub use index_event::{Fate, IndexEvent};
pub use lineage::{CheckpointPair, Comparison, Lineage, VerifiedCheckpoint, VerifiedFork};
pub use note::{Cosignature, WitnessNote};
pub use quorum::{MOST_NAMED, Quorum, QuorumError};
pub use stamp::{Stamp, StampError, Stamped};
pub use time::Timestamp;
