//! The tables that only format 1 has. A node moves their rows to today's tables when it starts.
//!
//! In that format each gap divided a chain into eras, whose numbers rose toward the head.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, PeerId, log::Timestamp};

use super::index::{ParkedService, Standing};
use crate::ledger::{Table, TableId};

/// The first round whose events have not yet been turned into readings.
pub(crate) const REPLAYED: Table<u64> = Table::new(TableId::Replayed);
/// By provider and ContextID.
pub(crate) const CONTEXTS: Table<Context> = Table::new(TableId::Format1Contexts);

/// A context's number, and what it takes to apply an older advertisement to it later.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Context {
    /// `None` once it is removed. Such a row is kept only above a gap.
    pub(crate) number: Option<u64>,
    /// Whether only an unvouched relay says that the provider chose this ContextID.
    pub(crate) relayed: bool,
    /// The era of its oldest entries.
    pub(crate) opened: u64,
    /// The eras of its last removal, of its metadata and of its extended providers.
    pub(crate) removed: Option<u64>,
    pub(crate) metadata: Option<u64>,
    pub(crate) extended: Option<u64>,
    /// The entries that it gained above a gap.
    pub(crate) additions: Vec<Addition>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Addition {
    pub(crate) era: u64,
    pub(crate) advertisement: Cid,
    pub(crate) entries: Cid,
}

/// By provider.
pub(crate) const PROVIDERS: Table<Provenance> = Table::new(TableId::Format1Providers);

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
    /// The eras of its addresses, and of its extended providers.
    pub(crate) addresses: Option<u64>,
    pub(crate) extended: Option<u64>,
}

/// The advertisements that were applied or skipped, by publisher and CID.
pub(crate) const SETTLED: Table<()> = Table::new(TableId::Format1Settled);

/// By publisher, kind and advertisement.
pub(crate) const GAPS: Table<Gap> = Table::new(TableId::Format1Gaps);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gap {
    pub(crate) advertisement: Cid,
    pub(crate) missing: Missing,
    pub(crate) reason: String,
    pub(crate) since: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Missing {
    /// The advertisement, and so all before it that are not settled. They belong to `era`.
    Advertisement { era: u64 },
    /// Its entries from `block` on. They belong to `context`, and are not wanted once that is removed.
    Entries { block: Cid, context: u64 },
    /// Whatever came before it: it has no readable link back, so no retry can help.
    Link,
}
