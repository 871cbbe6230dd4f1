//! Getting a CAR ready to be offered.

use std::{
    fmt,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    sync::Arc,
};

use sha2::{Digest, Sha256};
use url::Url;
use waymark_protocol::{
    Cid,
    block::{self, Block, codec},
    car::{self, CarError, IndexReader},
};

use super::{ClientError, Progress, progress::Watcher};

/// A CAR file whose blocks match their hashes, with its index: what [`Client::offer`] takes.
///
/// [`Client::offer`]: super::Client::offer
#[derive(Clone)]
pub struct Offer {
    pub(super) path: PathBuf,
    pub(super) car: Cid,
    pub(super) size: u64,
    roots: Vec<Cid>,
    pub(super) index: Arc<Block>,
    /// The index that a CARv2 carries, sound or not.
    pub(super) own_index: Option<Cid>,
    pub(super) location: Option<Url>,
    pub(super) watcher: Watcher,
}

impl Offer {
    /// Checks and indexes a CARv1 or CARv2 in one pass. Only the index is held in memory.
    /// A CARv2's own index is never relied on, so it may be missing, damaged or partial.
    pub async fn read(path: impl AsRef<Path>) -> Result<Self, ClientError> {
        Self::read_watched(path, |_| {}).await
    }

    /// Reads a CAR as [`Offer::read`] does, and tells `watcher` of progress, now and while the offer is made.
    pub async fn read_watched(
        path: impl AsRef<Path>,
        watcher: impl Fn(Progress) + Send + Sync + 'static,
    ) -> Result<Self, ClientError> {
        let path = path.as_ref().to_owned();
        let (file, watcher) = (path.clone(), Arc::new(watcher));
        let read = tokio::task::spawn_blocking(move || Self::index(file, watcher)).await;
        match read.unwrap_or_else(|error| Err(io::Error::other(error).into())) {
            Ok(offer) => Ok(offer),
            Err(CarError::Io(cause)) => Err(ClientError::File { path, cause }),
            Err(cause) => Err(ClientError::Car {
                path,
                cause: Box::new(cause),
            }),
        }
    }

    /// Offers `index` in place of the one that was made. Only its format is checked here.
    pub fn with_index(mut self, index: Vec<u8>) -> Result<Self, ClientError> {
        IndexReader::new(&index[..])?;
        self.index = Arc::new(Block::new(codec::CAR_INDEX, index));
        Ok(self)
    }

    /// Says where the node can read the CAR by HTTP ranges, so that it is not uploaded.
    #[must_use]
    pub fn located_at(mut self, url: Url) -> Self {
        self.location = Some(url);
        self
    }

    /// The roots that the CAR's header names.
    pub fn roots(&self) -> &[Cid] {
        &self.roots
    }

    fn index(path: PathBuf, watcher: Watcher) -> Result<Self, CarError> {
        let metadata = fs::metadata(&path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file").into());
        }
        let (file, total) = (File::open(&path)?, metadata.len());
        let mut input = Hashing::new(&file, |done| watcher(Progress::Indexing { done, total }));
        let index = car::index(&mut input)?.to_bytes();
        let (car, size) = input.finish(codec::CAR)?;
        (&file).rewind()?;
        let head = car::Reader::new(&file)?;
        let own_index = head.layout().index_offset.filter(|&offset| offset < size);
        Ok(Self {
            own_index: own_index.map(|at| index_at(&file, at)).transpose()?,
            roots: head.roots().filter_map(|root| root.to_cid().ok()).collect(),
            index: Arc::new(Block::new(codec::CAR_INDEX, index)),
            location: None,
            path,
            car,
            size,
            watcher,
        })
    }
}

fn index_at(mut file: &File, offset: u64) -> io::Result<Cid> {
    file.seek(SeekFrom::Start(offset))?;
    Ok(Hashing::new(file, |_| {}).finish(codec::CAR_INDEX)?.0)
}

impl fmt::Debug for Offer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut offer = formatter.debug_struct("Offer");
        offer.field("path", &self.path).finish_non_exhaustive()
    }
}

/// Hashes and counts what is read through it.
struct Hashing<'a, F> {
    file: &'a File,
    hash: Sha256,
    size: u64,
    on_read: F,
}

impl<'a, F: Fn(u64)> Hashing<'a, F> {
    fn new(file: &'a File, on_read: F) -> Self {
        Self {
            file,
            hash: Sha256::new(),
            size: 0,
            on_read,
        }
    }

    /// Reads the rest, and gives the CID and size of the whole.
    fn finish(mut self, codec: u64) -> io::Result<(Cid, u64)> {
        io::copy(&mut self, &mut io::sink())?;
        let cid = block::sha256_cid(codec, &self.hash.finalize().into());
        Ok((cid, self.size))
    }
}

impl<F: Fn(u64)> Read for Hashing<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.hash.update(&buffer[..count]);
        self.size += count as u64;
        (self.on_read)(self.size);
        Ok(count)
    }
}
