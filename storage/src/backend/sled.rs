//! The default backend: sled, in one folder.
//!
//! The pages of large runs are plain files beside it. Through sled, each is written
//! about four times, is read with eight others, and its space is seldom given back.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::Path,
    sync::Arc,
};

use parking_lot::Mutex;

use super::{
    Backend, BackendError, Sequence, Write,
    files::{self, Files},
};

/// sled's own cache. The store keeps the pages that it needs most in caches of its own.
const CACHE_BYTES: u64 = 32 << 20;

/// A sled database that this process alone has open.
#[derive(Debug)]
pub struct SledBackend {
    db: sled::Db,
    files: Arc<Files>,
    /// sled's one data file. Its own flush calls `sync_file_range` on Linux,
    /// which neither writes the file's length nor empties the disk's cache.
    data: File,
    /// Why a flush failed. The system reports lost writes once, to one caller, and then
    /// syncs as if they had been made. So flushes take turns, and a failure is final.
    failure: Mutex<Option<String>>,
    _lock: File,
}

impl SledBackend {
    /// Opens the database in `folder`, creating both if need be.
    pub fn open(folder: &Path) -> Result<Self, BackendError> {
        Self::try_open(folder).map_err(|error| {
            BackendError::new(format!("cannot open {}: {error}", folder.display()))
        })
    }

    fn try_open(folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let lock = File::create(folder.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other(
                "another Waymark node is using it; stop that node, or use another folder",
            ),
            TryLockError::Error(error) => error,
        })?;
        // sled's threads can hold its lock for a moment after the last handle is dropped.
        if let Ok(data) = File::open(folder.join("db")) {
            data.lock()?;
        }
        remove_unfinished_files(folder)?;

        let db = sled::Config::new()
            .path(folder)
            .cache_capacity(CACHE_BYTES)
            .open()?;
        let data = File::options().write(true).open(folder.join("db"))?;
        let files = Files::open(folder.join("runs"))?;
        files::sync(&folder.join("conf"))?;
        files::sync(folder)?;
        Ok(Self {
            db,
            files,
            data,
            failure: Mutex::default(),
            _lock: lock,
        })
    }

    fn apply(&self, write: Write) -> sled::Result<()> {
        match write {
            Write::Put(key, value) => self.db.insert(key, value).map(drop),
            Write::Delete(key) => self.db.remove(key).map(drop),
            Write::DeleteAll(prefix) => {
                self.files.delete(&prefix)?;
                let mut keys = self.db.scan_prefix(&prefix).keys();
                keys.try_for_each(|key| self.db.remove(key?).map(drop))
            }
        }
    }
}

/// Deletes what sled was killed while writing, which it would take for damage and refuse to open.
fn remove_unfinished_files(folder: &Path) -> io::Result<()> {
    // The settings are written just before the data file is made.
    let is_new = !folder.join("db").try_exists()?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        let name = name.to_string_lossy();
        // The snapshot before it is kept until this one has been renamed.
        let is_draft = name.starts_with("snap.") && name.ends_with(".generating");
        if is_draft || (is_new && name == "conf") {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

impl Backend for SledBackend {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> {
        if let Some(value) = self.files.get(key) {
            return value.map(Some).map_err(BackendError::new);
        }
        let value = self.db.get(key).map_err(BackendError::new)?;
        Ok(value.map(|value| value.to_vec()))
    }

    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError> {
        // One at a time: sled's atomic batches shut readers out while they run.
        batch
            .into_iter()
            .try_for_each(|write| self.apply(write))
            .map_err(BackendError::new)
    }

    fn sequence(&self, prefix: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> {
        self.files
            .create(prefix)
            .map(Some)
            .map_err(BackendError::new)
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> {
        let mut keys = self.files.scan(prefix, from, limit);
        for key in self.db.range(prefix.max(from)..).keys().take(limit) {
            let key = key.map_err(BackendError::new)?;
            if !key.starts_with(prefix) {
                break;
            }
            keys.push(key.to_vec());
        }
        keys.sort_unstable();
        keys.truncate(limit);
        Ok(keys)
    }

    fn flush(&self) -> Result<(), BackendError> {
        let mut failure = self.failure.lock();
        if failure.is_none() {
            let flushed = self.db.flush().map_err(io::Error::from);
            let synced = flushed.and_then(|_| self.data.sync_data());
            *failure = synced.err().map(|error| error.to_string());
        }
        failure.as_ref().map_or(Ok(()), |cause| {
            Err(BackendError::new(format!(
                "writes may have been lost, so it must be opened again: {cause}"
            )))
        })
    }

    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError> {
        let outcome = self.db.compare_and_swap(key, old, Some(new));
        Ok(outcome.map_err(BackendError::new)?.is_ok())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::fd::OwnedFd;

    use super::*;

    #[test]
    fn no_flush_succeeds_after_one_has_failed() {
        let folder = tempfile::tempdir().unwrap();
        let mut backend = SledBackend::open(folder.path()).unwrap();
        backend.flush().unwrap();

        let (unsyncable, _writer) = io::pipe().unwrap();
        let data = std::mem::replace(&mut backend.data, OwnedFd::from(unsyncable).into());
        backend.flush().unwrap_err();
        backend.data = data;
        backend.flush().unwrap_err();

        drop(backend);
        SledBackend::open(folder.path()).unwrap().flush().unwrap();
    }
}
