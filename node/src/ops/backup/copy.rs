//! Backups and restores. Each copies one round into a new folder, which is marked until it is whole.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use tokio_util::sync::CancellationToken;
use waymark_client::keyfile;
use waymark_protocol::{Cid, identity::Did};
use waymark_storage::{SledBackend, Snapshot, StoreError};

use super::{Folder, FolderError, succession};
use crate::{
    base::{
        clock::Clock,
        config::Config,
        database::Database,
        layout::{DATABASE, Mark, NODE_KEY_FILE, OPERATOR_KEY_FILE, files_in, mark, sync_folder},
    },
    ledger::{Ledger, fits, rows::node::OWNER},
    publish::{uploads, uploads::Uploads},
};

const WITNESS_FOLDERS: [&str; 2] = ["witness/seen", "witness/forks"];

/// What a restored folder signs with.
#[derive(Debug)]
pub(crate) enum RestoredKey {
    New(Did),
    /// The old key, which has signed nothing that the folder lacks.
    Kept,
    /// The old key, which may have. The folder stays marked.
    MayFork,
}

/// Makes `target` an empty folder for a copy, that only its owner can enter.
pub(crate) fn prepare(target: &Path) -> Result<(), FolderError> {
    fs::create_dir_all(target)?;
    // One that is ready is left by a backup that the node refused.
    if fs::read_dir(target)?.next().is_some() && !is_prepared(target) {
        return Err(FolderError::NotEmpty(target.into()));
    }
    #[cfg(unix)]
    fs::set_permissions(target, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Mark::Unfinished.write(target)?;
    Ok(sync_folder(&target.join(".."))?)
}

fn is_prepared(target: &Path) -> bool {
    let entries = fs::read_dir(target).into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name()).eq([mark::FILE])
        && matches!(Mark::read(target), Ok(Some(Mark::Unfinished)))
}

/// Copies the last round of a running node, and gives its number. It blocks.
///
/// Only a folder that was [`prepare`]d is written to. So whoever may invoke this, but cannot
/// write on the node's machine, cannot have its keys put where they could be fetched.
pub(crate) fn back_up_running(
    config: &Config,
    ledger: &Ledger,
    uploads: &Uploads,
    stop: &CancellationToken,
    target: &Path,
) -> Result<u64, FolderError> {
    if !(target.is_absolute() && is_prepared(target)) {
        return Err(FolderError::NotPrepared(target.into()));
    }

    // Links keep the round's uploads, as its snapshot keeps its pages.
    let data = &config.data;
    let links = tempfile::tempdir_in(config.scratch())?;
    let frozen = uploads.freeze();
    let snapshot = ledger.store().snapshot();
    let mut uploads = uploads::held_files(&snapshot, data)?;
    for (cid, path) in &mut uploads {
        let link = links.path().join(cid.to_string());
        fs::hard_link(&*path, &link)?;
        *path = link;
    }
    drop(frozen);

    copy(&snapshot, &uploads, data, target, || stop.is_cancelled())?;
    Mark::Backup.write(target)?;
    Ok(snapshot.tree_head().round.index)
}

fn copy(
    snapshot: &Snapshot,
    uploads: &[(Cid, PathBuf)],
    source: &Path,
    target: &Path,
    cancelled: impl Fn() -> bool,
) -> Result<(), FolderError> {
    let go_on = |bytes| match (cancelled(), fits(target, bytes)) {
        (true, _) => Err(StoreError::Cancelled.into()),
        (_, false) => Err(FolderError::NoRoom(target.into())),
        _ => Ok(()),
    };
    let backend = SledBackend::open(&target.join(DATABASE))?;
    let copied = snapshot.copy_to(backend, || go_on(0).is_err());
    copied.or_else(|error| go_on(0).and(Err(error.into())))?;

    let folder = target.join(uploads::FOLDER);
    fs::create_dir(&folder)?;
    for (cid, path) in uploads {
        go_on(path.metadata()?.len())?;
        copy_file(path, &folder.join(cid.to_string()))?;
    }
    sync_folder(&folder)?;

    for name in WITNESS_FOLDERS {
        let folder = target.join(name);
        fs::create_dir_all(&folder)?;
        for file in files_in(&source.join(name))? {
            // The others are drafts, which a running node renames.
            if file.path().extension().is_some_and(|end| end == "json") {
                copy_file(&file.path(), &folder.join(file.file_name()))?;
            }
        }
        sync_folder(&folder)?;
        sync_folder(&folder.join(".."))?;
    }
    for name in [NODE_KEY_FILE, OPERATOR_KEY_FILE] {
        if source.join(name).exists() {
            copy_file(&source.join(name), &target.join(name))?;
        }
    }
    Ok(sync_folder(target)?)
}

/// Makes a durable copy that only its owner can read.
fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(to)?;
    io::copy(&mut File::open(from)?, &mut file)?;
    file.sync_all()
}

impl Folder {
    fn copy_to(&self, target: &Path) -> Result<(), FolderError> {
        prepare(target)?;
        let snapshot = self.store.snapshot();
        let uploads = uploads::held_files(&snapshot, &self.path)?;
        copy(&snapshot, &uploads, &self.path, target, || false)
    }

    /// Gives the number of the round that was copied. With `retire`, no node starts on
    /// this folder again, and so the backup is known to hold all that its key has signed.
    pub(crate) fn back_up(&self, target: &Path, retire: bool) -> Result<u64, FolderError> {
        if let Some(mark) = self.mark()?.filter(|_| retire) {
            let folder = self.path.clone();
            return Err(FolderError::Marked { folder, mark });
        }
        self.copy_to(target)?;
        if retire {
            // In this order, a crash leaves at most one folder that may sign.
            Mark::Retired.write(&self.path)?;
            Mark::Final.write(target)?;
        } else {
            Mark::Backup.write(target)?;
        }
        Ok(self.round())
    }

    /// Makes a node's data folder of this one, and gives it.
    pub(crate) fn restore(
        &self,
        target: &Path,
        keep_key: bool,
    ) -> Result<(Self, RestoredKey), FolderError> {
        self.copy_to(target)?;
        let mut restored = Self::open_whatever_its_mark(target, &Database::default())?;
        let key = if !keep_key {
            RestoredKey::New(restored.take_new_key()?)
        } else if self.mark()? == Some(Mark::Final) {
            // It is final only until a node is made of it.
            Mark::Backup.write(&self.path)?;
            RestoredKey::Kept
        } else {
            RestoredKey::MayFork
        };
        match key {
            RestoredKey::MayFork => Mark::Backup.write(target)?,
            _ => Mark::remove(target)?,
        }
        Ok((restored, key))
    }

    fn take_new_key(&mut self) -> Result<Did, FolderError> {
        let file = self.path.join(NODE_KEY_FILE);
        if file.exists() {
            fs::remove_file(&file)?;
        }
        let key = keyfile::create(&file)?.did().clone();
        let mut round = self.writer.begin(Clock::default().now());
        succession::begin(&mut round)?;
        OWNER.put(&mut round, &[], &key)?;
        self.writer.commit(round)?;
        Ok(key)
    }
}
