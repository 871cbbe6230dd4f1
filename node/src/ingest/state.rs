//! What ingest remembers of each publisher across restarts.

use waymark_protocol::{Cid, PeerId};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::rows::ingest::{PUBLISHERS, Presence, Publisher, SETTLED};

/// How many publishers are followed.
pub(super) const MOST_PUBLISHERS: usize = 10_000;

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
