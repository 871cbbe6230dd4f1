//! A place that may have some content, and reading parts of it.

use std::{
    fs::File,
    io::{Cursor, Read, Seek, SeekFrom},
    path::PathBuf,
    sync::Arc,
};

use bytes::Bytes;
use tokio::sync::Semaphore;
use url::Url;
use waymark_net::{fetch::Fetcher, guard::Origin};
use waymark_protocol::car::{CarError, IndexEntry, Layout, Section, SectionHead};

use super::{index::IndexFile, miss::Miss};
use crate::{base::tasks::Tasks, ledger::rows::publish::KeptLocation};

/// How many bytes of a section are read first. They cover any head, and a small block whole.
const FIRST_READ: u64 = 4096;
/// How many downloaded indexes may be in the scratch folder at one time.
const DOWNLOADS_AT_ONCE: usize = 16;
/// The most bytes of an index that are read: about 26 million SHA-256 entries.
const LARGEST_INDEX: u64 = 1 << 30;

/// The means to read from any [`Place`].
pub(crate) struct Retriever {
    fetcher: Fetcher,
    pub(super) tasks: Tasks,
    scratch: PathBuf,
    downloads: Arc<Semaphore>,
}

impl Retriever {
    /// Downloaded indexes are kept in the folder `scratch`.
    pub(crate) fn new(fetcher: Fetcher, tasks: Tasks, scratch: PathBuf) -> Self {
        let downloads = Arc::new(Semaphore::new(DOWNLOADS_AT_ONCE));
        Self {
            fetcher,
            tasks,
            scratch,
            downloads,
        }
    }
}

#[derive(Clone)]
pub(super) enum Medium {
    Attached(Bytes),
    Upload(PathBuf),
    File(PathBuf),
    Web(Url, Origin),
}

#[derive(Clone)]
pub(super) struct Place {
    /// What messages call the place.
    pub(super) name: String,
    pub(super) medium: Medium,
    /// Where the content starts in the medium.
    start: u64,
    /// Where the content ends at the latest.
    end: u64,
}

impl Place {
    pub(super) fn new(name: impl Into<String>, medium: Medium) -> Self {
        Self {
            name: name.into(),
            medium,
            start: 0,
            end: u64::MAX,
        }
    }

    pub(super) fn upload(path: PathBuf) -> Self {
        Self::new("the upload", Medium::Upload(path))
    }

    pub(super) fn located(location: &KeptLocation) -> Option<Self> {
        let url: Url = location.url.parse().ok()?;
        let place = Self::new(url.to_string(), Medium::Web(url, Origin::Stranger));
        Some(place.part(location.offset, location.length))
    }

    /// Whether what is there is known to hash to the CID that it was looked for by.
    pub(super) fn is_verified(&self) -> bool {
        matches!(self.medium, Medium::Attached(_) | Medium::Upload(_))
    }

    /// Whether a client said to look there.
    pub(super) fn is_strangers(&self) -> bool {
        matches!(self.medium, Medium::Web(_, Origin::Stranger))
    }

    /// The place of `length` bytes from `offset`, or of all that follow.
    pub(super) fn part(&self, offset: u64, length: Option<u64>) -> Self {
        let start = self.start.saturating_add(offset).min(self.end);
        let end = start.saturating_add(length.unwrap_or(u64::MAX));
        Self {
            start,
            end: end.min(self.end),
            ..self.clone()
        }
    }

    /// Up to `length` bytes from `offset`: fewer where the content ends.
    pub(super) async fn read(
        &self,
        retriever: &Retriever,
        offset: u64,
        length: u64,
    ) -> Result<Bytes, Miss> {
        let Self {
            medium, start, end, ..
        } = self.part(offset, Some(length));
        match medium {
            Medium::Attached(bytes) => {
                let within = |position: u64| position.min(bytes.len() as u64) as usize;
                Ok(bytes.slice(within(start)..within(end)))
            }
            Medium::Upload(path) | Medium::File(path) => {
                let read = move || {
                    let mut file = File::open(path)?;
                    let size = file.metadata()?.len();
                    let (start, end) = (start.min(size), end.min(size));
                    let mut bytes = vec![0; (end - start) as usize];
                    file.seek(SeekFrom::Start(start))?;
                    file.read_exact(&mut bytes)?;
                    Ok(bytes.into())
                };
                retriever.tasks.blocking(read).await
            }
            Medium::Web(url, origin) => {
                let fetcher = &retriever.fetcher;
                Ok(fetcher.get_range(&url, origin, start, end - start).await?)
            }
        }
    }

