//! A schedule and a real store, joined to a chain by a simulated network in simulated time.

use std::{collections::HashMap, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::TempDir;
use waymark_protocol::{Cid, PeerId, block::Block, ipni, log::Timestamp};
use waymark_storage::{SledBackend, Store, Writer};

use super::chain::Chain;
use crate::{
    base::config::Config,
    index::catalog,
    ingest::{
        books::{mirror, queue, step},
        jobs::{cursor::Cursor, parcel::Parcel},
        plan::Judge,
        schedule::{Action, Failure, Report, Schedule},
        state,
        work::{JobId, Piece, Rest, Step, after},
    },
    ledger::rows::ingest::{EntriesLeft, Part, Publisher, Work},
};

pub(super) const ROUND_TRIP: Duration = Duration::from_millis(50);
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    Lost,
    Hangs,
}

pub(super) struct World {
    pub(super) chain: Chain,
    pub(super) random: StdRng,
    pub(super) now: Timestamp,
    pub(super) faults: HashMap<Cid, Fault>,
    /// The most advertisements that come in one answer. With more than one, entries may come along.
    pub(super) longest_stretch: usize,
    /// How often each block has been asked for.
    pub(super) requests: HashMap<Cid, usize>,
    pub(super) store: Store,
    pub(super) started_over: bool,
    writer: Writer,
    config: Config,
    schedule: Schedule,
    /// Each running job's work, and when it is answered. A vector, so that a seed fixes their order.
    jobs: Vec<(Timestamp, Work)>,
    commit: Option<(Timestamp, Vec<Step>)>,
    _folder: TempDir,
}

impl World {
    pub(super) fn new(seed: u64) -> Self {
        let (folder, now, chain) = (
            TempDir::new().unwrap(),
            Timestamp::from_micros(1 << 50),
            Chain::new(),
        );
        let (store, mut writer) =
            Store::open(SledBackend::open(folder.path()).unwrap(), now).unwrap();
        let mut round = writer.begin(now);
        Publisher::new(chain.key.peer_id())
            .save(&mut round)
            .unwrap();
        writer.commit(round).unwrap();
        Self {
            chain,
            random: StdRng::seed_from_u64(seed),
            now,
            faults: HashMap::new(),
            longest_stretch: 1,
            requests: HashMap::new(),
            store,
            started_over: false,
            writer,
            config: Config::new(folder.path()),
            schedule: Schedule::new(Vec::new(), now),
            jobs: Vec::new(),
            commit: None,
            _folder: folder,
        }
    }

    pub(super) fn id(&self) -> PeerId {
        self.chain.key.peer_id()
    }

    pub(super) fn hear(&mut self, head: Cid) {
        self.schedule.handle_contact(Some((head, None)), self.now);
    }

    pub(super) fn hear_newest(&mut self) {
        self.hear(*self.chain.links.last().unwrap());
    }

    /// Loses all that is not stored. A commit that was under way may or may not have been.
    pub(super) fn restart(&mut self) {
        if let Some((_, steps)) = self.commit.take().filter(|_| self.random.random()) {
            self.apply(steps);
        }
        self.jobs.clear();
        self.schedule = Schedule::new(self.upcoming(), self.now);
        self.schedule
            .set_capacity(self.random.random_range(1..50_000));
        self.schedule.handle_contact(None, self.now);
    }

    fn upcoming(&self) -> Vec<Work> {
        queue::upcoming(&self.store.snapshot(), &self.id()).unwrap()
    }

    fn apply(&mut self, steps: Vec<Step>) -> bool {
        let mut round = self.writer.begin(self.now);
        let publisher = state::publisher(&round, &self.id()).unwrap().unwrap();
        let taken = step::take(&mut round, &self.config, publisher, steps).unwrap();
        mirror::clear_leftovers(&mut round).unwrap();
        self.writer.commit(round).unwrap();
        self.started_over |= taken.starts_over;
        taken.starts_over
    }

    pub(super) fn run_for(&mut self, time: Duration) {
        let end = after(self.now, time);
        while self.step(end) {}
        self.now = end;
    }

