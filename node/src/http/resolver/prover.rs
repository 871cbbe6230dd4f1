//! Proving exactly the records that a verdict was drawn from.

use std::{cell::RefCell, collections::BTreeSet};

use waymark_protocol::{
    iil::{AboutAnswer, Payload, Topic},
    log::Timestamp,
    resolver::Records,
};
use waymark_storage::StoreError;

use crate::{accounts::delegations::StoredRecords, base::clock::Clock, ledger::Sealed, lookup};

/// The records of one round. It notes what is read, since a verifier will read the same.
pub(super) struct Prover<'a> {
    round: &'a Sealed,
    read: RefCell<BTreeSet<Topic>>,
    /// The time to judge by. It is never before the round's.
    pub(super) now: Timestamp,
}

impl<'a> Prover<'a> {
    pub(super) fn new(round: &'a Sealed, clock: &Clock) -> Self {
        Self {
            round,
            read: RefCell::default(),
            now: clock.now().max(round.snapshot.tree_head().round.timestamp),
        }
    }

    /// How many proofs it would take.
    pub(super) fn count(&self) -> usize {
        self.read.borrow().len()
    }

    pub(super) fn prove(&self) -> Result<AboutAnswer, StoreError> {
        lookup::about(self.round, self.read.take())
    }
}

impl Records for Prover<'_> {
    type Error = StoreError;

    fn read<P: Payload>(&self, topic: &Topic) -> Result<Option<P>, StoreError> {
        self.read.borrow_mut().insert(topic.clone());
        StoredRecords(&self.round.snapshot).read(topic)
    }
}
