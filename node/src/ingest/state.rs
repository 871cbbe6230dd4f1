//! What ingest remembers of each publisher across restarts.

use waymark_protocol::{PeerId, ipni::Announce};
use waymark_storage::{StoreError, Transaction, View};

use super::lead::distinct;
use crate::ledger::rows::ingest::{PUBLISHERS, Presence, Publisher};

/// How many publishers are followed.
pub(super) const MOST_PUBLISHERS: usize = 10_000;

impl Presence {
    pub(super) fn is_being_forgotten(self) -> bool {
        self.is_being_dropped() || self == Self::Resyncing
    }

    /// Whether the publisher's own row is to go as well.
    pub(super) fn is_being_dropped(self) -> bool {
        matches!(self, Self::Dropping | Self::Unfollowed)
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

    /// Takes the addresses of an announce that it signed, if there are any.
    pub(super) fn move_to(&mut self, announce: &Announce) {
        if !announce.addresses.is_empty() {
            (self.addresses, self.addresses_signed) = (distinct(&announce.addresses), true);
        }
    }

    /// Whether its signed head names its newest advertisement.
    pub(super) fn has_signed_its_head(&self) -> bool {
        self.signed_head.as_ref().map(|(head, _)| *head) == self.head
    }

    /// Stores where the publisher is and whether it answers, and leaves the reading of its chain
    /// as it is stored. Gives its presence, which an order may have changed meanwhile.
    pub(super) fn save_contact(self, round: &mut Transaction) -> Result<Presence, StoreError> {
        let stored = publisher(round, &self.id)?.unwrap_or_else(|| Self::new(self.id));
        if stored.presence.is_being_forgotten() {
            return Ok(stored.presence);
        }
        let merged = Self {
            addresses: self.addresses,
            addresses_signed: self.addresses_signed,
            unreachable_since: self.unreachable_since,
            presence: self.presence,
            signed_head: if self.head == stored.head {
                self.signed_head
            } else {
                stored.signed_head
            },
            ..stored
        };
        merged.save(round).map(|()| merged.presence)
    }

    pub(crate) fn save(&self, round: &mut Transaction) -> Result<(), StoreError> {
        PUBLISHERS.put(round, &[&self.id.to_bytes()], self)
    }
}

pub(crate) fn publisher(view: &impl View, id: &PeerId) -> Result<Option<Publisher>, StoreError> {
    PUBLISHERS.get(view, &[&id.to_bytes()])
}

pub(crate) fn publishers(view: &impl View) -> Result<Vec<Publisher>, StoreError> {
    PUBLISHERS.list(view, &[], usize::MAX)
}