    /// Lets the next thing happen, unless that is after `end`.
    fn step(&mut self, end: Timestamp) -> bool {
        while let Some(action) = self.schedule.poll(self.now) {
            match action {
                Action::Start(work) => self.request(work),
                Action::Stop(id) => self.jobs.retain(|(_, work)| work.id() != id),
                Action::Commit(steps) => {
                    let takes = Duration::from_millis(self.random.random_range(1..100));
                    self.commit = Some((after(self.now, takes), steps));
                }
            }
        }
        let answered = self
            .jobs
            .iter()
            .map(|(due, _)| *due)
            .min()
            .filter(|_| !self.schedule.is_full());
        let committed = self.commit.as_ref().map(|(due, _)| *due);
        let next = [answered, committed, self.schedule.next_due()]
            .into_iter()
            .flatten()
            .min();
        let Some(next) = next.filter(|next| *next <= end) else {
            return false;
        };
        self.now = next.max(self.now);
        if let Some((_, steps)) = self.commit.take_if(|(due, _)| *due == next) {
            if self.apply(steps) {
                self.restart();
                self.hear_newest();
            } else {
                self.schedule.handle_stored(self.upcoming(), self.now);
            }
        } else if let Some(job) = self
            .jobs
            .iter()
            .position(|(due, _)| Some(*due) == answered && *due == next)
        {
            let (_, work) = self.jobs.remove(job);
            self.answer(work.id(), work);
        }
        true
    }

    fn wanted(work: &Work) -> Cid {
        work.entries().map_or(work.advertisement, |left| left.next)
    }

    fn request(&mut self, work: Work) {
        let is_removed = |left: &EntriesLeft| {
            catalog::is_removed_after(
                &self.store.snapshot(),
                left.provider,
                &left.context_id,
                work.position,
            )
            .unwrap()
        };
        if work.entries().is_some_and(is_removed) {
            let (id, report) = (
                work.id(),
                Report::Entries(work, Piece::default(), Rest::Unwanted),
            );
            return self.schedule.handle_report(id, report, self.now);
        }
        let wanted = Self::wanted(&work);
        *self.requests.entry(wanted).or_default() += 1;
        let hangs = self.faults.get(&wanted) == Some(&Fault::Hangs);
        self.jobs.push((
            after(self.now, if hangs { TIMEOUT } else { ROUND_TRIP }),
            work,
        ));
    }

    fn served(&self, cid: Cid) -> Option<&Block> {
        self.chain
            .blocks
            .get(&cid)
            .filter(|_| !self.faults.contains_key(&cid))
    }

    fn answer(&mut self, id: JobId, mut work: Work) {
        let (report, onward) = match (self.served(Self::wanted(&work)), work.entries()) {
            (None, _) => (
                Report::Failed(work, Failure::Missing("not found".into())),
                None,
            ),
            (Some(block), Some(left)) => {
                let (mut cursor, mut piece) = (Cursor::new(left.clone()), Piece::default());
                cursor.take(block, &mut piece, None).unwrap();
                let rest = cursor.next().map_or(Rest::Nothing, |_| Rest::More);
                (work.part, work.gap) = (Part::Entries(cursor.left.into()), None);
                let onward = (rest == Rest::More).then(|| work.clone());
                (Report::Entries(work, piece, rest), onward)
            }
            (Some(_), None) => {
                let parcel = self.parcel(work.advertisement);
                let judge = Judge {
                    config: &self.config,
                    own_id: PeerId::random(),
                    publisher: self.id(),
                };
                let report = parcel
                    .read(work, judge, &self.store.snapshot(), None)
                    .unwrap();
                let Report::Stretch(_, onward) = &report else {
                    panic!("a walk gives a stretch")
                };
                let onward = onward.clone();
                (report, onward)
            }
        };
        self.schedule.handle_report(id, report, self.now);
        onward.into_iter().for_each(|work| self.request(work));
    }

    fn parcel(&mut self, from: Cid) -> Parcel {
        let (mut parcel, mut next) = (Parcel::default(), Some(from));
        for _ in 0..self.random.random_range(1..=self.longest_stretch) {
            let has_entries = self.longest_stretch > 1 && self.random.random();
            let Some(block) = next.and_then(|cid| self.served(cid)) else {
                break;
            };
            let advertisement =
                ipni::Advertisement::decode(block.cid().codec(), block.bytes()).unwrap();
            parcel.add(block.clone());
            let mut chunk = Some(advertisement.entries).filter(|_| has_entries);
            while let Some(block) = chunk.and_then(|cid| self.served(cid)) {
                chunk = ipni::next_link(block.cid().codec(), block.bytes());
                parcel.add(block.clone());
            }
            next = advertisement.previous;
        }
        parcel
    }
}
