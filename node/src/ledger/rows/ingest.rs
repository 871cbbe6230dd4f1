//! The rows of other publishers: how far each chain has been read, its gaps, and the operator's orders.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, Multiaddr, PeerId, log::Timestamp};

use super::index::Position;
use crate::ledger::{Table, TableId};

/// By publisher.
pub(crate) const PUBLISHERS: Table<Publisher> = Table::new(TableId::Publishers);
/// A publisher that has shown an authentic head, or that the operator had the node follow.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Publisher {
    pub(crate) id: PeerId,
    /// Where its chain is served, the likeliest first.
    pub(crate) addresses: Vec<Multiaddr>,
    /// Whether it signed those addresses itself.
    pub(crate) addresses_signed: bool,
    /// The newest head from which everything has been applied, skipped or found missing.
    pub(crate) head: Option<Cid>,
    /// Such a head and the publisher's signature on it, for a mirror to pass on.
    pub(crate) signed_head: Option<(Cid, Vec<u8>)>,
    /// The era of the newest head that was taken.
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
    /// It is being forgotten for good, on the operator's order.
    Unfollowed,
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

/// By publisher: those that the operator named.
pub(crate) const FOLLOWED: Table<Followed> = Table::new(TableId::Followed);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Followed {
    pub(crate) publisher: PeerId,
    /// The addresses that the operator gave, without `/p2p`. They may be private ones.
    pub(crate) addresses: Vec<Multiaddr>,
}

/// By advertisement and publisher: every advertisement that the node has read, or is to read next.
pub(crate) const READINGS: Table<Reading> = Table::new(TableId::Readings);
/// By publisher, in the order that they were met: the advertisements that it has in [`READINGS`].
pub(crate) const READ_BY: Table<Cid> = Table::new(TableId::ReadBy);
/// By publisher and kind, the most urgent first: the advertisements whose reading has work.
pub(crate) const QUEUE: Table<Cid> = Table::new(TableId::Queue);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub(crate) position: Position,
    pub(crate) outcome: Outcome,
    /// When the outcome was reached.
    pub(crate) time: Timestamp,
    pub(crate) work: Option<Work>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    /// The advertisement, or some of its entries, are still to be fetched.
    Pending,
    Indexed,
    /// A newer advertisement removed its context.
    Superseded,
    /// It was passed over for good, in whole or in part, for this reason.
    Skipped(String),
}

/// Something of one advertisement that is still to be fetched.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Work {
    pub(crate) advertisement: Cid,
    pub(crate) position: Position,
    pub(crate) part: Part,
    /// Work that has failed is a gap.
    pub(crate) gap: Option<Gap>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Part {
    /// The advertisement itself, and all before it that are unread.
    Chain,
    Entries(Box<EntriesLeft>),
    /// Whatever came before it. It has no readable link back, so no retry can help.
    Link,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct EntriesLeft {
    pub(crate) provider: PeerId,
    pub(crate) context_id: Vec<u8>,
    /// The first block. A gap from format 1 does not know it.
    pub(crate) first: Option<Cid>,
    /// The block to go on from.
    pub(crate) next: Cid,
    /// How often a late removal has taken these entries, so that they were begun again.
    pub(crate) restarts: u32,
    /// Why some of them will never be read.
    pub(crate) flaw: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gap {
    pub(crate) since: Timestamp,
    pub(crate) tries: u32,
    /// Why the last try failed.
    pub(crate) reason: String,
    /// When it is next tried.
    pub(crate) due: Timestamp,
}

/// By publisher.
pub(crate) const PROGRESS: Table<Progress> = Table::new(TableId::Progress);

/// How far a chain has been read.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) newest: Option<TakenHead>,
    /// The head that becomes the publisher's applied head once `owed` is zero.
    pub(crate) awaited: Option<TakenHead>,
    /// How much work has not been tried yet, and how much of that is at or beneath `awaited`.
    pub(crate) untried: u64,
    pub(crate) owed: u64,
    pub(crate) gaps: u64,
    /// How many advertisements have been read.
    pub(crate) read: u64,
    /// How many additions late removals have looked through, to have their entries fetched again.
    pub(crate) refetched: u64,
    /// The era of the first head, beneath which the node holds nothing of this chain.
    pub(crate) first_era: Option<u64>,
    /// Readings of earlier eras were found to be out of order, and count as unread.
    pub(crate) valid_from: u64,
    /// Some providers that it was not allowed to speak for.
    pub(crate) refused_providers: Vec<PeerId>,
}

/// A head that the node has begun to read from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TakenHead {
    pub(crate) cid: Cid,
    pub(crate) era: u64,
    /// The signed head, unless a signed announce was all that named it.
    pub(crate) signed: Option<Vec<u8>>,
}
