//! What a node's operator has told it to follow.

use serde::{Deserialize, Serialize};

use crate::{PeerId, log::Timestamp};

/// The answer of `/following`.
#[derive(Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct Following {
    /// The publishers that the operator named.
    pub publishers: Vec<FollowedPublisher>,
    /// The addresses in the node's settings that it does not follow yet.
    pub pending: Vec<PendingAddress>,
    /// The indexers whose publishers it follows.
    pub indexers: Vec<FollowedIndexer>,
}

impl Following {
    /// What the operator of a node with no publishers can do.
    pub const ADVICE: &str = "follow one with `waymark admin follow ADDRESS`, \
        or all of another indexer's with `waymark run --follow-indexer URL`";
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct FollowedPublisher {
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::PeerIdText"))]
    pub publisher: PeerId,
    pub addresses: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct PendingAddress {
    pub address: String,
    /// Why the last try failed. There is none during the first.
    pub error: Option<String>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct FollowedIndexer {
    pub url: String,
    /// When its list was last read. The counts are of that time.
    pub read_at: Option<Timestamp>,
    /// How many publishers it lists, other than this node.
    pub publishers: usize,
    /// How many of those are blocked, by name or by default.
    pub blocked: usize,
    /// How many of those have only IP addresses that the node refuses to contact on a stranger's word.
    pub private: usize,
    /// How many entries named no publisher, or no address that the node can use.
    pub passed_over: usize,
    /// Why the last try failed, if it did.
    pub error: Option<String>,
}

impl FollowedIndexer {
    /// What the operator can do about listed publishers whose addresses are private.
    pub const ADVICE_ON_PRIVATE: &str = "an indexer's word does not open the local network: \
        name each with `waymark admin follow`, or run with --allow-private";
}
