//! Everything that one round reaches.

use std::collections::BTreeMap;

use crate::{
    Snapshot, blocks,
    error::Result,
    key::{PageId, Space},
    log,
    pages::{Extent, Visit},
};

impl Snapshot {
    /// Visits every page of this round once: both maps, the blocks, the runs and the log.
    pub(crate) fn walk(&self, visit: Visit) -> Result<()> {
        let (head, pages) = (self.head(), &self.store.pages);
        head.records.extents(pages, visit)?;
        head.local.extents(pages, visit)?;
        blocks::extents(self, visit)?;
        for run in &head.runs {
            visit(Ok(run.tree))?;
            visit(Ok(run.filter))?;
        }
        for round in 0..=head.round {
            visit(Ok(Space::Round.page(round, 0).extent(1)))?;
            visit(log::events_extent(pages, round))?;
        }
        Ok(())
    }
}

/// A set of pages: each extent's length, by its first page.
#[derive(Default)]
pub(crate) struct Extents(BTreeMap<PageId, u32>);

impl Extents {
    pub(crate) fn insert(&mut self, extent: Extent) {
        if extent.count > 0 {
            self.0.insert(extent.first, extent.count);
        }
    }

    pub(crate) fn contains(&self, id: PageId) -> bool {
        let before = self.0.range(..=id).next_back();
        before.is_some_and(|(first, count)| {
            (first.space, first.owner) == (id.space, id.owner) && id.number - first.number < *count
        })
    }

    /// Whether it has any page of the same space and owner.
    pub(crate) fn has_owner_of(&self, PageId { space, owner, .. }: PageId) -> bool {
        let pages = space.page(owner, 0)..=space.page(owner, u32::MAX);
        self.0.range(pages).next().is_some()
    }
}
