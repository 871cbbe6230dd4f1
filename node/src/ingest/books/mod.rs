//! What the node has read of each chain, and what it has yet to.
//!
//! Every advertisement that was read has a *reading*. So has the one beneath it, which is either
//! read too or is stored as work. A walk can therefore end at the first advertisement that has a
//! reading, and a restart loses no place.

pub(super) mod mirror;
pub(super) mod queue;
mod replay;
pub(super) mod step;

use std::collections::{HashMap, hash_map::Entry};

use waymark_protocol::{Cid, PeerId};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::{
    RowKey,
    rows::ingest::{Outcome, PROGRESS, Progress, QUEUE, READ_BY, READINGS, Reading, Work},
};

pub(super) fn progress(view: &impl View, publisher: &PeerId) -> Result<Progress, StoreError> {
    Ok(PROGRESS
        .get(view, &[&publisher.to_bytes()])?
        .unwrap_or_default())
}

pub(super) fn reading(
    view: &impl View,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<Option<Reading>, StoreError> {
    READINGS.get(view, &[&advertisement.to_bytes(), &publisher.to_bytes()])
}

/// Whether the advertisement has been read, or is the next of a walk.
pub(super) fn is_known(
    view: &impl View,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<bool, StoreError> {
    match reading(view, publisher, advertisement)? {
        Some(known) => Ok(known.position.era >= progress(view, publisher)?.valid_from),
        None => Ok(false),
    }
}

/// Deletes up to `limit` of a publisher's readings with their work, and says whether its books are now gone.
pub(crate) fn forget_some(
    round: &mut Transaction,
    publisher: &PeerId,
    limit: usize,
) -> Result<bool, StoreError> {
    let id = publisher.to_bytes();
    if !QUEUE.delete_some(round, &[&id], limit)? {
        return Ok(false);
    }
    let (rows, more) = READ_BY.page(round, &[&id], &RowKey::FIRST, limit)?;
    for (row, advertisement) in rows {
        READINGS.delete(round, &[&advertisement.to_bytes(), &id]);
        row.delete(round);
    }
    if more.is_none() {
        PROGRESS.delete(round, &[&id]);
    }
    Ok(more.is_none())
}

/// One publisher's books, open for changes. Most readings change several times in a round,
/// so only their last state is written, by [`Books::close`].
pub(super) struct Books {
    publisher: PeerId,
    pub(super) progress: Progress,
    touched: HashMap<Cid, Change>,
}

struct Change {
    stored: Option<Reading>,
    current: Option<Reading>,
}

impl Books {
    pub(super) fn open(view: &impl View, publisher: PeerId) -> Result<Self, StoreError> {
        Ok(Self {
            publisher,
            progress: progress(view, &publisher)?,
            touched: HashMap::new(),
        })
    }

    /// The reading of `advertisement`, to look at or to change.
    pub(super) fn of(
        &mut self,
        view: &impl View,
        advertisement: Cid,
    ) -> Result<&mut Option<Reading>, StoreError> {
        let change = match self.touched.entry(advertisement) {
            Entry::Occupied(change) => change.into_mut(),
            Entry::Vacant(room) => {
                let stored = reading(view, &self.publisher, &advertisement)?;
                room.insert(Change {
                    current: stored.clone(),
                    stored,
                })
            }
        };
        Ok(&mut change.current)
    }

    /// Stores `work` in place of whatever was known of its advertisement.
    pub(super) fn expect(&mut self, round: &Transaction, work: Work) -> Result<(), StoreError> {
        let reading = self.of(round, work.advertisement)?;
        *reading = Some(Reading {
            position: work.position,
            outcome: Outcome::Pending,
            time: round.timestamp(),
            work: Some(work),
        });
        Ok(())
    }

    /// Writes the readings, and brings the queue and the counts into line with them.
    pub(super) fn write(&mut self, round: &mut Transaction) -> Result<(), StoreError> {
        let id = self.publisher.to_bytes();
        for (cid, Change { stored, current }) in std::mem::take(&mut self.touched) {
            let Some(current) = current.filter(|current| Some(current) != stored.as_ref()) else {
                continue;
            };
            match stored {
                None => {
                    let place = READ_BY.ranked(&[&id], &[round.round()], &cid.to_bytes());
                    READ_BY.put_at(round, place, &cid)?;
                }
                Some(Reading {
                    work: Some(work), ..
                }) => {
                    queue::place(&self.publisher, &work).delete(round);
                    self.count(&work, -1);
                }
                Some(_) => {}
            }
            if let Some(work) = &current.work {
                QUEUE.put_at(round, queue::place(&self.publisher, work), &cid)?;
                self.count(work, 1);
            }
            READINGS.put(round, &[&cid.to_bytes(), &id], &current)?;
        }
        Ok(())
    }

    pub(super) fn close(mut self, round: &mut Transaction) -> Result<(), StoreError> {
        self.write(round)?;
        PROGRESS.put(round, &[&self.publisher.to_bytes()], &self.progress)
    }

    fn count(&mut self, work: &Work, change: i64) {
        let Progress {
            awaited,
            untried,
            owed,
            gaps,
            ..
        } = &mut self.progress;
        let add = |count: &mut u64| *count = count.saturating_add_signed(change);
        if work.gap.is_some() {
            return add(gaps);
        }
        add(untried);
        if awaited
            .as_ref()
            .is_some_and(|head| work.position.era <= head.era)
        {
            add(owed);
        }
    }
}
