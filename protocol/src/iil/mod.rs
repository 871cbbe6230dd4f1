//! Lookups with proofs, in the JSON of the Internet Intelligent Layer (IIL).
//!
//! A node answers with [`Record`]s, each proved to be in the state that its
//! [`Checkpoint`](crate::log::Checkpoint) signs. [`verify_find`] checks an
//! answer to "who has this multihash?": that nothing in it was invented, and
//! that nothing was left out.

mod answer;
mod find;
pub mod key;
mod payload;
mod record;

pub use answer::{Finality, ProvedRecord, VERSION, VerifyError};
pub use find::{FindAnswer, Found, Lookup, VerifiedFind, verify_find};
pub use payload::{ExtendedProvider, ExtendedProviders, FileRecord, Payload, ServiceRecord};
pub use record::{HashId, Record};
