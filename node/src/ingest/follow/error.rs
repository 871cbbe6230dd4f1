//! Why a publisher cannot be followed, or unfollowed.

use waymark_protocol::PeerId;
use waymark_storage::StoreError;

use super::address::AddressError;
use crate::ledger::LedgerError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum FollowError {
    #[error(transparent)]
    Address(#[from] AddressError),
    #[error("that is this node itself")]
    OwnNode,
    #[error("{0}")]
    NoHead(String),
    #[error("its chain is empty, so no signed head says who it is")]
    EmptyChain,
    #[error("the head there is signed by {signer}, not by the peer expected")]
    OthersHead { signer: PeerId },
    #[error("the peer there is {actual}, not the one that the address names")]
    OtherPeer { actual: PeerId },
    #[error("{0} is blocked; undo that first with `waymark admin allow {0}`")]
    Blocked(PeerId),
    #[error("this node follows no such publisher; `waymark status --all` lists them")]
    NotFollowed,
    #[error("nothing has been read from there; to stop trying, restart without its --follow")]
    OnlyInSettings,
    #[error("several publishers have that address; name one by its peer ID: {}", .0.join(", "))]
    Ambiguous(Vec<String>),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl From<StoreError> for FollowError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}
