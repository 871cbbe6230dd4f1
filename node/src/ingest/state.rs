//! What ingest remembers of each publisher across restarts.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, Multiaddr, PeerId, log::Timestamp};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::{Table, TableId};

/// How many publishers are followed.
pub(super) const MOST_PUBLISHERS: usize = 10_000;

pub(super) const PUBLISHERS: Table<Publisher> = Table::new(TableId::Publishers);
/// The advertisements that were applied or skipped, by publisher and CID. A
/// walk stops at the first that it meets, so a stale head rolls nothing back.
pub(super) const SETTLED: Table<()> = Table::new(TableId::Settled);

/// A publisher that has shown an authentic head.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Publisher {
    pub(crate) id: PeerId,
    /// Where its chain is served, the likeliest first.
    pub(crate) addresses: Vec<Multiaddr>,
    /// Whether it signed those addresses itself.
    pub(super) addresses_signed: bool,
    /// The newest advertisement that is settled.
    pub(crate) head: Option<Cid>,
    /// A head that is settled and its signature on that, for a mirror to pass on.
    pub(crate) signed_head: Option<(Cid, Vec<u8>)>,
    /// The [era](crate::index::catalog::Place::era) of its newest advertisements.
    pub(super) era: u64,
    /// How many advertisements were skipped for good, and the last of them with its reason.
    pub(super) skipped: u64,
    pub(super) last_skip: Option<(Cid, String)>,
    pub(super) unreachable_since: Option<Timestamp>,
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
    /// As `Dropping`, on the operator's order. Its addresses are kept, to read it again.
    Resyncing,
}

impl Presence {
    pub(super) fn is_being_forgotten(self) -> bool {
        matches!(self, Self::Dropping | Self::Resyncing)
    }
}

impl Publisher {
    pub(super) fn new(id: PeerId) -> Self {
        Self {
            id,
            addresses: Vec::new(),
            addresses_signed: false,
            head: None,
            signed_head: None,
            era: 0,
            skipped: 0,
            last_skip: None,
            unreachable_since: None,
            presence: Presence::Shown,
        }
    }

    pub(crate) fn is_shown(&self) -> bool {
        self.presence == Presence::Shown
    }

    /// Whether its signed head names its newest advertisement.
    pub(super) fn has_signed_its_head(&self) -> bool {
        self.signed_head.as_ref().map(|(head, _)| *head) == self.head
    }

    pub(super) fn save(&self, round: &mut Transaction) -> Result<(), StoreError> {
        PUBLISHERS.put(round, &[&self.id.to_bytes()], self)
    }
}

pub(crate) fn publisher(view: &impl View, id: &PeerId) -> Result<Option<Publisher>, StoreError> {
    PUBLISHERS.get(view, &[&id.to_bytes()])
}

pub(crate) fn publishers(view: &impl View) -> Result<Vec<Publisher>, StoreError> {
    PUBLISHERS.list(view, &[], usize::MAX)
}

pub(crate) fn is_settled(
    view: &impl View,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<bool, StoreError> {
    Ok(SETTLED
        .get(view, &[&publisher.to_bytes(), &advertisement.to_bytes()])?
        .is_some())
}

pub(super) fn settle(
    round: &mut Transaction,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<(), StoreError> {
    SETTLED.put(
        round,
        &[&publisher.to_bytes(), &advertisement.to_bytes()],
        &(),
    )
}
