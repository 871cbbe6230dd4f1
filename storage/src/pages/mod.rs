//! Checksummed pages over a backend. Everything but the head is a page.

pub(crate) mod gather;

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    Backend, Sequence, StoreError, Write,
    error::Result,
    key::{PageId, Space},
};

/// sled moves a tree node of over 128 KB to a file that it never syncs. A node
/// holds up to 17 values, so pages must stay well under 7 KB.
pub(crate) const PAGE_BYTES: usize = 4096;

/// How many writes go to the backend together.
pub(crate) const BATCH_WRITES: usize = 256;

impl PageId {
    pub(crate) fn extent(self, count: u32) -> Extent {
        Extent { first: self, count }
    }

    pub(crate) fn damaged(self, what: &str) -> StoreError {
        let Self {
            space,
            owner,
            number,
        } = self;
        StoreError::Damaged(format!("page {space:?}/{owner}/{number} {what}"))
    }

    /// The page, from what the backend has under its key.
    fn open(self, sealed: Option<Vec<u8>>) -> Result<Vec<u8>> {
        let sealed = sealed.ok_or_else(|| self.damaged("is missing"))?;
        unseal(&self.key(), sealed).ok_or_else(|| self.damaged("fails its checksum"))
    }

    pub(crate) fn decode<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T> {
        postcard::from_bytes(bytes).map_err(|_| self.damaged("does not decode"))
    }
}

/// Consecutive pages of one owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub(crate) first: PageId,
    pub(crate) count: u32,
}

impl Extent {
    pub(crate) fn pages(self) -> impl Iterator<Item = PageId> {
        let PageId {
            space,
            owner,
            number,
        } = self.first;
        (number..number + self.count).map(move |number| space.page(owner, number))
    }

    /// Its pages, as many at a time as go to the backend together.
    pub(crate) fn batches(self) -> impl Iterator<Item = Vec<PageId>> {
        let mut pages = self.pages();
        std::iter::repeat_with(move || Vec::from_iter(pages.by_ref().take(BATCH_WRITES)))
            .take_while(|batch| !batch.is_empty())
    }
}

/// Encodes one of the store's own structures.
#[expect(
    clippy::expect_used,
    reason = "postcard fails only on sequences of unknown length"
)]
pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data encodes")
}

/// Appends a checksum. It covers the key too, so a page in the wrong place is noticed.
pub(crate) fn seal(key: &[u8], mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(key, &bytes));
    bytes
}

/// Checks and removes what [`seal`] appended.
pub(crate) fn unseal(key: &[u8], mut sealed: Vec<u8>) -> Option<Vec<u8>> {
    let (bytes, stored) = sealed.split_last_chunk()?;
    let length = (checksum(key, bytes) == *stored).then_some(bytes.len())?;
    sealed.truncate(length);
    Some(sealed)
}

fn checksum(key: &[u8], bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(bytes);
    hasher.finalize().to_be_bytes()
}

pub(crate) struct Pages {
    pub(crate) backend: Box<dyn Backend>,
}

impl Pages {
    pub(crate) fn is_shared(&self) -> bool {
        self.backend.sharing().is_some()
    }

    pub(crate) fn read(&self, id: PageId) -> Result<Vec<u8>> {
        gather::intercept(id).unwrap_or_else(|| id.open(self.backend.get(&id.key())?))
    }

    /// Each of `ids`, or what is wrong with it.
    pub(crate) fn try_many(&self, ids: &[PageId]) -> Result<Vec<Result<Vec<u8>>>> {
        let Some(sharing) = self.backend.sharing() else {
            return Ok(ids.iter().map(|id| self.read(*id)).collect());
        };
        let keys = Vec::from_iter(ids.iter().map(|id| id.key()));
        let sealed = sharing.get_many(&Vec::from_iter(keys.iter().map(|key| key.as_slice())))?;
        Ok(Vec::from_iter(
            ids.iter().zip(sealed).map(|(id, sealed)| id.open(sealed)),
        ))
    }

    pub(crate) fn read_many(&self, ids: &[PageId]) -> Result<Vec<Vec<u8>>> {
        self.try_many(ids)?.into_iter().collect()
    }

    pub(crate) fn read_extent(&self, extent: Extent) -> Result<Vec<u8>> {
        Ok(self.read_many(&Vec::from_iter(extent.pages()))?.concat())
    }

    /// The pages of `space` that exist, in order: all of them, or one owner's.
    pub(crate) fn list(
        &self,
        space: Space,
        owner: Option<u64>,
    ) -> impl Iterator<Item = Result<PageId>> {
        let prefix = owner.map_or(vec![space as u8], |owner| space.prefix(owner));
        self.list_keys(space, prefix.clone(), prefix)
    }

