//! Taking one publisher's steps, inside a round.
//!
//! The books decide. A step counts only if it is for work that they still hold, so one that is
//! repeated, or that was overtaken while it was being fetched, changes nothing.

use std::collections::HashMap;

use waymark_protocol::{Cid, log::Fate};
use waymark_storage::{StoreError, Transaction};

use super::{
    Books, mirror,
    queue::{self, Kind},
    replay,
};
use crate::{
    accounts::reputation,
    base::config::Config,
    index::catalog::{self, Order, Published},
    ingest::{
        plan::Skip,
        work::{Piece, Read, Rest, Step},
    },
    ledger::rows::{
        index::{Addition, Position},
        ingest::{EntriesLeft, Outcome, Part, Publisher, Reading, TakenHead, Work},
    },
};

const MOST_REFUSED_PROVIDERS: usize = 16;
/// A late removal has newer entries fetched again, which costs a row and an event for each of their
/// advertisements. So that a publisher cannot multiply its cost, a chain gets as many of those as
/// it has advertisements, and these besides. One removal, being one round, gets the most below.
const REFETCH_ALLOWANCE: u64 = 1024;
const MOST_REFETCHED: u64 = 1 << 16;

/// What a batch of steps came to.
#[derive(Default)]
pub(in crate::ingest) struct Taken {
    /// How many advertisements were applied or skipped, and how many entries were filed.
    pub(in crate::ingest) read: u64,
    pub(in crate::ingest) entries: u64,
    /// How much work is now untried.
    pub(in crate::ingest) untried: u64,
    /// The advertisements on which all work has ended.
    pub(in crate::ingest) found: Vec<Cid>,
    /// Whether the chain was found to be out of order, and has to be read again from its present head.
    pub(in crate::ingest) starts_over: bool,
}

struct Steps<'a> {
    round: &'a mut Transaction,
    config: &'a Config,
    publisher: Publisher,
    books: Books,
    /// What the log will say, with one event for each advertisement, and each one's place in that list.
    fates: Vec<(Cid, Fate)>,
    places: HashMap<Cid, usize>,
    taken: Taken,
}

pub(in crate::ingest) fn take(
    round: &mut Transaction,
    config: &Config,
    publisher: Publisher,
    steps: Vec<Step>,
) -> Result<Taken, StoreError> {
    let mut this = Steps {
        books: Books::open(round, publisher.id)?,
        round,
        config,
        publisher,
        fates: Vec::new(),
        places: HashMap::new(),
        taken: Taken::default(),
    };
    let (mut advertisements, mut later) = (Vec::new(), Vec::new());
    for step in steps {
        match step {
            Step::Head(cid, signed) => this.take_head(cid, signed)?,
            Step::Advertisement(read) => {
                advertisements.extend(this.walk_past(&read)?.then_some(read))
            }
            Step::Failed(work) if work.part == Part::Chain => this.note_failure(work)?,
            step => later.push(step),
        }
    }
    // With removals first, nothing is filed that one of them would take away.
    let adds = |read: &Read| !(read.verdict.as_ref()).is_ok_and(|it| it.advertisement.is_removal());
    advertisements.sort_by_key(|read| (adds(read), read.position));
    let has_hole = !advertisements.is_empty() && this.has_hole()?;
    for read in advertisements {
        let is_lowest = Some(read.position.era) == this.books.progress.first_era;
        let order = if has_hole && !is_lowest {
            Order::Any
        } else {
            Order::NewestFirst
        };
        this.apply(*read, order)?;
    }
    for step in later {
        match step {
            Step::Entries(work, piece, rest) => this.file_entries(work, piece, rest)?,
            Step::Failed(work) => this.note_failure(work)?,
            Step::Head(..) | Step::Advertisement(_) => {}
        }
    }
    this.finish()
}

