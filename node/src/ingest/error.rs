use hyper::StatusCode;
use waymark_net::fetch::FetchError;
use waymark_protocol::{Cid, PeerId, block::HashError};
use waymark_storage::StoreError;

use super::state::MOST_PUBLISHERS;
use crate::ledger::LedgerError;

/// Why a sync stopped short. It is tried again from where it stopped.
#[derive(Debug, thiserror::Error)]
pub(super) enum SyncError {
    #[error("cannot fetch the signed head: {0}")]
    Head(FetchError),
    #[error("the signed head is invalid: {0}")]
    BadHead(String),
    #[error("the head is signed by {0}, not by the publisher")]
    OthersHead(PeerId),
    #[error("cannot fetch {0}: {1}")]
    Block(Box<Cid>, BlockError),
    #[error("the node follows {MOST_PUBLISHERS} publishers already")]
    Full,
    #[error("it was slow, and made way for other publishers")]
    Yielded,
    #[error("cannot use the scratch folder: {0}")]
    Scratch(#[from] std::io::Error),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl From<StoreError> for SyncError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

/// Why one block was not had.
#[derive(Debug, thiserror::Error)]
pub(super) enum BlockError {
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error(transparent)]
    Wrong(#[from] HashError),
}

impl BlockError {
    /// Whether the publisher has answered, and will answer the same in a moment.
    pub(super) fn is_definite(&self) -> bool {
        use FetchError::{NotFound, Status, TooLarge};
        matches!(
            self,
            Self::Fetch(NotFound | TooLarge { .. } | Status(StatusCode::FORBIDDEN))
                | Self::Wrong(HashError::Unsupported(_) | HashError::TooShort(_))
        )
    }
}
