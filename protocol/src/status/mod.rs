//! What a node says of itself and of others, as its routes send it. No proof covers any of it.

mod following;
mod witness;
mod work;

pub use following::{FollowedIndexer, FollowedPublisher, Following, PendingAddress};
pub use witness::{Accusation, Conduct, Witnessed};
pub use work::{
    BackFill, ChainReader, ChainReaders, GapStatus, Neighbour, Readiness, Roster, SyncStatus,
};
