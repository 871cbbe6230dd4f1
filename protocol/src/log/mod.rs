//! The node's append-only log.
//!
//! A round's [`Event`]s form its interval tree. Each [`Round`] is one leaf of
//! the main tree, and a [`Checkpoint`] is the node's signature on that tree's
//! head. Both trees are RFC 6962 over SHA-512.

mod cbor;
mod checkpoint;
mod entry;
mod time;
pub mod tree;

pub use checkpoint::{Checkpoint, CheckpointError, TreeHead};
pub use entry::{Event, EventKind, Round};
pub use time::Timestamp;
