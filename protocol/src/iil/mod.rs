//! Lookups with proofs, in the JSON of the Internet Intelligent Layer (IIL).
//!
//! A node answers with [`Record`]s, each proved to be in the state that its
//! [`Checkpoint`](crate::log::Checkpoint) signs. [`verify_answer`] checks an answer,
//! a miss too: that nothing in it was invented or left out, that it answers the question that
//! was asked, and that it is recent. [`verify`] leaves the last two checks to its caller.

mod about;
mod anchor;
mod error;
mod find;
mod handle;
pub mod key;
mod payload;
mod proved;
mod query;
mod question;
mod record;
mod single;
mod statement;
mod topic;

pub use about::{About, AboutAnswer};
pub use anchor::{Anchor, Finality, VERSION, Verified};
pub use error::VerifyError;
pub use find::{FindAnswer, Found, Lookup};
pub use handle::{Handle, InvalidHandle};
pub use payload::{
    ExtendedProvider, ExtendedProviders, FileRecord, IdentityRecord, Payload, ServiceRecord,
};
pub use proved::{ProvedRecord, Rank};
pub use query::{Kind, Matches, Queried, Query, QueryAnswer};
pub use question::{FindPage, LatestRound, Question, verify_answer};
pub use record::{HashId, Record};
pub use single::{GetAnswer, Got, ResolveAnswer, Resolved};
pub use statement::{
    Statement, verify, verify_about, verify_find, verify_get, verify_query, verify_resolve,
};
pub use topic::Topic;

pub use crate::uid::Uid;
