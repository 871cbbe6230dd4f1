//! Each publisher's stored work, in the order in which it is to be done.

use waymark_protocol::PeerId;
use waymark_storage::{StoreError, View};

use super::reading;
use crate::ledger::{
    RowKey,
    rows::ingest::{Part, QUEUE, Work},
};

/// Each kind has a queue of its own, so that many of one kind hide none of another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ingest) enum Kind {
    Chain,
    Entries,
    Link,
}

impl Kind {
    pub(in crate::ingest) const ALL: [Self; 3] = [Self::Chain, Self::Entries, Self::Link];

    pub(in crate::ingest) fn of(work: &Work) -> Self {
        match work.part {
            Part::Chain => Self::Chain,
            Part::Entries(_) => Self::Entries,
            Part::Link => Self::Link,
        }
    }

    /// Its name in `/sync/status`, and in the queue's keys.
    pub(in crate::ingest) fn name(self) -> &'static str {
        match self {
            Self::Chain => "advertisement",
            Self::Entries => "entries",
            Self::Link => "link",
        }
    }
}

pub(super) fn place(publisher: &PeerId, work: &Work) -> RowKey {
    let prefix: [&[u8]; 2] = [&publisher.to_bytes(), Kind::of(work).name().as_bytes()];
    QUEUE.ranked(&prefix, &work.rank(), &work.advertisement.to_bytes())
}

fn from_rank(
    view: &impl View,
    publisher: &PeerId,
    kind: Kind,
    due: u64,
    limit: usize,
) -> Result<Vec<Work>, StoreError> {
    let prefix: [&[u8]; 2] = [&publisher.to_bytes(), kind.name().as_bytes()];
    let from = QUEUE.ranked(&prefix, &[due, 0, 0], &[]);
    let work_of = |(_, cid)| {
        let work = reading(view, publisher, &cid)?.and_then(|reading| reading.work);
        work.ok_or_else(|| StoreError::Damaged(format!("{cid} is queued, but has no work")))
    };
    (QUEUE.page(view, &prefix, &from, limit)?.0.into_iter())
        .map(work_of)
        .collect()
}

/// Up to `limit` of the most urgent work of one kind.
pub(in crate::ingest) fn first(
    view: &impl View,
    publisher: &PeerId,
    kind: Kind,
    limit: usize,
) -> Result<Vec<Work>, StoreError> {
    from_rank(view, publisher, kind, 0, limit)
}

/// Up to `limit` gaps of one kind, starting with the one that is next to be tried.
pub(in crate::ingest) fn gaps(
    view: &impl View,
    publisher: &PeerId,
    kind: Kind,
    limit: usize,
) -> Result<Vec<Work>, StoreError> {
    from_rank(view, publisher, kind, 1, limit)
}

/// As much work as a schedule takes in at once.
pub(in crate::ingest) fn upcoming(
    view: &impl View,
    publisher: &PeerId,
) -> Result<Vec<Work>, StoreError> {
    let mut work = first(view, publisher, Kind::Chain, 16)?;
    work.extend(first(view, publisher, Kind::Entries, 256)?);
    Ok(work)
}
