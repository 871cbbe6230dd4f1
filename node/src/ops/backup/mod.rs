//! A data folder as a whole: checking it, copying it, and keeping a copy from signing a fork.

mod check;
mod copy;
mod relocation;
mod succession;

use std::{
    io,
    path::{Path, PathBuf},
};

use waymark_storage::{BackendError, Store, StoreError, Writer};

pub(crate) use self::{
    copy::{RestoredKey, back_up_running, prepare},
    succession::succeed,
};
use crate::base::{
    clock::Clock,
    database::{Access, Database, StoreAddress},
    layout::{DATABASE, Mark},
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum FolderError {
    #[error(transparent)]
    Files(#[from] io::Error),
    #[error(transparent)]
    Open(#[from] BackendError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "{0} is no node's data folder, and no backup: name the folder of `waymark run --data` or `waymark db backup`"
    )]
    NoStore(PathBuf),
    #[error("{0} already holds another store, or an older round of this one; delete that first")]
    OtherStore(StoreAddress),
    #[error("{0} is not empty: name a new or empty folder")]
    NotEmpty(PathBuf),
    #[error("{0} is not a folder that `waymark db backup` has made ready on the node's machine")]
    NotPrepared(PathBuf),
    #[error("the disk of {0} is too full for the copy")]
    NoRoom(PathBuf),
    #[error("{}: {mark}", folder.display())]
    Marked { folder: PathBuf, mark: Mark },
}

/// The folder of a node that is not running, or a backup. While this lives, no node can start on it.
pub(crate) struct Folder {
    path: PathBuf,
    store: Store,
    writer: Writer,
}

impl Folder {
    /// It blocks, as do all its methods.
    pub(crate) fn open(path: &Path) -> Result<Self, FolderError> {
        Self::with_store(path, &Database::default())
    }

    pub(crate) fn with_store(path: &Path, database: &Database) -> Result<Self, FolderError> {
        if let Some(mark @ Mark::Unfinished) = Mark::read(path)? {
            let folder = path.into();
            return Err(FolderError::Marked { folder, mark });
        }
        Self::open_whatever_its_mark(path, database)
    }

    fn open_whatever_its_mark(path: &Path, database: &Database) -> Result<Self, FolderError> {
        let is_there = match database.address == StoreAddress::Sled {
            true => path.join(DATABASE).is_dir(),
            false => path.is_dir(),
        };
        if !is_there {
            return Err(FolderError::NoStore(path.into()));
        }
        let (store, writer) =
            Store::open(database.open(path, Access::Writer)?, Clock::default().now())?;
        Ok(Self {
            path: path.into(),
            store,
            writer,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn round(&self) -> u64 {
        self.store.snapshot().tree_head().round.index
    }

    /// Why the folder's key may have signed more than it holds, if that is known.
    fn mark(&self) -> io::Result<Option<Mark>> {
        Mark::of(&self.path, self.round())
    }
}