impl Steps<'_> {
    fn reading(&mut self, cid: Cid) -> Result<&mut Option<Reading>, StoreError> {
        self.books.of(self.round, cid)
    }

    /// The position of `cid`, if it has been read or is the next of a walk.
    fn known(&mut self, cid: Cid) -> Result<Option<Position>, StoreError> {
        let valid_from = self.books.progress.valid_from;
        let position = self.reading(cid)?.as_ref().map(|reading| reading.position);
        Ok(position.filter(|position| position.era >= valid_from))
    }

    fn log(&mut self, cid: Cid, fate: Fate) {
        let place = *self.places.entry(cid).or_insert(self.fates.len());
        match self.fates.get_mut(place) {
            Some((_, earlier)) => *earlier = fate,
            None => self.fates.push((cid, fate)),
        }
    }

    fn take_head(&mut self, cid: Cid, signed: Option<Vec<u8>>) -> Result<(), StoreError> {
        if self.known(cid)?.is_some() {
            return Ok(());
        }
        let era = Position::era_of(self.round.round()).max(self.publisher.era + 1);
        self.publisher.era = era;
        self.books.progress.first_era.get_or_insert(era);
        self.books.progress.newest = Some(TakenHead { cid, era, signed });
        let walk = Work::new(cid, Position::of_head(era), Part::Chain);
        self.books.expect(self.round, walk)
    }

    /// Moves a walk on from `read`, and says whether a walk was there.
    fn walk_past(&mut self, read: &Read) -> Result<bool, StoreError> {
        let is_walk = |work: &mut Work| work.part == Part::Chain && work.position == read.position;
        let reading = self.reading(read.cid)?.as_mut();
        if reading.and_then(|it| it.work.take_if(is_walk)).is_none() {
            return Ok(false);
        }
        if let Ok(Some(previous)) = read.previous {
            match self.known(previous)? {
                None => {
                    let walk = Work::new(previous, read.position.below(), Part::Chain);
                    self.books.expect(self.round, walk)?;
                }
                Some(met) if met.depth == 0 && met > read.position => self.start_over(previous)?,
                Some(_) => {}
            }
        }
        Ok(true)
    }

    /// A walk has met a head that was taken for newer than it, and that has overruled what it
    /// should have yielded to. Reading the whole chain again, on top, puts that right.
    fn start_over(&mut self, stale: Cid) -> Result<(), StoreError> {
        let id = self.publisher.id;
        tracing::warn!(publisher = %id, "{stale} was an old head, so the chain is read again");
        self.books.write(self.round)?;
        for walk in queue::first(self.round, &id, Kind::Chain, usize::MAX / 2)? {
            if let Some(reading) = self.reading(walk.advertisement)? {
                reading.work = None;
            }
        }
        let progress = &mut self.books.progress;
        (progress.newest, progress.awaited) = (None, None);
        progress.valid_from = self.publisher.era + 1;
        self.taken.starts_over = true;
        Ok(())
    }

    /// Whether some stretch is unread that has something beneath it.
    fn has_hole(&mut self) -> Result<bool, StoreError> {
        let stored = queue::first(self.round, &self.publisher.id, Kind::Chain, 64)?;
        if stored.len() == 64 {
            return Ok(true);
        }
        for walk in stored {
            self.reading(walk.advertisement)?;
        }
        let (touched, first_era) = (self.books.touched.values(), self.books.progress.first_era);
        let mut work = touched.filter_map(|change| change.current.as_ref()?.work.as_ref());
        Ok(work.any(|work| work.part == Part::Chain && Some(work.position.era) != first_era))
    }

    fn apply(&mut self, read: Read, order: Order) -> Result<(), StoreError> {
        let Read {
            cid,
            position,
            previous,
            verdict,
            copy,
            ..
        } = read;
        if let Some(copy) = copy {
            mirror::keep(self.round, self.config, copy)?;
        }
        self.books.progress.read += 1;
        self.taken.read += 1;
        let verdict = match verdict {
            Ok(published) if replay::is_replay(self.round, self.config, &published)? => {
                Err(Skip::Replayed(published.advertisement.provider()))
            }
            verdict => verdict,
        };
        match verdict {
            Ok(published) => self.apply_valid(&published, order)?,
            Err(skip) => {
                let refused = &mut self.books.progress.refused_providers;
                let is_new = |provider: &_| {
                    refused.len() < MOST_REFUSED_PROVIDERS && !refused.contains(provider)
                };
                let provider = skip.refused_provider().filter(is_new);
                refused.extend(provider);
                self.settle(cid, skip.fate(), Outcome::Skipped(skip.to_string()))?;
            }
        }
        let now = self.round.timestamp();
        if let (Err(reason), Some(reading @ Reading { work: None, .. })) =
            (previous, self.reading(cid)?)
        {
            let link = reading.work.insert(Work::new(cid, position, Part::Link));
            link.fail(
                format!("the link back of {cid} cannot be read: {reason}"),
                now,
            );
        }
        Ok(())
    }

    fn apply_valid(&mut self, published: &Published, order: Order) -> Result<(), StoreError> {
        let (cid, advertisement) = (published.cid, &published.advertisement);
        if published.is_appointed {
            reputation::note_advertising(self.round, advertisement.provider())?;
        }
        let progress = &mut self.books.progress;
        let allowance = (REFETCH_ALLOWANCE + progress.read).saturating_sub(progress.refetched);
        let applied = published.apply(self.round, order, allowance.min(MOST_REFETCHED) as usize)?;
        progress.refetched += applied.listed as u64;
        if let (Some(_), Some(work)) = (applied.context, Work::entries_of(published)) {
            self.log(cid, Fate::Partial);
            return self.books.expect(self.round, work);
        }
        let in_part = |why| Outcome::Skipped(format!("only in part: {why}"));
        let (fate, outcome) = match applied.fate {
            Fate::Applied if advertisement.entries().is_some() => {
                (Fate::Partial, in_part("it has entries but no metadata"))
            }
            Fate::Partial => (
                Fate::Partial,
                in_part("its context's older entries cannot be told from newer ones"),
            ),
            Fate::Superseded => (Fate::Superseded, Outcome::Superseded),
            fate => (fate, Outcome::Indexed),
        };
        let removes = matches!(fate, Fate::Removed { .. });
        self.settle(cid, fate, outcome)?;
        if removes && self.books.progress.valid_from > 0 {
            // The log may hold this removal already, or newer advertisements whose places are no
            // longer known, and then the removal alone would not explain what it takes.
            catalog::log_drop(self.round, advertisement.provider(), "reread");
        }
        (applied.lost.into_iter()).try_for_each(|lost| self.fetch_again(published, lost))
    }

    /// Stores as work again the entries that `removal` took with it.
    fn fetch_again(&mut self, removal: &Published, lost: Addition) -> Result<(), StoreError> {
        let left = EntriesLeft {
            provider: removal.advertisement.provider(),
            context_id: removal.advertisement.context_id().into(),
            first: Some(lost.entries),
            next: lost.entries,
            // No two restarts of one advertisement's entries have the same number.
            restarts: self.round.round() as u32,
            flaw: None,
        };
        let work = Work::new(
            lost.advertisement,
            lost.position,
            Part::Entries(left.into()),
        );
        if lost.publisher == self.publisher.id {
            self.log(lost.advertisement, Fate::Partial);
            return self.books.expect(self.round, work);
        }
        let mut books = Books::open(self.round, lost.publisher)?;
        if books.of(self.round, lost.advertisement)?.is_some() {
            catalog::log_fate(
                self.round,
                lost.publisher,
                lost.advertisement,
                Fate::Partial,
            );
            books.expect(self.round, work)?;
            books.close(self.round)?;
        }
        Ok(())
    }

    /// Records the end of all work on an advertisement.
    fn settle(&mut self, cid: Cid, fate: Fate, outcome: Outcome) -> Result<(), StoreError> {
        if let Outcome::Skipped(reason) = &outcome {
            tracing::warn!(publisher = %self.publisher.id, "skipped advertisement {cid}: {reason}");
            self.publisher.skipped += 1;
            self.publisher.last_skip = Some((cid, reason.clone()));
        }
        self.log(cid, fate);
        self.taken.found.push(cid);
        let now = self.round.timestamp();
        if let Some(reading) = self.reading(cid)? {
            (reading.outcome, reading.time, reading.work) = (outcome, now, None);
        }
        Ok(())
    }

    /// The stored form of `work`, unless that is done, or has been begun again.
    fn stored(&mut self, work: &Work) -> Result<Option<&mut Work>, StoreError> {
        let mark = |work: &Work| {
            (
                work.id(),
                work.position,
                work.entries().map(|left| left.restarts),
            )
        };
        let reading = self.reading(work.advertisement)?.as_mut();
        let stored = reading.and_then(|reading| reading.work.as_mut());
        Ok(stored.filter(|stored| mark(stored) == mark(work)))
    }

    /// The context that stored entries go into. If it is gone, they are given up.
    fn context_for(&mut self, work: &Work) -> Result<Option<u64>, StoreError> {
        let (Some(left), Some(_)) = (work.entries(), self.stored(work)?) else {
            return Ok(None);
        };
        let context =
            catalog::holds_entries_of(self.round, left.provider, &left.context_id, work.position)?;
        if context.is_none() {
            self.settle(work.advertisement, Fate::Superseded, Outcome::Superseded)?;
        }
        Ok(context)
    }

    fn file_entries(&mut self, work: Work, piece: Piece, rest: Rest) -> Result<(), StoreError> {
        let Some(context) = self.context_for(&work)? else {
            return Ok(());
        };
        self.taken.entries += piece.keys.len() as u64;
        self.round.add_postings(context, piece.keys);
        mirror::keep_entries(self.round, self.config, context, piece.copies)?;
        let cid = work.advertisement;
        match (rest, work.entries().and_then(|left| left.flaw.as_ref())) {
            (Rest::Nothing, None) => self.settle(cid, Fate::Applied, Outcome::Indexed),
            (Rest::Nothing, Some(flaw)) => self.settle(
                cid,
                Fate::Partial,
                Outcome::Skipped(format!("only in part: {flaw}")),
            ),
            (Rest::More | Rest::Unwanted, _) => {
                if let Some(stored) = self.stored(&work)? {
                    *stored = work;
                }
                Ok(())
            }
        }
    }

    fn note_failure(&mut self, work: Work) -> Result<(), StoreError> {
        if work.entries().is_some() && self.context_for(&work)?.is_none() {
            return Ok(());
        }
        let (id, cid) = (self.publisher.id, work.advertisement);
        let (Some(stored), Some(gap)) = (self.stored(&work)?, &work.gap) else {
            return Ok(());
        };
        if std::mem::replace(stored, work.clone()).gap.is_none() {
            tracing::warn!(publisher = %id, "gap at advertisement {cid}: {}", gap.reason);
            if work.part == Part::Chain {
                self.log(cid, Fate::Missing);
            }
        }
        Ok(())
    }

    /// Moves the applied head on to each head whose work has all been tried.
    fn advance_head(&mut self) -> Result<(), StoreError> {
        loop {
            let progress = &mut self.books.progress;
            if progress.awaited.is_none() {
                (progress.awaited, progress.owed) = (progress.newest.clone(), progress.untried);
            }
            let Some(head) = progress.awaited.clone().filter(|_| progress.owed == 0) else {
                return Ok(());
            };
            let work = self
                .reading(head.cid)?
                .as_ref()
                .and_then(|it| it.work.as_ref());
            if work.is_none_or(|work| work.part != Part::Chain)
                && self.publisher.head != Some(head.cid)
            {
                self.publisher.head = Some(head.cid);
                // A mirror passes on no head whose chain it lacks.
                if !mirror::is_full(self.round, self.config)?
                    && let Some(signed) = &head.signed
                {
                    self.publisher.signed_head = Some((head.cid, signed.clone()));
                }
            }
            if self.books.progress.newest == Some(head) {
                return Ok(());
            }
            self.books.progress.awaited = None;
        }
    }

    fn finish(mut self) -> Result<Taken, StoreError> {
        self.books.write(self.round)?;
        self.advance_head()?;
        let id = self.publisher.id;
        for (cid, fate) in self.fates {
            catalog::log_fate(self.round, id, cid, fate);
        }
        self.taken.untried = self.books.progress.untried;
        self.books.close(self.round)?;
        self.publisher.save(self.round)?;
        Ok(self.taken)
    }
}
