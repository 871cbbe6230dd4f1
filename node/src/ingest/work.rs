//! The units of ingest: the work that is to be fetched, and the steps that bring it into a round.

use std::time::Duration;

use waymark_protocol::{Cid, block::sha256, log::Timestamp, state::postings::Key};
use waymark_storage::StagedBlock;

use super::plan::Skip;
use crate::{
    index::catalog::Published,
    ledger::rows::{
        index::Position,
        ingest::{EntriesLeft, Gap, Part, Work},
    },
};

/// A gap's first wait. Each further failure doubles it, so it is tried about twenty times on its first day.
const FIRST_WAIT: Duration = Duration::from_millis(250);
pub(super) const LONGEST_WAIT: Duration = Duration::from_hours(4 * 24);

/// About what one step holds in memory, and costs its round, apart from its bytes and keys.
const STEP_WEIGHT: usize = 2048;

/// A change to one publisher's books.
pub(super) enum Step {
    /// A head that the publisher stands behind, with its signed form if there is one.
    Head(Cid, Option<Vec<u8>>),
    Advertisement(Box<Read>),
    /// Some entries, and their work as it stands after them.
    Entries(Work, Piece, Rest),
    /// Work that has become a gap, or has failed again.
    Failed(Work),
}

/// An advertisement that was fetched and judged.
pub(super) struct Read {
    pub(super) cid: Cid,
    pub(super) position: Position,
    pub(super) bytes: usize,
    /// Its link back, or why that cannot be read.
    pub(super) previous: Result<Option<Cid>, String>,
    pub(super) verdict: Result<Published, Skip>,
    /// A copy of its block, on a mirror.
    pub(super) copy: Option<StagedBlock>,
}

/// Some of one advertisement's entries.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) keys: Vec<Key>,
    /// Copies of their blocks, on a mirror.
    pub(super) copies: Vec<(Cid, StagedBlock)>,
}

impl Read {
    pub(super) fn weight(&self) -> usize {
        STEP_WEIGHT + self.bytes
    }
}

impl Piece {
    pub(super) fn weight(&self) -> usize {
        STEP_WEIGHT + self.keys.len() * size_of::<Key>()
    }
}

/// What follows a piece of entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    More,
    Nothing,
    /// The others were not fetched, since their context is removed.
    Unwanted,
}

/// What stays the same about a piece of work as it advances.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum JobId {
    /// The walk back from the head of this era.
    Walk(u64),
    Entries(Cid),
}

impl Work {
    pub(super) fn new(advertisement: Cid, position: Position, part: Part) -> Self {
        Self {
            advertisement,
            position,
            part,
            gap: None,
        }
    }

    /// The entries of an advertisement, if it has any that count.
    pub(super) fn entries_of(published: &Published) -> Option<Self> {
        let advertisement = &published.advertisement;
        let counts = !advertisement.is_removal() && !advertisement.metadata().is_empty();
        let first = advertisement.entries().filter(|_| counts)?;
        let left = EntriesLeft {
            provider: advertisement.provider(),
            context_id: advertisement.context_id().into(),
            first: Some(first),
            next: first,
            restarts: 0,
            flaw: None,
        };
        Some(Self::new(
            published.cid,
            published.position,
            Part::Entries(left.into()),
        ))
    }

    pub(super) fn id(&self) -> JobId {
        match self.part {
            Part::Chain | Part::Link => JobId::Walk(self.position.era),
            Part::Entries(_) => JobId::Entries(self.advertisement),
        }
    }

    pub(super) fn entries(&self) -> Option<&EntriesLeft> {
        match &self.part {
            Part::Entries(left) => Some(left),
            Part::Chain | Part::Link => None,
        }
    }

    /// When it is to be tried, in microseconds. Work that has not failed is due at once.
    pub(super) fn due(&self) -> u64 {
        self.gap.as_ref().map_or(0, |gap| gap.due.as_micros())
    }

    /// Sorts what is due first, and then the newest first.
    pub(super) fn rank(&self) -> [u64; 3] {
        [self.due(), !self.position.era, self.position.depth]
    }

    /// Makes this a gap, or doubles the wait of one.
    pub(super) fn fail(&mut self, reason: String, now: Timestamp) {
        let (since, tries) = (self.gap.as_ref()).map_or((now, 0), |gap| (gap.since, gap.tries));
        let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(tries));
        // Gaps that opened together are spread over a quarter of their wait.
        let spread = 1.0 - f64::from(sha256(&self.advertisement.to_bytes())[0]) / 1024.0;
        let due = after(now, wait.min(LONGEST_WAIT).mul_f64(spread));
        self.gap = Some(Gap {
            since,
            tries: tries.saturating_add(1),
            reason,
            due,
        });
    }

    /// Fails as [`Work::fail`] does, but stops doubling at `longest`.
    pub(super) fn fail_within(&mut self, longest: Duration, reason: String, now: Timestamp) {
        self.fail(reason, now);
        if let Some(gap) = (self.gap.as_mut()).filter(|gap| gap.due > after(now, longest)) {
            (gap.due, gap.tries) = (after(now, longest), (gap.tries - 1).max(1));
        }
    }
}

pub(super) fn after(time: Timestamp, wait: Duration) -> Timestamp {
    Timestamp::from_micros(time.as_micros().saturating_add(wait.as_micros() as u64))
}
