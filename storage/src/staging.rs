//! Objects, runs and blocks, that are written before the round that adopts them.
//!
//! A mark is stored ahead of an object's pages, and the adopting round lists
//! the mark as garbage. Whatever still has a mark when nobody is writing it
//! belongs to no round, and is deleted.
//!
//! A power cut may keep pages and lose their mark. So a head's `next_object` counts only
//! objects whose marks were flushed before it, and recovery deletes every later one.

use std::sync::Arc;

use crate::{
    error::Result,
    key::Space,
    pages::{Batch, Extent},
    shared::Shared,
};

/// The claim on a staged object. Dropping it abandons the object.
pub(crate) struct Staged {
    store: Arc<Shared>,
    id: u64,
    adopted: bool,
}

impl Staged {
    pub(crate) fn new(store: &Arc<Shared>) -> Result<Self> {
        // Held until the mark is written, so that no round counts the object before then.
        let mut next = store.next_object.lock();
        let id = *next;
        *next += 1;
        let staged = Self {
            store: Arc::clone(store),
            id,
            adopted: false,
        };
        let mut batch = Batch::default();
        batch.put(&store.pages, staged.mark().first, Vec::new())?;
        batch.send(&store.pages)?;
        Ok(staged)
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    pub(crate) fn store(&self) -> &Shared {
        &self.store
    }

    pub(crate) fn mark(&self) -> Extent {
        Space::Staged.page(self.id, 0).extent(1)
    }

    /// Leaves the object to the round that is about to be swapped in. Should
    /// the swap fail, the mark settles the object's fate at the next start.
    pub(crate) fn adopt(mut self) {
        self.adopted = true;
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if !self.adopted {
            self.store.abandoned.lock().push(self.id);
        }
    }
}
