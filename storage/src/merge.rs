//! Merging runs in the background: to keep them few, and to drop retired postings.

use std::{collections::BTreeMap, sync::Arc};

use waymark_protocol::{iil::key, state::postings::Posting};

use crate::{
    Map, Snapshot, Store, StoreError, View,
    claim::{Claim, Merged},
    error::Result,
    pages::PAGE_BYTES,
    run,
    run::{Merger, Run, RunReader, Source},
    shared::Planner,
    transaction::parked_key,
};

/// A run with fewer postings than this is taken into the next round's own run instead.
const SMALL_RUN: u64 = 1024;
/// Runs are in one tier if their sizes have the same logarithm to this base,
/// and a tier is merged once it has this many. So there are O(log n) runs.
const TIER_WIDTH: usize = 4;
/// A run is rewritten alone once a quarter of a sample of its postings is retired.
const SAMPLE_SIZE: usize = 256;

pub(crate) fn is_small(run: &Run) -> bool {
    run.postings < SMALL_RUN
}

/// A merge that is planned.
pub struct Merge {
    snapshot: Snapshot,
    claim: Claim,
}

impl Store {
    /// The merge that is most due, of runs that no other merge has claimed.
    pub fn plan_merge(&self) -> Result<Option<Merge>> {
        Merge::plan(self, full_tier)
    }

    /// A merge that is worth its cost only when nothing is being added. Every run
    /// fewer is one probe fewer in each lookup, and one path fewer in each proof.
    pub fn plan_idle_merge(&self) -> Result<Option<Merge>> {
        Merge::plan(self, unsettled)
    }
}

impl Merge {
    fn plan(store: &Store, choose: fn(&[&Run]) -> Option<Vec<Run>>) -> Result<Option<Self>> {
        let mut planner = store.shared.planner.lock();
        // Taken under the lock, so that it holds no run whose merge has already let go of it.
        let snapshot = store.snapshot();
        let runs = snapshot.head().runs.iter();
        let free: Vec<&Run> = runs
            .filter(|run| !is_small(run) && !planner.claimed.contains(&run.id()))
            .collect();
        let chosen = match choose(&free) {
            Some(tier) => tier,
            None => planner
                .shrunken_run(&snapshot, &free)?
                .into_iter()
                .collect(),
        };
        if chosen.is_empty() {
            return Ok(None);
        }
        planner.claimed.extend(chosen.iter().map(Run::id));
        let claim = Claim {
            store: Arc::clone(&store.shared),
            runs: chosen,
        };
        Ok(Some(Self { snapshot, claim }))
    }

    /// About how many bytes it will write, at most.
    pub fn bytes(&self) -> u64 {
        let pages = |run: &Run| u64::from(run.tree.count) + u64::from(run.filter.count);
        self.claim.runs().iter().map(pages).sum::<u64>() * PAGE_BYTES as u64
    }

    /// Writes the union of the runs. It gives up as soon as `cancelled` says so.
    pub fn run(self, cancelled: impl Fn() -> bool) -> Result<Merged> {
        let store = self.snapshot.store();
        let runs = self.claim.runs();
        let readers = runs
            .iter()
            .map(|run| Box::new(RunReader::new(store, run)) as _)
            .collect();
        let live = LivePostings {
            all: Merger::all(readers),
            contexts: Liveness::new(&self.snapshot),
            cancelled,
        };
        let union = run::build(store, live, runs.iter().map(|run| run.postings).sum())?;
        Ok(Merged {
            claim: self.claim,
            union,
        })
    }
}

/// The runs of the smallest tier that is full.
fn full_tier(runs: &[&Run]) -> Option<Vec<Run>> {
    let mut tiers = BTreeMap::<_, Vec<Run>>::new();
    for &run in runs {
        tiers
            .entry(run.postings.ilog(TIER_WIDTH as u64))
            .or_default()
            .push(run.clone());
    }
    tiers.into_values().find(|tier| tier.len() >= TIER_WIDTH)
}

/// The runs whose merging leaves each run more than twice the size of all smaller ones together.
fn unsettled(runs: &[&Run]) -> Option<Vec<Run>> {
    let mut runs: Vec<Run> = runs.iter().copied().cloned().collect();
    runs.sort_by_key(|run| run.postings);
    let (mut smaller, mut count) = (0, 0);
    for (index, run) in runs.iter().enumerate() {
        if run.postings <= 2 * smaller {
            count = index + 1;
        }
        smaller += run.postings;
    }
    runs.truncate(count);
    (count > 0).then_some(runs)
}

impl Planner {
    fn shrunken_run(&mut self, snapshot: &Snapshot, runs: &[&Run]) -> Result<Option<Run>> {
        self.sampled
            .retain(|id, _| runs.iter().any(|run| run.id() == *id));
        let retired = snapshot.head().retired_contexts;
        let mut contexts = Liveness::new(snapshot);
        for &run in runs {
            if self.sampled.get(&run.id()).copied().unwrap_or(0) == retired {
                continue;
            }
            let mut sample = run.sample(snapshot.store(), SAMPLE_SIZE)?;
            contexts.drop_retired(&mut sample, 0)?;
            if sample.len() <= SAMPLE_SIZE * 3 / 4 {
                return Ok(Some(run.clone()));
            }
            self.sampled.insert(run.id(), retired);
        }
        Ok(None)
    }
}

/// Remembers which contexts are live, in a table of fixed size indexed by number.
struct Liveness<'a> {
    snapshot: &'a Snapshot,
    known: Vec<Option<(u64, bool)>>,
}

impl<'a> Liveness<'a> {
    const MOST_SLOTS: u64 = 1 << 20;

    fn new(snapshot: &'a Snapshot) -> Self {
        let head = snapshot.head();
        let slots = if head.retired_contexts == 0 {
            0
        } else {
            head.next_context.next_power_of_two()
        };
        Self {
            snapshot,
            known: vec![None; slots.min(Self::MOST_SLOTS) as usize],
        }
    }

    /// Removes the postings of retired contexts from `postings[start..]`.
    fn drop_retired(&mut self, postings: &mut Vec<Posting>, start: usize) -> Result<()> {
        let Some(mask) = self.known.len().checked_sub(1) else {
            return Ok(());
        };
        let mut kept = start;
        for index in start..postings.len() {
            let posting = postings[index];
            let slot = &mut self.known[posting.context as usize & mask];
            let live = match *slot {
                Some((context, live)) if context == posting.context => live,
                _ => {
                    let holds = |map, key: Vec<u8>| {
                        self.snapshot.get(map, &key).map(|value| value.is_some())
                    };
                    let live = holds(Map::Records, key::file(posting.context))?
                        || holds(Map::Local, parked_key(posting.context))?;
                    slot.insert((posting.context, live)).1
                }
            };
            postings[kept] = posting;
            kept += usize::from(live);
        }
        postings.truncate(kept);
        Ok(())
    }
}

struct LivePostings<'a, F> {
    all: Box<dyn Source + 'a>,
    contexts: Liveness<'a>,
    cancelled: F,
}

impl<F: Fn() -> bool> Source for LivePostings<'_, F> {
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool> {
        if (self.cancelled)() {
            return Err(StoreError::Cancelled);
        }
        let start = output.len();
        let more = self.all.fill(output)?;
        self.contexts.drop_retired(output, start)?;
        Ok(more)
    }
}
