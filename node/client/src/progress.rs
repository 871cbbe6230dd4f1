//! How far an offer has come.

use std::sync::Arc;

/// How far an offer has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// The CAR is being checked and indexed.
    Indexing {
        /// Bytes read.
        done: u64,
        /// The CAR's size.
        total: u64,
    },
    /// The CAR, or a large index, is being uploaded.
    Uploading {
        /// Bytes sent.
        done: u64,
        /// The upload's size.
        total: u64,
    },
    /// The node is sampling the index and publishing.
    Publishing,
}

pub(super) type Watcher = Arc<dyn Fn(Progress) + Send + Sync>;
