//! The open store: its latest round, and the earlier ones that snapshots still hold.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use parking_lot::{Mutex, RwLock};
use waymark_protocol::block::Block;

use crate::{
    BlockWriter, Snapshot, StagedBlock, error::Result, garbage, shared::Shared, snapshot::Version,
};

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
