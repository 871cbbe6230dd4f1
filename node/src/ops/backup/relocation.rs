//! Moving a folder's store to another database.

use waymark_protocol::log::Round;
use waymark_storage::{Copied, Store, StoreError};

use super::{Folder, FolderError};
use crate::base::{
    clock::Clock,
    database::{Access, Database},
};

impl Folder {
    /// Copies the last round to `target`, or finishes an earlier copy, reads it all back,
    /// and retires the store that it came from.
    pub(crate) fn move_store(
        self,
        target: &Database,
        progress: impl Fn(Copied),
    ) -> Result<(Copied, Round), FolderError> {
        // A store that is behind its key must not get a clean start elsewhere.
        if let Some(mark) = self.mark()? {
            let folder = self.path.clone();
            return Err(FolderError::Marked { folder, mark });
        }
        let (snapshot, open) = (self.store.snapshot(), || {
            target.open(&self.path, Access::Writer)
        });
        let watch = |so_far| {
            progress(so_far);
            false
        };
        let copied = match snapshot.resume_copy_to(open()?, watch) {
            // It may be this very copy, cut short while it was being read back.
            Err(StoreError::NotEmpty) => Copied::default(),
            Err(StoreError::Moved) => return Err(FolderError::OtherStore(target.address.clone())),
            copied => copied?,
        };
        let (copy, _) = Store::open(open()?, Clock::default().now())?;
        if copy.snapshot().tree_head() != snapshot.tree_head() {
            return Err(FolderError::OtherStore(target.address.clone()));
        }
        let check = copy.check()?;
        if let Some(what) = check.damaged.into_iter().next() {
            return Err(StoreError::Damaged(format!("in the copy, {what}")).into());
        }
        self.writer.retire()?;
        Ok((copied, snapshot.tree_head().round))
    }
}
