//! Lookups with proofs, in the JSON of the Internet Intelligent Layer (IIL).
//!
//! A node answers with [`Record`]s, each proved to be in the state that its
//! [`Checkpoint`](crate::log::Checkpoint) signs. [`verify`] checks any answer,
//! a miss too: that nothing in it was invented, and that nothing was left out.

mod about;
mod anchor;
mod error;
mod find;
mod handle;
pub mod key;
mod payload;
mod proved;
mod query;
mod record;
mod single;
mod statement;
mod topic;

pub use about::{About, AboutAnswer, verify_about};
pub use anchor::{Anchor, Finality, VERSION, Verified};
pub use error::VerifyError;
pub use find::{FindAnswer, Found, Lookup, verify_find};
pub use handle::{Handle, InvalidHandle};
pub use payload::{
    ExtendedProvider, ExtendedProviders, FileRecord, IdentityRecord, Payload, ServiceRecord,
};
pub use proved::{ProvedRecord, Rank};
pub use query::{Kind, Matches, Queried, Query, QueryAnswer, verify_query};
pub use record::{HashId, Record};
pub use single::{GetAnswer, Got, ResolveAnswer, Resolved, verify_get, verify_resolve};
pub use statement::{Statement, verify};
pub use topic::{Topic, Uid};
