//! Why a node did not start, or stopped by itself.

use std::io;

use waymark_protocol::identity::Did;
use waymark_storage::{BackendError, StoreError};

/// Why a node did not start, or stopped by itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// A setting cannot be used.
    #[error("{0}")]
    Config(String),
    /// A key file or the data folder cannot be read or written.
    #[error(transparent)]
    Files(#[from] io::Error),
    /// The database cannot be opened.
    #[error("{0}")]
    Store(String),
    /// The data folder was written under another key.
    #[error(
        "the data folder belongs to {owner}, but the key given is {given}: use its own key, or another folder"
    )]
    WrongKey {
        /// The key that signed what is stored.
        owner: Did,
        /// The key that the node was started with.
        given: Did,
    },
    /// The node's key may have signed rounds that the data folder lacks.
    #[error(
        "a node on this data folder could fork its own log: {0}. `waymark db restore` makes a safe one of it, and --may-fork runs it as it is"
    )]
    MayFork(String),
    /// An address cannot be listened on.
    #[error("{0}")]
    Listen(String),
    /// The node could not go on.
    #[error("the node stopped: {0}")]
    Failed(String),
}

impl From<StoreError> for NodeError {
    fn from(error: StoreError) -> Self {
        Self::Store(error.to_string())
    }
}

impl From<BackendError> for NodeError {
    fn from(error: BackendError) -> Self {
        Self::Store(error.to_string())
    }
}
