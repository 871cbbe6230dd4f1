//! Keeping decoded pages in memory.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use quick_cache::{Weighter, sync::Cache};

use crate::{error::Result, key::PageId, pages::PAGE_BYTES};

/// Decoded pages, within a memory budget. A page never changes, so none goes stale.
pub(crate) struct PageCache<T> {
    pages: Cache<PageId, (Arc<T>, u32), ByBytes>,
    hits: AtomicU64,
    misses: AtomicU64,
}

/// What the store's caches hold, and how they have served since it was opened.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheUse {
    /// The memory that cached pages take.
    pub bytes: u64,
    /// Reads of a page that was cached.
    pub hits: u64,
    /// Reads of one that was not.
    pub misses: u64,
}

#[derive(Clone)]
struct ByBytes;

impl<T> Weighter<PageId, (T, u32)> for ByBytes {
    fn weight(&self, _: &PageId, (_, bytes): &(T, u32)) -> u64 {
        (*bytes).into()
    }
}

impl<T> PageCache<T> {
    pub(crate) fn new(budget: usize) -> Self {
        Self {
            pages: Cache::with_weighter(budget / PAGE_BYTES, budget as u64, ByBytes),
            hits: AtomicU64::default(),
            misses: AtomicU64::default(),
        }
    }

    pub(crate) fn add_use(&self, total: &mut CacheUse) {
        total.bytes += self.pages.weight();
        total.hits += self.hits.load(Relaxed);
        total.misses += self.misses.load(Relaxed);
    }

    /// The page `id`. On a miss, `load` gives it, with the memory that it takes.
    pub(crate) fn get(
        &self,
        id: PageId,
        load: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        if let Some((page, _)) = self.pages.get(&id) {
            self.hits.fetch_add(1, Relaxed);
            return Ok(page);
        }
        self.misses.fetch_add(1, Relaxed);
        let (page, bytes) = load()?;
        Ok(self.keep(id, page, bytes))
    }

    pub(crate) fn keep(&self, id: PageId, page: T, bytes: usize) -> Arc<T> {
        let page = Arc::new(page);
        self.pages.insert(id, (Arc::clone(&page), bytes as u32));
        page
    }

    pub(crate) fn clear(&self) {
        self.pages.clear();
    }

    pub(crate) fn forget(&self, id: PageId) {
        self.pages.remove(&id);
    }
}
