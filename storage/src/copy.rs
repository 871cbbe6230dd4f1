//! Copying one round into another backend.

use crate::{
    Backend, Snapshot, StoreError,
    error::Result,
    head::Head,
    key::PageId,
    pages::{Appender, BATCH_WRITES, Batch, Extent, Pages},
    walk::Extents,
};

/// How many pages a copy wrote, and how many it found there already.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Copied {
    /// Pages that were written.
    pub written: u64,
    /// Pages that an earlier copy had written.
    pub kept: u64,
}

struct Copy<'a> {
    source: &'a Pages,
    target: Pages,
    cancelled: &'a dyn Fn(Copied) -> bool,
    /// Whether the target holds pages of an earlier copy.
    resumes: bool,
    /// Small extents wait here, to be read and written together.
    waiting: Vec<PageId>,
    count: Copied,
}

impl Snapshot {
    /// Makes the empty `backend` a durable store whose last round is this one, with no garbage.
    /// Each page's checksum is checked on the way, and the head goes last. It gives up as soon
    /// as `cancelled` says so.
    pub fn copy_to(&self, backend: impl Backend, cancelled: impl Fn() -> bool) -> Result<()> {
        if !backend.scan(&[], &[], 1)?.is_empty() {
            return Err(StoreError::NotEmpty);
        }
        self.resume_copy_to(backend, |_| cancelled()).map(drop)
    }

    /// The same for a `backend` that may hold an unfinished copy, of this round or an earlier one.
    /// Only pages that it lacks are written. `cancelled` is told how far the copy has come.
    pub fn resume_copy_to(
        &self,
        backend: impl Backend,
        cancelled: impl Fn(Copied) -> bool,
    ) -> Result<Copied> {
        if Head::read(&backend)?.is_some() {
            return Err(StoreError::NotEmpty);
        }
        let mut copy = Copy {
            source: &self.store.pages,
            resumes: !backend.scan(&[], &[], 1)?.is_empty(),
            target: Pages {
                backend: Box::new(backend),
            },
            cancelled: &cancelled,
            waiting: Vec::new(),
            count: Copied::default(),
        };
        let large = self.head().runs.iter().filter(|run| run.is_large());
        let sequences: Vec<Extent> = large.flat_map(|run| [run.tree, run.filter]).collect();
        let mut reached = Extents::default();
        self.walk(&mut |extent| {
            let extent = extent?;
            if copy.resumes {
                reached.insert(extent);
            }
            if sequences.contains(&extent) && !copy.target.is_shared() {
                return copy.sequence(extent);
            }
            extent.pages().try_for_each(|id| copy.page(id))
        })?;
        copy.send_waiting()?;
        if copy.resumes {
            delete_others(&copy.target, &reached)?;
        }
        copy.target.backend.flush()?;
        self.head().swap(&*copy.target.backend, None)?;
        Ok(copy.count)
    }
}

impl Copy<'_> {
    fn read(&self, ids: &[PageId]) -> Result<Vec<Vec<u8>>> {
        if (self.cancelled)(self.count) {
            return Err(StoreError::Cancelled);
        }
        self.source.read_many(ids)
    }

    /// For each of `pages`, whether the target has just that.
    fn present(&self, ids: &[PageId], pages: &[Vec<u8>]) -> Result<Vec<bool>> {
        if !self.resumes {
            return Ok(vec![false; ids.len()]);
        }
        let found = self.target.try_many(ids)?.into_iter().zip(pages);
        Ok(Vec::from_iter(found.map(|(found, page)| {
            found.is_ok_and(|found| found == *page)
        })))
    }

    fn page(&mut self, id: PageId) -> Result<()> {
        self.waiting.push(id);
        if self.waiting.len() < BATCH_WRITES {
            return Ok(());
        }
        self.send_waiting()
    }

    fn send_waiting(&mut self) -> Result<()> {
        let (ids, mut batch) = (std::mem::take(&mut self.waiting), Batch::default());
        let pages = self.read(&ids)?;
        let present = self.present(&ids, &pages)?;
        for ((id, page), is_present) in ids.into_iter().zip(pages).zip(present) {
            if is_present {
                self.count.kept += 1;
            } else {
                batch.put(&self.target, id, page)?;
                self.count.written += 1;
            }
        }
        batch.send(&self.target)
    }

    /// A sequence is there whole or not at all.
    fn sequence(&mut self, extent: Extent) -> Result<()> {
        let PageId { space, owner, .. } = extent.first;
        let mut is_present = self.resumes;
        for ids in extent.batches() {
            is_present = is_present && !self.present(&ids, &self.read(&ids)?)?.contains(&false);
        }
        if is_present {
            self.count.kept += u64::from(extent.count);
            return Ok(());
        }
        self.target.delete_all(&[space], owner)?;
        let mut output = Appender::for_many(&self.target, space, owner)?;
        for ids in extent.batches() {
            for page in self.read(&ids)? {
                output.page(&self.target, page)?;
                self.count.written += 1;
            }
        }
        output.finish(&self.target).map(drop)
    }
}

/// Deletes what an earlier copy wrote, and the source has made obsolete since.
fn delete_others(target: &Pages, reached: &Extents) -> Result<()> {
    let (mut batch, mut cleared) = (Batch::default(), None);
    for key in target.keys() {
        let id = PageId::from_key(&key?).ok_or(StoreError::NotEmpty)?;
        if reached.has_owner_of(id) {
            if !reached.contains(id) {
                batch.delete(target, id)?;
            }
        } else if cleared.replace((id.space, id.owner)) != Some((id.space, id.owner)) {
            batch.delete_all(target, id.space, id.owner)?;
        }
    }
    batch.send(target)
}
