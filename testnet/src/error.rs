use std::{io, time::Duration};

use waymark::{NodeError, client::ClientError};

/// Why a testnet did not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TestnetError {
    /// A node did not start, or stopped by itself.
    #[error(transparent)]
    Node(#[from] NodeError),
    /// A request failed, or its answer did not verify.
    #[error(transparent)]
    Client(#[from] ClientError),
    /// A file cannot be read or written.
    #[error(transparent)]
    Files(#[from] io::Error),
    /// No running node has this number.
    #[error("node {0} is not running")]
    NotRunning(usize),
    /// A wait reached its deadline.
    #[error("{0} did not happen within {1:?}")]
    Timeout(String, Duration),
}
