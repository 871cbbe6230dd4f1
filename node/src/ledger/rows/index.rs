//! The rows behind the index: contexts, providers, and the head of the node's own chain.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, PeerId, log::Timestamp};

use crate::ledger::{Table, TableId};

/// The end of the node's own chain.
pub(crate) const TIP: Table<Tip> = Table::new(TableId::Chain);

#[derive(Serialize, Deserialize)]
pub(crate) struct Tip {
    pub(crate) head: Cid,
    /// The node's addresses, as the chain last gave them.
    pub(crate) addresses: Vec<String>,
}

/// Where an advertisement stands among all that the node has read. A newer one is greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Position {
    /// Each head that the node takes begins an era, with a number above all earlier ones.
    pub(crate) era: u64,
    /// How many links back from that head the advertisement is.
    pub(crate) depth: u64,
}

impl Position {
    /// The least era that a head taken in `round` can have. Format 1's eras are all lower.
    pub(crate) fn era_of(round: u64) -> u64 {
        (1 << 48) + round
    }

    pub(crate) fn of_head(era: u64) -> Self {
        Self { era, depth: 0 }
    }

    /// The position of the advertisement that this one links back to.
    pub(crate) fn below(self) -> Self {
        Self {
            depth: self.depth.saturating_add(1),
            ..self
        }
    }
}

impl Ord for Position {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.era, other.depth).cmp(&(other.era, self.depth))
    }
}

impl PartialOrd for Position {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// By provider and ContextID.
pub(crate) const CONTEXTS: Table<Context> = Table::new(TableId::Contexts);

/// A context's number, and what it takes to apply an older advertisement to it later.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Context {
    /// `None` once it is removed. The row stays, so that no older advertisement brings it back.
    pub(crate) number: Option<u64>,
    /// Whether only an unvouched relay says that the provider chose this ContextID.
    pub(crate) relayed: bool,
    /// Nothing that it holds is older than this.
    pub(crate) opened: Option<Position>,
    /// Its newest removal, and the advertisements that gave its metadata and its extended providers.
    pub(crate) removed: Option<Position>,
    pub(crate) metadata: Option<Position>,
    pub(crate) extended: Option<Position>,
    /// Its newest entries that have no row in [`ADDITIONS`].
    pub(crate) unlisted: Option<Position>,
}

/// By context number and advertisement: entries that a removal may yet turn up beneath.
pub(crate) const ADDITIONS: Table<Addition> = Table::numbered(TableId::Additions);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Addition {
    pub(crate) position: Position,
    pub(crate) publisher: PeerId,
    pub(crate) advertisement: Cid,
    pub(crate) entries: Cid,
}

/// By context number and CID: the entry blocks that a mirror holds for that context.
pub(crate) const HELD: Table<Cid> = Table::numbered(TableId::Held);
/// By number: the removed contexts that still have rows in [`ADDITIONS`] or [`HELD`].
pub(crate) const RETIRED: Table<u64> = Table::numbered(TableId::Retired);

/// By provider.
pub(crate) const PROVIDERS: Table<Provenance> = Table::new(TableId::Providers);
/// By each publisher that has spoken for a provider, and then the provider.
pub(crate) const PUBLISHED_BY: Table<PeerId> = Table::new(TableId::PublishedBy);

/// Whether a provider's records are in the record map.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Standing {
    Shown,
    /// A sweep is under way, or was cut short.
    Mixed,
    Hidden,
}

/// What this node alone knows of a provider.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub(crate) provider: PeerId,
    /// Its last advertisement, with where and when that was found.
    pub(crate) advertisement: Cid,
    pub(crate) publisher: PeerId,
    pub(crate) time: Timestamp,
    /// Whether any of its advertisements came on a chain of its own.
    pub(crate) publishes_itself: bool,
    /// Whether any of its contexts may rest on an unvouched relay.
    pub(crate) has_relayed: bool,
    pub(crate) standing: Standing,
    /// How many advertisements have been applied to it. A sweep starts again if this changes.
    pub(crate) changes: u64,
    /// Its record, while that is hidden.
    pub(crate) parked: Option<ParkedService>,
    /// Its last advertisement, and those that gave its addresses and its extended providers.
    pub(crate) position: Position,
    pub(crate) addresses: Option<Position>,
    pub(crate) extended: Option<Position>,
}

/// A provider's `service` record, while the provider is hidden.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ParkedService {
    pub(crate) provider: String,
    pub(crate) addresses: Vec<String>,
    pub(crate) extended_providers: Vec<ParkedProvider>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ParkedProvider {
    pub(crate) provider: String,
    pub(crate) addresses: Vec<String>,
    /// In padded base64.
    pub(crate) metadata: String,
}