    /// The same for every owner from `first` on.
    pub(crate) fn list_from(
        &self,
        space: Space,
        first: u64,
    ) -> impl Iterator<Item = Result<PageId>> {
        self.list_keys(space, vec![space as u8], space.prefix(first))
    }

    fn list_keys(
        &self,
        space: Space,
        prefix: Vec<u8>,
        from: Vec<u8>,
    ) -> impl Iterator<Item = Result<PageId>> {
        let malformed = move || StoreError::Damaged(format!("a key of {space:?} is malformed"));
        (self.scan(prefix, from)).map(move |key| PageId::from_key(&key?).ok_or_else(malformed))
    }

    /// Every key in the backend, in order.
    pub(crate) fn keys(&self) -> impl Iterator<Item = Result<Vec<u8>>> {
        self.scan(Vec::new(), Vec::new())
    }

    fn scan(&self, prefix: Vec<u8>, mut from: Vec<u8>) -> impl Iterator<Item = Result<Vec<u8>>> {
        let (mut keys, mut has_more) = (Vec::new().into_iter(), true);
        std::iter::from_fn(move || {
            if keys.len() == 0 && has_more {
                match self.backend.scan(&prefix, &from, BATCH_WRITES) {
                    Ok(found) => keys = found.into_iter(),
                    Err(error) => return Some(Err(error.into())),
                }
                has_more = keys.len() == BATCH_WRITES;
            }
            let key = keys.next()?;
            from = [key.as_slice(), &[0]].concat();
            Some(Ok(key))
        })
    }

    /// Deletes whatever `owner` has in `spaces`.
    pub(crate) fn delete_all(&self, spaces: &[Space], owner: u64) -> Result<()> {
        let mut batch = Batch::default();
        for space in spaces {
            batch.delete_all(self, *space, owner)?;
        }
        batch.send(self)
    }
}

/// Writes on their way to the backend.
#[derive(Default)]
pub(crate) struct Batch(Vec<Write>);

impl Batch {
    pub(crate) fn put(&mut self, pages: &Pages, id: PageId, bytes: Vec<u8>) -> Result<()> {
        let key = id.key();
        self.push(pages, Write::Put(key.to_vec(), seal(&key, bytes)))
    }

    pub(crate) fn delete(&mut self, pages: &Pages, id: PageId) -> Result<()> {
        self.push(pages, Write::Delete(id.key().to_vec()))
    }

    pub(crate) fn delete_all(&mut self, pages: &Pages, space: Space, owner: u64) -> Result<()> {
        self.push(pages, Write::DeleteAll(space.prefix(owner)))
    }

    fn push(&mut self, pages: &Pages, write: Write) -> Result<()> {
        self.0.push(write);
        if self.0.len() < BATCH_WRITES {
            Ok(())
        } else {
            self.send(pages)
        }
    }

    pub(crate) fn send(&mut self, pages: &Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.backend.write(std::mem::take(&mut self.0))?;
        }
        Ok(())
    }
}

/// Appends pages for one owner in one space.
pub(crate) struct Appender {
    written: Extent,
    batch: Batch,
    sequence: Option<Box<dyn Sequence>>,
}

impl Appender {
    pub(crate) fn new(space: Space, owner: u64) -> Self {
        Self {
            written: space.page(owner, 0).extent(0),
            batch: Batch::default(),
            sequence: None,
        }
    }

    /// The same for very many pages, which the backend may keep apart.
    pub(crate) fn for_many(pages: &Pages, space: Space, owner: u64) -> Result<Self> {
        Ok(Self {
            sequence: pages.backend.sequence(&space.prefix(owner))?,
            ..Self::new(space, owner)
        })
    }

    fn next(&self) -> PageId {
        PageId {
            number: self.written.count,
            ..self.written.first
        }
    }

    /// Appends one page, and gives its number.
    pub(crate) fn page(&mut self, pages: &Pages, bytes: Vec<u8>) -> Result<u32> {
        let id = self.next();
        match &mut self.sequence {
            Some(sequence) => sequence.append(&seal(&id.key(), bytes))?,
            None => self.batch.put(pages, id, bytes)?,
        }
        self.written.count += 1;
        Ok(id.number)
    }

    /// Appends `bytes` in as many pages as they need.
    pub(crate) fn bytes(&mut self, pages: &Pages, bytes: &[u8]) -> Result<Extent> {
        let first = self.next();
        for part in bytes.chunks(PAGE_BYTES) {
            self.page(pages, part.to_vec())?;
        }
        Ok(first.extent(self.written.count - first.number))
    }

    /// Sends what is pending, and gives everything appended.
    pub(crate) fn finish(mut self, pages: &Pages) -> Result<Extent> {
        self.batch.send(pages)?;
        if let Some(sequence) = self.sequence {
            sequence.finish()?;
        }
        Ok(self.written)
    }
}

/// A visitor that is given each extent, or why some cannot be found. The walk goes on unless it fails.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(Result<Extent>) -> Result<()>;
