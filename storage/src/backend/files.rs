//! Large sequences of values, each in a plain file that is written once.
//!
//! A file holds its values end to end, then the offset at which each starts and
//! at which the last ends, and then their count: all as little-endian `u64`s.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::RwLock;
use tempfile::NamedTempFile;

use super::{BackendError, Sequence};

const WRITE_BUFFER: usize = 256 << 10;
/// Far above any page, so that a damaged offset is not trusted for an allocation.
const LONGEST_VALUE: u64 = 1 << 20;

/// The files of one folder, by the prefix of their keys.
#[derive(Debug)]
pub(super) struct Files {
    folder: PathBuf,
    open: RwLock<BTreeMap<Vec<u8>, Arc<Values>>>,
}

#[derive(Debug)]
struct Values {
    file: File,
    /// Where each value starts, and where the last ends: a three-hundredth of the file.
    offsets: Vec<u64>,
}

#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    let read = std::os::windows::fs::FileExt::seek_read(file, bytes, offset)?;
    (read == bytes.len())
        .then_some(())
        .ok_or(io::ErrorKind::UnexpectedEof.into())
}

/// Makes the names in a folder, or a file's bytes, survive a power cut.
pub(super) fn sync(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(path)?.sync_all()
    } else {
        Ok(())
    }
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a file of pages is damaged")
}

impl Values {
    fn open(file: File) -> io::Result<Self> {
        let count_at = file.metadata()?.len().checked_sub(8).ok_or_else(damaged)?;
        let mut count = [0; 8];
        read_at(&file, &mut count, count_at)?;
        let count = u64::from_le_bytes(count);
        let offsets_at = count_at
            .checked_sub(count.saturating_add(1).saturating_mul(8))
            .ok_or_else(damaged)?;
        let mut offsets = vec![[0; 8]; count as usize + 1];
        read_at(&file, offsets.as_flattened_mut(), offsets_at)?;
        Ok(Self {
            file,
            offsets: offsets.into_iter().map(u64::from_le_bytes).collect(),
        })
    }

    fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    fn get(&self, number: usize) -> io::Result<Vec<u8>> {
        let (start, end) = (self.offsets[number], self.offsets[number + 1]);
        let length = end
            .checked_sub(start)
            .filter(|length| *length <= LONGEST_VALUE)
            .ok_or_else(damaged)?;
        let mut value = vec![0; length as usize];
        read_at(&self.file, &mut value, start).map(|()| value)
    }
}

impl Files {
    /// Opens the files in `folder`, and deletes any that were never finished.
    pub(super) fn open(folder: PathBuf) -> io::Result<Arc<Self>> {
        fs::create_dir_all(&folder)?;
        let mut open = BTreeMap::new();
        for entry in fs::read_dir(&folder)? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if let Ok(prefix) = hex::decode(&*name) {
                let values = File::open(&path).and_then(Values::open);
                let named = |error: io::Error| {
                    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
                };
                open.insert(prefix, Arc::new(values.map_err(named)?));
            } else if name.starts_with(".tmp") {
                fs::remove_file(&path)?;
            }
        }
        // A deletion by the last process may not have reached the disk yet.
        sync(&folder)?;
        Ok(Arc::new(Self {
            folder,
            open: RwLock::new(open),
        }))
    }

    pub(super) fn create(self: &Arc<Self>, prefix: &[u8]) -> io::Result<Box<dyn Sequence>> {
        let file = BufWriter::with_capacity(WRITE_BUFFER, NamedTempFile::new_in(&self.folder)?);
        Ok(Box::new(Writer {
            files: Arc::clone(self),
            prefix: prefix.into(),
            file,
            end: 0,
            offsets: Vec::new(),
        }))
    }

    /// The value under `key`, if a file holds it.
    pub(super) fn get(&self, key: &[u8]) -> Option<io::Result<Vec<u8>>> {
        let (prefix, number) = key.split_last_chunk()?;
        let (values, number) = (
            Arc::clone(self.open.read().get(prefix)?),
            u32::from_be_bytes(*number) as usize,
        );
        (number < values.count()).then(|| values.get(number))
    }

    /// The first `limit` keys that files hold under `prefix`, from `from` on.
    pub(super) fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Vec<Vec<u8>> {
        let open = self.open.read();
        let related = open
            .iter()
            .filter(|(name, _)| name.starts_with(prefix) || prefix.starts_with(name));
        let keys = related.flat_map(|(name, values)| {
            let key = |number: usize| [name.as_slice(), &(number as u32).to_be_bytes()].concat();
            let (mut low, mut high) = (0, values.count());
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if key(middle).as_slice() < from {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
            (low..values.count()).map(key)
        });
        keys.filter(|key| key.starts_with(prefix))
            .take(limit)
            .collect()
    }

    /// Durably deletes the file whose keys have exactly this prefix, if there is one.
    pub(super) fn delete(&self, prefix: &[u8]) -> io::Result<()> {
        if self.open.read().contains_key(prefix) {
            match fs::remove_file(self.folder.join(hex::encode(prefix))) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => sync(&self.folder)?,
            }
            // Closing a large file is slow, so that happens once readers have the lock back.
            let _closed = { self.open.write().remove(prefix) };
        }
        Ok(())
    }
}

struct Writer {
    files: Arc<Files>,
    prefix: Vec<u8>,
    file: BufWriter<NamedTempFile>,
    end: u64,
    offsets: Vec<u64>,
}

impl Writer {
    fn persist(mut self) -> io::Result<()> {
        for number in self
            .offsets
            .iter()
            .chain(&[self.end, self.offsets.len() as u64])
        {
            self.file.write_all(&number.to_le_bytes())?;
        }
        let file = self.file.into_inner()?;
        file.as_file().sync_all()?;
        let values = Values::open(file.reopen()?)?;
        file.persist(self.files.folder.join(hex::encode(&self.prefix)))?;
        self.files
            .open
            .write()
            .insert(self.prefix, Arc::new(values));
        sync(&self.files.folder)
    }
}

impl Sequence for Writer {
    fn append(&mut self, value: &[u8]) -> Result<(), BackendError> {
        self.offsets.push(self.end);
        self.end += value.len() as u64;
        self.file.write_all(value).map_err(BackendError::new)
    }

    fn finish(self: Box<Self>) -> Result<(), BackendError> {
        self.persist().map_err(BackendError::new)
    }
}
