//! Everything that one round reaches, and copying it.

use crate::{
    Backend, Snapshot, StoreError, blocks,
    error::Result,
    log,
    pages::{Appender, Batch, Extent, Pages, Space},
};

/// Is given each extent, or why some cannot be found. The walk goes on unless it fails.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(Result<Extent>) -> Result<()>;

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

    /// Makes the empty `backend` a durable store whose last round is this one, with no garbage.
    /// Each page's checksum is checked on the way, and the head goes last. It gives up as soon
    /// as `cancelled` says so.
    pub fn copy_to(&self, backend: impl Backend, cancelled: impl Fn() -> bool) -> Result<()> {
        if !backend.scan(&[], &[], 1)?.is_empty() {
            return Err(StoreError::NotEmpty);
        }
        let target = Pages {
            backend: Box::new(backend),
        };
        let read = |id| {
            if cancelled() {
                return Err(StoreError::Cancelled);
            }
            self.store.pages.read(id)
        };
        let large = self.head().runs.iter().filter(|run| run.is_large());
        let sequences: Vec<Extent> = large.flat_map(|run| [run.tree, run.filter]).collect();

        let mut batch = Batch::default();
        self.walk(&mut |extent| {
            let extent = extent?;
            if !sequences.contains(&extent) {
                return (extent.pages()).try_for_each(|id| batch.put(&target, id, read(id)?));
            }
            let mut output = Appender::for_many(&target, extent.first.space, extent.first.owner)?;
            for id in extent.pages() {
                output.page(&target, read(id)?)?;
            }
            output.finish(&target).map(drop)
        })?;
        batch.send(&target)?;
        target.backend.flush()?;
        self.head().swap(&*target.backend, None)
    }
}
