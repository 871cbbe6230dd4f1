//! The handle that readers, mergers and the collector share.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use parking_lot::{Mutex, RwLock};
use waymark_protocol::{block::Block, log::Timestamp};

use crate::{
    Backend, BlockWriter, Merge, Snapshot, StagedBlock, StoreError, Writer,
    cache::PageCache,
    error::Result,
    garbage,
    head::Head,
    map,
    merge::{self, Planner},
    pages::{PageId, Pages, Space},
    run,
    snapshot::Version,
    writer,
};

const MAP_CACHE_BYTES: usize = 48 << 20;
/// With the filters' budget, enough for all of an index of 100 million postings.
const DIRECTORY_CACHE_BYTES: usize = 96 << 20;
const FILTER_CACHE_BYTES: usize = 192 << 20;

/// What outlives any one round.
pub(crate) struct Shared {
    pub(crate) pages: Pages,
    pub(crate) map_pages: PageCache<map::Page>,
    pub(crate) directories: PageCache<run::Node>,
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

struct Versions {
    latest: Arc<Version>,
    /// Earlier rounds that snapshots may still hold, oldest first.
    earlier: VecDeque<Weak<Version>>,
}

/// An open store. Clones share it. Its methods block on the backend, except [`Store::snapshot`].
#[derive(Clone)]
pub struct Store {
    pub(crate) shared: Arc<Shared>,
    versions: Arc<RwLock<Versions>>,
    pub(crate) collecting: Arc<Mutex<()>>,
}

impl Store {
    /// How the caches of pages are doing. It does not block.
    pub fn cache_use(&self) -> crate::CacheUse {
        let mut total = crate::CacheUse::default();
        self.shared.map_pages.add_use(&mut total);
        self.shared.directories.add_use(&mut total);
        self.shared.filters.add_use(&mut total);
        total
    }

    /// Opens the store in `backend`, at its last committed round. A new store starts with an empty round at `now`.
    pub fn open(backend: impl Backend, now: Timestamp) -> Result<(Self, Writer)> {
        let shared = Shared::new(backend);
        let latest = match Head::read(&*shared.pages.backend)? {
            Some(head) => {
                let version = Version::of(&shared, head)?;
                // The last process may have died between its swap and the flush after it.
                shared.pages.backend.flush()?;
                *shared.next_object.lock() = version.head.next_object;
                version
            }
            None if writer::has_more_than_a_start(&shared)? => {
                return Err(StoreError::Damaged(
                    "it has pages but no head, as a copy that was cut short does".into(),
                ));
            }
            None => writer::create(&shared, now)?,
        };
        let store = Self::at(shared, latest);
        garbage::recover(&store.snapshot())?;
        Ok((store.clone(), Writer::new(store)))
    }

    pub(crate) fn at(shared: Arc<Shared>, latest: Version) -> Self {
        let versions = Versions {
            latest: Arc::new(latest),
            earlier: VecDeque::new(),
        };
        Self {
            shared,
            versions: Arc::new(RwLock::new(versions)),
            collecting: Arc::default(),
        }
    }

    /// Whether the backend is across a network, where followers can read it too.
    pub fn is_shared(&self) -> bool {
        self.shared.pages.is_shared()
    }

    /// The last committed round.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            store: Arc::clone(&self.shared),
            version: Arc::clone(&self.versions.read().latest),
        }
    }

    pub(crate) fn publish(&self, version: Version) -> Snapshot {
        let version = Arc::new(version);
        let mut versions = self.versions.write();
        let previous = std::mem::replace(&mut versions.latest, Arc::clone(&version));
        versions
            .earlier
            .retain(|version| version.strong_count() > 0);
        versions.earlier.push_back(Arc::downgrade(&previous));
        Snapshot {
            store: Arc::clone(&self.shared),
            version,
        }
    }

    /// Starts a block that is too large to hold in memory.
    pub fn block_writer(&self) -> Result<BlockWriter> {
        BlockWriter::new(&self.shared)
    }

    /// Writes `block` ahead of the round that will hold it.
    pub fn stage_block(&self, block: &Block) -> Result<StagedBlock> {
        StagedBlock::write(&self.shared, block)
    }

    /// The merge that is most due, of runs that no other merge has claimed.
    pub fn plan_merge(&self) -> Result<Option<Merge>> {
        Merge::plan(self, merge::full_tier)
    }

    /// A merge that is worth its cost only when nothing is being added. Every run
    /// fewer is one probe fewer in each lookup, and one path fewer in each proof.
    pub fn plan_idle_merge(&self) -> Result<Option<Merge>> {
        Merge::plan(self, merge::unsettled)
    }

    /// The oldest round that a snapshot in this process holds.
    pub(crate) fn oldest_in_use(&self) -> u64 {
        let versions = self.versions.read();
        let held = versions.earlier.iter().find_map(Weak::upgrade);
        held.as_ref().unwrap_or(&versions.latest).head.round
    }

    /// Deletes the pages that no snapshot can reach any more, here or in a follower.
    pub fn collect_garbage(&self) -> Result<()> {
        let _alone = self.collecting.lock();
        garbage::collect_rounds(&self.shared, self.oldest_in_use())?;

        let abandoned = &self.shared.abandoned;
        let ids = std::mem::take(&mut *abandoned.lock());
        garbage::remove_objects(&self.shared, &ids).inspect_err(|_| abandoned.lock().extend(&ids))
    }
}
