//! Work of one kind: what runs, and what waits its turn.

use std::collections::{BTreeMap, HashMap, HashSet, hash_map::Entry};

use waymark_protocol::log::Timestamp;

use crate::{
    ingest::work::{JobId, LONGEST_WAIT, after},
    ledger::rows::ingest::Work,
};

/// Gaps can hang for a whole timeout, so they are never given all of a lane.
const MOST_RETRIES: usize = 2;
/// Work beyond this waits in the store, and comes back from there.
const MOST_WAITING: usize = 1024;

pub(super) struct Lane {
    width: usize,
    pub(super) running: HashMap<JobId, Work>,
    waiting: BTreeMap<[u64; 3], Work>,
}

pub(super) enum Move {
    Start(Work),
    Stop(JobId),
}

impl Lane {
    pub(super) fn new(width: usize) -> Self {
        Self {
            width,
            running: HashMap::new(),
            waiting: BTreeMap::new(),
        }
    }

    pub(super) fn wait(&mut self, work: Work) {
        self.waiting.insert(work.rank(), work);
        if self.waiting.len() > MOST_WAITING {
            self.waiting.pop_last();
        }
    }

    /// Forgets the gaps that the store has the last word on.
    pub(super) fn forget_gaps(&mut self, except: &HashSet<JobId>) {
        (self.waiting).retain(|_, work| work.gap.is_none() || except.contains(&work.id()));
    }

    /// Takes in stored work, unless it runs.
    pub(super) fn load(&mut self, mut work: Work, now: Timestamp) {
        // Only a clock that was wrong can have put a gap off for longer.
        if let Some(gap) = (work.gap.as_mut()).filter(|gap| gap.due > after(now, LONGEST_WAIT)) {
            gap.due = now;
        }
        if !self.running.contains_key(&work.id()) {
            self.wait(work);
        }
    }

    /// When the most urgent work that waits is due, unless it waits for running work to end.
    pub(super) fn next_due(&self) -> Option<Timestamp> {
        let (_, next) = self.waiting.first_key_value()?;
        let retries = self.running.values().filter(|work| work.gap.is_some());
        let has_room = self.running.len() < self.width
            && (next.gap.is_none() || retries.count() < MOST_RETRIES);
        has_room.then(|| Timestamp::from_micros(next.due()))
    }

    pub(super) fn poll(&mut self, now: Timestamp) -> Option<Move> {
        while self.next_due().is_some_and(|due| due <= now) {
            let (_, work) = self.waiting.pop_first()?;
            if let Entry::Vacant(room) = self.running.entry(work.id()) {
                return Some(Move::Start(room.insert(work).clone()));
            }
        }
        // The lane is full. What a newer head brought takes the place of the least urgent work.
        let (_, next) = (self.waiting.first_key_value()).filter(|(_, next)| next.gap.is_none())?;
        let older = self
            .running
            .values()
            .filter(|work| work.position.era < next.position.era);
        let id = older.max_by_key(|work| work.rank())?.id();
        let stopped = self.running.remove(&id)?;
        self.wait(stopped);
        Some(Move::Stop(id))
    }
}