    /// All that is there, as a file on this machine.
    pub(super) async fn open_index(&self, retriever: &Retriever) -> Result<IndexFile, Miss> {
        let index = match self.medium.clone() {
            Medium::Attached(bytes) => IndexFile::new(Cursor::new(bytes), self.start..self.end)?,
            Medium::Upload(path) | Medium::File(path) => {
                let range = self.start..self.end;
                let open = move || IndexFile::new(File::open(path)?, range);
                retriever.tasks.blocking(open).await?
            }
            Medium::Web(url, origin) => self.download(retriever, &url, origin).await?,
        };
        if index.size() > LARGEST_INDEX {
            let limit = LARGEST_INDEX;
            return Err(Miss::Failed(format!("it has more than {limit} bytes")));
        }
        Ok(index)
    }

    async fn download(
        &self,
        retriever: &Retriever,
        url: &Url,
        origin: Origin,
    ) -> Result<IndexFile, Miss> {
        let room = Arc::clone(&retriever.downloads).acquire_owned().await;
        let (scratch, tasks) = (retriever.scratch.clone(), &retriever.tasks);
        let file = tasks.blocking(|| tempfile::tempfile_in(scratch)).await?;
        let mut file = tokio::fs::File::from_std(file);
        let Self { start, end, .. } = self.part(0, Some(LARGEST_INDEX + 1));
        let range = ((self.start, self.end) != (0, u64::MAX)).then_some(start..end);
        let fetcher = &retriever.fetcher;
        let size = fetcher
            .download(url, origin, range, LARGEST_INDEX, &mut file)
            .await?;
        let mut index = IndexFile::new(file.into_std().await, 0..size)?;
        index.room.extend(room.ok());
        Ok(index)
    }

    pub(super) async fn layout(&self, retriever: &Retriever) -> Result<Layout, Miss> {
        let prefix = self.read(retriever, 0, Layout::PREFIX_LEN as u64).await?;
        Layout::parse(&prefix).map_err(Miss::NotACar)
    }

    /// The place of a CAR's CARv1 payload, which an index's offsets count from.
    pub(super) async fn payload(&self, retriever: &Retriever) -> Result<Self, Miss> {
        let layout = self.layout(retriever).await?;
        Ok(self.part(layout.payload_offset, layout.payload_size))
    }

    /// The data of the section that `entry` points to in this payload, if it hashes to the entry.
    pub(super) async fn block(
        &self,
        retriever: &Retriever,
        entry: IndexEntry<'static>,
    ) -> Result<Bytes, Miss> {
        let offset = entry.offset;
        let mut bytes = self.read(retriever, offset, FIRST_READ).await?;
        let head = SectionHead::parse(&bytes, offset).map_err(|cause| mismatch(&entry, cause))?;
        if (head.cid.code(), head.cid.digest()) != (entry.code, &*entry.digest) {
            let cid = head.cid.to_string();
            return Err(mismatch(&entry, CarError::OtherBlock { cid, offset }));
        }
        if head.len > bytes.len() {
            bytes = self.read(retriever, offset, head.len as u64).await?;
        }
        let check = move || {
            let section = Section::parse(&bytes, offset)
                .and_then(|section| {
                    section
                        .check_against(entry.code, &entry.digest)
                        .map(|()| section)
                })
                .map_err(|cause| mismatch(&entry, cause))?;
            Ok(bytes.slice_ref(section.data))
        };
        retriever.tasks.blocking(check).await
    }
}

fn mismatch(entry: &IndexEntry, cause: CarError) -> Miss {
    let mut multihash = Vec::new();
    entry.put_multihash(&mut multihash);
    Miss::Mismatch {
        multihash: bs58::encode(multihash).into_string(),
        offset: entry.offset,
        cause,
    }
}
