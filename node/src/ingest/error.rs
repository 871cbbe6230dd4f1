//! Why a head or a block was not had.

use std::time::Duration;

use hyper::StatusCode;
use waymark_net::fetch::FetchError;
use waymark_protocol::{PeerId, block::HashError};
use waymark_storage::StoreError;

use super::state::MOST_PUBLISHERS;
use crate::ledger::LedgerError;

/// Why a publisher's chain cannot be read on just now. It is tried again from where it stopped.
#[derive(Debug, thiserror::Error)]
pub(super) enum SyncError {
    #[error("cannot fetch the signed head: {0}")]
    Head(BlockError),
    #[error("the signed head is invalid: {0}")]
    BadHead(String),
    #[error("the head is signed by {0}, not by the publisher")]
    OthersHead(PeerId),
    #[error("{0}")]
    Outage(String),
    #[error("the node follows {MOST_PUBLISHERS} publishers already")]
    Full,
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl From<StoreError> for SyncError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

/// Why one request brought nothing.
#[derive(Debug, thiserror::Error)]
pub(super) enum BlockError {
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error(transparent)]
    Wrong(#[from] HashError),
    #[error("the server has too many requests, and is left alone for {} s", .0.as_secs())]
    Paused(Duration),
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

    /// Whether the server is there, and wants fewer requests.
    pub(super) fn is_refusal(&self) -> bool {
        matches!(self, Self::Paused(_) | Self::Fetch(FetchError::Busy { .. }))
    }

    /// Whether it is worth asking again at once.
    pub(super) fn may_pass(&self) -> bool {
        !(self.is_definite()
            || self.is_refusal()
            || matches!(self, Self::Fetch(FetchError::Timeout)))
    }
}
