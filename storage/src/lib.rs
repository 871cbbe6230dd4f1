//! Waymark's authenticated index, log and block store.
//!
//! Data is written once and never changed. A round becomes real when its pages
//! are durable and one head key is swapped, so a crash leaves only garbage, and
//! a reader always sees exactly one round.
//!
//! ```
//! use waymark_protocol::{iil::key, log::Timestamp, state::postings::Key};
//! use waymark_storage::{Map, SledBackend, Store};
//!
//! let folder = tempfile::tempdir()?;
//! let now = Timestamp::from_micros(1);
//! let (store, mut writer) = Store::open(SledBackend::open(folder.path())?, now)?;
//!
//! let mut round = writer.begin(now);
//! let context = round.new_context();
//! round.put(Map::Records, key::file(context), b"its record".to_vec());
//! round.add_postings(context, vec![Key::of(b"a multihash")]);
//! writer.commit(round)?;
//!
//! assert_eq!(store.snapshot().contexts(Key::of(b"a multihash"), 0, 10)?, [context]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod blocks;
mod cache;
mod check;
mod claim;
mod copy;
mod directory;
mod error;
mod follower;
mod garbage;
mod head;
mod key;
mod log;
mod map;
mod map_page;
mod merge;
mod pages;
mod run;
mod shared;
mod snapshot;
mod staging;
mod store;
mod transaction;
mod view;
mod walk;
mod writer;

pub use backend::{Backend, BackendError, CqlAddress, Sequence, Sharing, SledBackend, Write};
#[cfg(feature = "cql")]
pub use backend::{CqlBackend, CqlSettings};
pub use blocks::{BlockReader, BlockWriter, StagedBlock};
pub use cache::CacheUse;
pub use check::Check;
pub use claim::Merged;
pub use copy::Copied;
pub use error::StoreError;
pub use follower::Follower;
pub use merge::Merge;
pub use snapshot::Snapshot;
pub use store::Store;
pub use transaction::Transaction;
pub use view::{Entry, Map, ProvedValue, View};
pub use writer::Writer;
