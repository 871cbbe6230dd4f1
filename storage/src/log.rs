//! The log on disk: one entry for each round, and that round's events.
//!
//! An entry also holds the roots of the perfect subtrees of the main tree that
//! end with its round, so any proof reads a logarithmic number of entries.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;
use waymark_protocol::{
    log::{
        Event, Round, Timestamp, TreeHead,
        tree::{self, Hash},
    },
    state::{Digest, StateRoot},
};

use crate::{
    error::Result,
    key::Space,
    pages::{Appender, Extent, Pages, encode},
};

#[derive(Serialize, Deserialize)]
struct Entry {
    timestamp: Timestamp,
    ith: ByteArray<64>,
    records: Digest,
    postings: Digest,
    events: Extent,
    /// The roots of the subtrees of 1, 2, 4… leaves that end here.
    subtrees: Vec<ByteArray<64>>,
}

impl Entry {
    fn read(pages: &Pages, index: u64) -> Result<Self> {
        let id = Space::Round.page(index, 0);
        id.decode(&pages.read(id)?)
    }

    fn round(&self, index: u64) -> Round {
        Round {
            index,
            timestamp: self.timestamp,
            ith: *self.ith,
            state: StateRoot {
                records: self.records,
                postings: self.postings,
            },
        }
    }
}

fn interval_root(events: &[Event]) -> Hash {
    tree::root(&events.iter().map(Event::hash).collect::<Vec<_>>())
}

/// The roots of the perfect subtrees that end with `round`.
fn subtrees(pages: &Pages, round: &Round) -> Result<Vec<ByteArray<64>>> {
    let mut subtree = tree::leaf_hash(&round.hash());
    let mut subtrees = vec![subtree.into()];
    for level in 0..round.index.trailing_ones() {
        let middle = round.index + 1 - (1 << level);
        subtree = tree::node_hash(&root(pages, middle - (1 << level)..middle)?, &subtree);
        subtrees.push(subtree.into());
    }
    Ok(subtrees)
}

/// Writes the entry of the round `index`.
pub(crate) fn append(
    pages: &Pages,
    index: u64,
    timestamp: Timestamp,
    state: StateRoot,
    events: &[Event],
) -> Result<()> {
    let ith = interval_root(events);
    let round = Round {
        index,
        timestamp,
        ith,
        state,
    };
    let subtrees = subtrees(pages, &round)?;

    let mut output = Appender::new(Space::Events, index);
    if !events.is_empty() {
        output.bytes(pages, &encode(&events))?;
    }
    let events = output.finish(pages)?;
    let StateRoot { records, postings } = state;
    let mut output = Appender::new(Space::Round, index);
    output.page(
        pages,
        encode(&Entry {
            timestamp,
            ith: ith.into(),
            records,
            postings,
            events,
            subtrees,
        }),
    )?;
    output.finish(pages).map(drop)
}

/// The root over `range`, which is a subtree of the main tree at some size.
fn root(pages: &Pages, range: Range<u64>) -> Result<Hash> {
    let size = range.end - range.start;
    if !size.is_power_of_two() {
        let middle = tree::split(&range);
        return Ok(tree::node_hash(
            &root(pages, range.start..middle)?,
            &root(pages, middle..range.end)?,
        ));
    }
    let last = range.end - 1;
    let subtree = Entry::read(pages, last)?
        .subtrees
        .get(size.ilog2() as usize)
        .copied();
    Ok(*subtree.ok_or_else(|| Space::Round.page(last, 0).damaged("lacks a subtree"))?)
}

/// The roots over `ranges`: a proof in the main tree.
pub(crate) fn roots(pages: &Pages, ranges: Vec<Range<u64>>) -> Result<Vec<Hash>> {
    ranges.into_iter().map(|range| root(pages, range)).collect()
}

/// The main tree as it stood after the round `index`.
pub(crate) fn tree_head(pages: &Pages, index: u64) -> Result<TreeHead> {
    let round = Entry::read(pages, index)?.round(index);
    let path = roots(pages, tree::inclusion_ranges(index, index + 1))?;
    let mth = path
        .iter()
        .fold(tree::leaf_hash(&round.hash()), |right, left| {
            tree::node_hash(left, &right)
        });
    Ok(TreeHead { round, mth, path })
}

pub(crate) fn events(pages: &Pages, index: u64) -> Result<Vec<Event>> {
    match Entry::read(pages, index)?.events {
        Extent { count: 0, .. } => Ok(Vec::new()),
        events => events.first.decode(&pages.read_extent(events)?),
    }
}

pub(crate) fn events_extent(pages: &Pages, index: u64) -> Result<Extent> {
    Ok(Entry::read(pages, index)?.events)
}

/// Checks the round `index` against its events, and against the rounds before it.
pub(crate) fn check(pages: &Pages, index: u64) -> Result<()> {
    let entry = Entry::read(pages, index)?;
    if interval_root(&events(pages, index)?) != *entry.ith {
        return Err(entry.events.first.damaged("fails its hash"));
    }
    if subtrees(pages, &entry.round(index))? != entry.subtrees {
        return Err(Space::Round.page(index, 0).damaged("fails its hash"));
    }
    Ok(())
}
