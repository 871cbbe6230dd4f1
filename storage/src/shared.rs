//! What readers, the writer, mergers and the collector share.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use parking_lot::Mutex;

use crate::{
    Backend,
    cache::PageCache,
    directory::Node,
    key::{PageId, Space},
    map_page::Page,
    pages::Pages,
};

const MAP_CACHE_BYTES: usize = 48 << 20;
/// With the filters' budget, enough for all of an index of 100 million postings.
const DIRECTORY_CACHE_BYTES: usize = 96 << 20;
const FILTER_CACHE_BYTES: usize = 192 << 20;

/// What outlives any one round.
pub(crate) struct Shared {
    pub(crate) pages: Pages,
    pub(crate) map_pages: PageCache<Page>,
    pub(crate) directories: PageCache<Node>,
    pub(crate) filters: PageCache<Vec<u8>>,
    pub(crate) next_object: Mutex<u64>,
    /// Staged objects whose writers gave up.
    pub(crate) abandoned: Mutex<Vec<u64>>,
    /// The first round whose garbage may not have been collected.
    pub(crate) uncollected: Mutex<u64>,
    pub(crate) planner: Mutex<Planner>,
}

impl Shared {
    pub(crate) fn new(backend: impl Backend) -> Arc<Self> {
        Arc::new(Self {
            pages: Pages {
                backend: Box::new(backend),
            },
            map_pages: PageCache::new(MAP_CACHE_BYTES),
            directories: PageCache::new(DIRECTORY_CACHE_BYTES),
            filters: PageCache::new(FILTER_CACHE_BYTES),
            next_object: Mutex::default(),
            abandoned: Mutex::default(),
            uncollected: Mutex::default(),
            planner: Mutex::default(),
        })
    }

    pub(crate) fn forget(&self, id: PageId) {
        match id.space {
            Space::Map => self.map_pages.forget(id),
            Space::Tree => self.directories.forget(id),
            Space::Filter => self.filters.forget(id),
            _ => {}
        }
    }
}

/// What is remembered between one choice of a merge and the next.
#[derive(Default)]
pub(crate) struct Planner {
    /// The runs that a merge is working on.
    pub(crate) claimed: HashSet<u64>,
    /// For each run that was sampled, how many contexts had been retired by then.
    pub(crate) sampled: HashMap<u64, u64>,
}
