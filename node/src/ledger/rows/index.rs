//! The rows behind the index: contexts, providers, and the head of the node's own chain.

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

/// By provider and ContextID.
pub(crate) const CONTEXTS: Table<Context> = Table::new(TableId::Contexts);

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
    /// The eras of its addresses, and of its extended providers.
    pub(crate) addresses: Option<u64>,
    pub(crate) extended: Option<u64>,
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
