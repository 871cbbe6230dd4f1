//! What to fetch next of one chain, and when to commit it.
//!
//! This is a state machine without I/O. Events and the time go in by the `handle_` methods, and
//! actions come out of [`Schedule::poll`]. It holds only a window on the work, all of which is in
//! the store, so it can be dropped at any moment and built again.

mod batch;
mod lane;
pub(super) mod pace;
pub(super) mod polling;

use std::time::Duration;

use waymark_protocol::{Cid, log::Timestamp};

use self::{
    batch::Batch,
    lane::{Lane, Move},
};
use super::work::{JobId, Piece, Read, Rest, Step, after};
use crate::ledger::rows::ingest::Work;

/// How many walks run at once, and how many advertisements have their entries fetched at once.
const WALKS: usize = 4;
const ENTRIES: usize = 8;

/// What a running job has come to.
pub(super) enum Report {
    /// The next advertisements of a walk, newest first, and the walk as it stands after them.
    Stretch(Vec<Fetched>, Option<Work>),
    Entries(Work, Piece, Rest),
    Failed(Work, Failure),
}

impl Report {
    /// About how much memory it holds.
    pub(super) fn weight(&self) -> usize {
        let of_entries = |fetched: &Fetched| {
            fetched
                .entries
                .as_ref()
                .map_or(0, |(_, piece)| piece.weight())
        };
        match self {
            Self::Stretch(stretch, _) => stretch
                .iter()
                .map(|it| it.read.weight() + of_entries(it))
                .sum(),
            Self::Entries(_, piece, _) => piece.weight(),
            Self::Failed(..) => 0,
        }
    }
}

/// An advertisement, with all its entries if they came along with it.
pub(super) struct Fetched {
    pub(super) read: Read,
    pub(super) entries: Option<(Work, Piece)>,
}

/// Why a block was not had.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Failure {
    /// The publisher is there, but this block is not.
    Missing(String),
    /// Only mirrors were there to ask, and they may have it soon. It is tried again within this time.
    Unmirrored(String, Duration),
    /// No place serves the chain just now, which says nothing about this block.
    Outage(String),
    /// The publisher has asked to be left alone for this long.
    Busy(Duration, String),
}

pub(super) enum Action {
    Start(Work),
    Stop(JobId),
    /// The answer is [`Schedule::handle_stored`].
    Commit(Vec<Step>),
}

pub(super) struct Schedule {
    walks: Lane,
    entries: Lane,
    gathering: Batch,
    /// The batch before, without its steps, until its round is durable.
    committing: Option<Batch>,
    /// The weight at which a batch is full.
    capacity: usize,
    /// When fetching may go on. `None` during an outage.
    resumes: Option<Timestamp>,
}

impl Schedule {
    pub(super) fn new(stored: Vec<Work>, now: Timestamp) -> Self {
        let mut schedule = Self {
            walks: Lane::new(WALKS),
            entries: Lane::new(ENTRIES),
            gathering: Batch::default(),
            committing: None,
            capacity: usize::MAX,
            resumes: None,
        };
        schedule.handle_stored(stored, now);
        schedule
    }

