//! What a node tells anyone of its peers, publishers and readers.

use serde::{Deserialize, Serialize};

use crate::{PeerId, log::Timestamp};

/// The answer of `/ready`.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct Readiness {
    pub ready: bool,
    pub state: String,
    pub version: String,
}

/// The answer of `/peers`.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct Roster {
    /// The connected peers, with the configured ones first.
    pub peers: Vec<Neighbour>,
    /// How many configured addresses and names have no connected peer.
    pub missing: usize,
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct Neighbour {
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::PeerIdText"))]
    pub peer_id: PeerId,
    pub configured: bool,
    /// Whether it has joined the node's topic.
    pub gossip: bool,
    /// Whether it serves HTTP on libp2p streams.
    pub http: bool,
    /// Whether it serves AIIP on libp2p streams.
    pub aiip: bool,
}

/// One publisher's line in `/sync/status`.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "PascalCase")]
#[doc(hidden)]
pub struct SyncStatus {
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::PeerIdText"))]
    pub publisher: PeerId,
    /// One of [`Self::STATES`].
    pub state: String,
    pub known_head: Option<String>,
    pub applied_head: Option<String>,
    /// How many advertisements have been found, and have not been tried whole.
    pub lag: u64,
    /// How many advertisements have been read.
    #[serde(default)]
    pub read: u64,
    /// It is there while the chain is being read back from a head.
    #[serde(default)]
    pub back_fill: Option<BackFill>,
    pub gap_count: usize,
    pub gaps: Vec<GapStatus>,
    pub skipped: u64,
    /// Some providers whose advertisements were skipped because this publisher may not speak for them.
    #[serde(default)]
    #[cfg_attr(
        feature = "schemars",
        schemars(with = "Vec<crate::schema::PeerIdText>")
    )]
    pub refused_providers: Vec<PeerId>,
    pub last_error: Option<String>,
    pub last_error_time: Option<Timestamp>,
    pub unreachable_since: Option<Timestamp>,
}

impl SyncStatus {
    pub const STATES: [&str; 8] = [
        "synced",
        "syncing",
        "retrying",
        "unreachable",
        "hidden",
        "dropping",
        "blocked",
        "resyncing",
    ];
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "PascalCase")]
#[doc(hidden)]
pub struct GapStatus {
    pub advertisement: String,
    /// `advertisement`, `entries` or `link`.
    pub kind: String,
    /// The block that is missing.
    pub block: Option<String>,
    /// Why the last try failed.
    pub reason: String,
    pub since: Timestamp,
    #[serde(default)]
    pub tries: u32,
    /// A gap that no retry can fill has none.
    #[serde(default)]
    pub next_try: Option<Timestamp>,
}

/// How far back a chain has been read. Nobody knows its length until its start is reached.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "PascalCase")]
#[doc(hidden)]
pub struct BackFill {
    /// The advertisement that is to be fetched next.
    pub next: String,
    /// How many links back from its head that is.
    pub depth: u64,
    /// Advertisements read a second, over the last ten seconds or so.
    pub per_second: f64,
}

/// What anyone may know of a reader. Its address is not part of that.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct ChainReader {
    /// Counts up from 1 in each run, and tells readers over HTTP apart.
    pub number: u64,
    /// Only a reader that came over libp2p has one.
    #[cfg_attr(
        feature = "schemars",
        schemars(with = "Option<crate::schema::PeerIdText>")
    )]
    pub peer_id: Option<PeerId>,
    pub agent: Option<String>,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    /// The newest advertisement that it was sent, and how many have been published since.
    pub newest: Option<String>,
    pub behind: Option<u64>,
    pub blocks: u64,
    pub bytes: u64,
}

/// The answer of `/readers`.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[doc(hidden)]
pub struct ChainReaders {
    pub readers: Vec<ChainReader>,
}
