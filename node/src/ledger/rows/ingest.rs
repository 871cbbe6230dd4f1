//! The rows of other publishers: how far each chain has been read, its gaps, and the operator's orders.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, Multiaddr, PeerId, log::Timestamp};

use crate::ledger::{Table, TableId};

/// By publisher.
pub(crate) const PUBLISHERS: Table<Publisher> = Table::new(TableId::Publishers);
/// The advertisements that were applied or skipped, by publisher and CID. A
/// walk stops at the first that it meets, so a stale head rolls nothing back.
pub(crate) const SETTLED: Table<()> = Table::new(TableId::Settled);

/// A publisher that has shown an authentic head.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Publisher {
    pub(crate) id: PeerId,
    /// Where its chain is served, the likeliest first.
    pub(crate) addresses: Vec<Multiaddr>,
    /// Whether it signed those addresses itself.
    pub(crate) addresses_signed: bool,
    /// The newest advertisement that is settled.
    pub(crate) head: Option<Cid>,
    /// A head that is settled and its signature on that, for a mirror to pass on.
    pub(crate) signed_head: Option<(Cid, Vec<u8>)>,
    /// The era of its newest advertisements.
    pub(crate) era: u64,
    /// How many advertisements were skipped for good, and the last of them with its reason.
    pub(crate) skipped: u64,
    pub(crate) last_skip: Option<(Cid, String)>,
    pub(crate) unreachable_since: Option<Timestamp>,
    pub(crate) presence: Presence,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Presence {
    Shown,
    Hidden,
    /// It is being forgotten, and that has to be finished before anything else.
    Dropping,
    /// Hidden on the operator's order. It is not contacted, and never dropped.
    Blocked,
    /// It is being forgotten on the operator's order. Its addresses are kept, to read it again.
    Resyncing,
}

/// By publisher, kind and advertisement.
pub(crate) const GAPS: Table<Gap> = Table::new(TableId::Gaps);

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

/// By publisher.
pub(crate) const ORDERS: Table<Orders> = Table::new(TableId::Orders);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Orders {
    pub(crate) publisher: PeerId,
    /// `None` leaves it to the node's default.
    pub(crate) blocked: Option<bool>,
    /// Whether what it has published is still to be forgotten, and read again.
    pub(crate) resync: bool,
}

/// The publisher that first relayed each signature of another provider's.
pub(crate) const RELAYED: Table<PeerId> = Table::new(TableId::Relayed);

/// The bytes of all the blocks that a mirror has kept.
pub(crate) const MIRRORED: Table<u64> = Table::new(TableId::Mirrored);
