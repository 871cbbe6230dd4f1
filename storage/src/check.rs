//! Checking a whole store.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Store, StoreError,
    error::Result,
    key::{HEAD_KEY, PageId, Space},
    log,
    pages::{Extent, Pages},
    walk::Extents,
};

/// What [`Store::check`] found.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// How many pages the last round reaches.
    pub pages: u64,
    /// How many more are staged, or wait to be collected. A store that was just opened has none.
    pub pending: u64,
    /// What is missing, or is not what was written.
    pub damaged: BTreeSet<String>,
    /// How many keys nothing owns, by what they start with in hex, which is also the name
    /// of a run's file. Damage hides owners, so these are looked for only if there is none.
    pub strays: BTreeMap<String, u64>,
}

impl Check {
    /// Whether nothing is damaged, and nothing has leaked.
    pub fn is_sound(&self) -> bool {
        self.damaged.is_empty() && self.strays.is_empty()
    }

    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        let what = |error| match error {
            StoreError::Damaged(what) => what,
            other => other.to_string(),
        };
        (outcome.map_err(|error| self.damaged.insert(what(error)))).ok()
    }
}

impl Store {
    /// Reads all that the last round reaches, past the caches, and checks every checksum and
    /// hash up to the head. Then it accounts for every other key. It changes nothing.
    ///
    /// The pages of a round that is being committed meanwhile would be reported as strays.
    pub fn check(&self) -> Result<Check> {
        let _no_collection = self.collecting.lock();
        let (snapshot, pages) = (self.snapshot(), &self.shared.pages);
        let head = snapshot.head();
        let (mut check, mut reached) = (Check::default(), Extents::default());

        check.note(head.check(&*pages.backend));
        snapshot.walk(&mut |extent| {
            if let Some(extent) = check.note(extent) {
                check.pages += u64::from(extent.count);
                check.note(
                    extent
                        .batches()
                        .try_for_each(|ids| pages.read_many(&ids).map(drop)),
                );
                reached.insert(extent);
            }
            Ok(())
        })?;
        for run in &head.runs {
            check.note(run.check(&self.shared));
        }
        for round in 0..=head.round {
            check.note(log::check(pages, round));
        }
        let pending = check.note(pending(pages, head.round, &reached));
        if let Some(pending) = pending.filter(|_| check.damaged.is_empty()) {
            account(pages, &reached, &pending, &mut check)?;
        }
        Ok(check)
    }
}

/// What is staged or listed as garbage, none of which may be in use.
fn pending(pages: &Pages, round: u64, reached: &Extents) -> Result<Extents> {
    let mut pending = Extents::default();
    for list in pages.list(Space::Garbage, None) {
        let list = list?;
        if list.owner > round {
            break;
        }
        pending.insert(list.extent(1));
        for extent in list.decode::<Vec<Extent>>(&pages.read(list)?)? {
            if reached.contains(extent.first) {
                return Err(extent.first.damaged("is in use, but listed as garbage"));
            }
            pending.insert(extent);
        }
    }
    for mark in pages.list(Space::Staged, None) {
        let mark = mark?;
        // The mark of an adopted object is itself garbage.
        if !pending.contains(mark) {
            pending.insert(mark.extent(1));
            for first in Space::OF_OBJECTS.map(|space| space.page(mark.owner, 0)) {
                if reached.contains(first) {
                    return Err(first.damaged("is in use, but marked as staged"));
                }
                pending.insert(first.extent(u32::MAX));
            }
        }
    }
    Ok(pending)
}

/// Counts the keys that the round does not reach.
fn account(pages: &Pages, reached: &Extents, pending: &Extents, check: &mut Check) -> Result<()> {
    for key in pages.keys() {
        let key = key?;
        match PageId::from_key(&key) {
            None if key == HEAD_KEY => {}
            Some(id) if reached.contains(id) => {}
            Some(id) if pending.contains(id) => check.pending += 1,
            id => {
                let start = id.map_or(key, |id| id.space.prefix(id.owner));
                *check.strays.entry(hex::encode(start)).or_default() += 1;
            }
        }
    }
    Ok(())
}