    pub(super) fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity;
    }

    fn lane(&mut self, id: JobId) -> &mut Lane {
        match id {
            JobId::Walk(_) => &mut self.walks,
            JobId::Entries(_) => &mut self.entries,
        }
    }

    /// Some place has shown that it serves the chain, perhaps with a new head.
    pub(super) fn handle_contact(&mut self, head: Option<(Cid, Option<Vec<u8>>)>, now: Timestamp) {
        self.resumes.get_or_insert(now);
        if let Some((cid, signed)) = head {
            self.gathering.push(Step::Head(cid, signed), now);
        }
    }

    /// The last commit is durable, and this is the most urgent work that the store now holds.
    pub(super) fn handle_stored(&mut self, stored: Vec<Work>, now: Timestamp) {
        self.committing = None;
        self.walks.forget_gaps(&self.gathering.touched);
        self.entries.forget_gaps(&self.gathering.touched);
        for work in stored {
            if !self.gathering.touched.contains(&work.id()) && !self.gathering.removes(&work) {
                self.lane(work.id()).load(work, now);
            }
        }
    }

    pub(super) fn handle_report(&mut self, id: JobId, report: Report, now: Timestamp) {
        self.lane(id).running.remove(&id);
        match report {
            Report::Stretch(stretch, onward) => {
                self.walks.running.extend(onward.map(|walk| (id, walk)));
                stretch
                    .into_iter()
                    .for_each(|fetched| self.take_advertisement(fetched, now));
            }
            Report::Entries(work, piece, rest) => {
                if rest == Rest::More {
                    self.entries.running.insert(id, work.clone());
                }
                self.gathering.push(Step::Entries(work, piece, rest), now);
            }
            Report::Failed(mut work, failure) => {
                match failure {
                    Failure::Missing(reason) => {
                        work.fail(reason, now);
                        self.gathering.push(Step::Failed(work.clone()), now);
                    }
                    Failure::Unmirrored(reason, longest) => {
                        work.fail_within(longest, reason, now);
                        self.gathering.push(Step::Failed(work.clone()), now);
                    }
                    Failure::Outage(_) => self.resumes = None,
                    Failure::Busy(wait, _) => self.resumes = self.resumes.map(|_| after(now, wait)),
                }
                self.lane(id).wait(work);
            }
        }
    }

    fn take_advertisement(&mut self, Fetched { read, entries }: Fetched, now: Timestamp) {
        let work = read.verdict.as_ref().ok().and_then(Work::entries_of);
        self.gathering.push(Step::Advertisement(read.into()), now);
        let is_removed = |work| {
            (self.committing.iter().chain([&self.gathering])).any(|batch| batch.removes(work))
        };
        if work.as_ref().is_some_and(is_removed) {
            return;
        }
        match (work, entries) {
            (_, Some((work, piece))) => self
                .gathering
                .push(Step::Entries(work, piece, Rest::Nothing), now),
            (Some(work), None) => self.entries.wait(work),
            (None, None) => {}
        }
    }

    /// The next thing to do. Call it until it gives nothing.
    pub(super) fn poll(&mut self, now: Timestamp) -> Option<Action> {
        if self.resumes.is_some_and(|resumes| resumes <= now) {
            match self.walks.poll(now).or_else(|| self.entries.poll(now)) {
                Some(Move::Start(work)) => return Some(Action::Start(work)),
                Some(Move::Stop(id)) => return Some(Action::Stop(id)),
                None => {}
            }
        }
        let due = self.gathering.due.filter(|_| self.committing.is_none())?;
        (due <= now || self.is_full() || self.running().next().is_none()).then(|| {
            let batch = self.committing.insert(std::mem::take(&mut self.gathering));
            Action::Commit(std::mem::take(&mut batch.steps))
        })
    }

    /// When [`Schedule::poll`] will have something to do, unless an event comes first.
    pub(super) fn next_due(&self) -> Option<Timestamp> {
        let work = [&self.walks, &self.entries]
            .into_iter()
            .filter_map(Lane::next_due)
            .min();
        let work = work
            .zip(self.resumes)
            .map(|(due, resumes)| due.max(resumes));
        let commit = self.gathering.due.filter(|_| self.committing.is_none());
        work.into_iter().chain(commit).min()
    }

    fn running(&self) -> impl Iterator<Item = &Work> {
        self.walks
            .running
            .values()
            .chain(self.entries.running.values())
    }

    pub(super) fn is_running(&self, id: JobId) -> bool {
        self.walks.running.contains_key(&id) || self.entries.running.contains_key(&id)
    }

    pub(super) fn is_taking_a_head(&self) -> bool {
        (self.committing.iter().chain([&self.gathering])).any(|batch| batch.has_a_head)
    }

    /// Whether reports have to wait for the commit that is under way.
    pub(super) fn is_full(&self) -> bool {
        self.gathering.weight >= self.capacity
    }

    /// Whether anything is being fetched or committed.
    pub(super) fn is_busy(&self) -> bool {
        self.committing.is_some() || self.gathering.due.is_some() || self.running().next().is_some()
    }
}
