use waymark_protocol::{Cid, PeerId, block::HashError};
use waymark_storage::StoreError;

use crate::{fetch::FetchError, ledger::LedgerError};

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
    Block(Box<Cid>, FetchError),
    #[error("what was served as {0} is not that block: {1}")]
    WrongBlock(Box<Cid>, HashError),
    #[error("advertisement {0} has no readable link back: {1}")]
    Unreadable(Box<Cid>, String),
    #[error("the chain is longer than this node will read")]
    TooLong,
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
