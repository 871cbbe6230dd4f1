//! Blocks of any size, split into pages, named by CID and counted by reference.

use std::{io, sync::Arc};

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    Cid,
    block::{Block, sha256},
};

use crate::{
    Map, Snapshot, StoreError, Transaction, View,
    error::Result,
    key::{PageId, Space},
    pages::{Appender, Extent, PAGE_BYTES, Visit, encode},
    shared::Shared,
    staging::Staged,
};

const KEY_BYTES: usize = 33;
const ENTRIES_PER_SCAN: usize = 1024;

/// A block's entry in the local map.
#[derive(Serialize, Deserialize)]
struct Stored {
    extent: Extent,
    length: u64,
    references: u64,
}

fn key(cid: &Cid) -> Vec<u8> {
    [[Map::RESERVED].as_slice(), &sha256(&cid.to_bytes())].concat()
}

fn stored(view: &impl View, cid: &Cid) -> Result<Option<Stored>> {
    let damaged = |_| StoreError::Damaged(format!("the entry of block {cid} does not decode"));
    let entry = view.get(Map::Local, &key(cid))?;
    entry
        .map(|bytes| postcard::from_bytes(&bytes).map_err(damaged))
        .transpose()
}

/// Visits the pages of every block that is held.
pub(crate) fn extents(snapshot: &Snapshot, visit: Visit) -> Result<()> {
    let damaged = |_| StoreError::Damaged("the entry of a block does not decode".into());
    let mut from = Vec::new();
    loop {
        let entries = match snapshot.scan(Map::Local, &[Map::RESERVED], &from, ENTRIES_PER_SCAN) {
            Ok(entries) => entries,
            Err(error) => return visit(Err(error)),
        };
        let Some((last, _)) = entries.last() else {
            return Ok(());
        };
        from = [last.as_slice(), &[0]].concat();
        // Shorter keys are those of parked contexts.
        for (_, entry) in entries.iter().filter(|(key, _)| key.len() == KEY_BYTES) {
            let entry = postcard::from_bytes::<Stored>(entry).map_err(damaged);
            visit(entry.map(|entry| entry.extent))?;
        }
    }
}

/// Writes a block ahead of its round, from any thread.
pub struct BlockWriter {
    staged: Staged,
    output: Appender,
    pending: Vec<u8>,
    length: u64,
}

/// A written block, which is deleted unless [`Transaction::hold_block`] takes it.
pub struct StagedBlock {
    staged: Staged,
    cid: Cid,
    extent: Extent,
    length: u64,
}

impl StagedBlock {
    pub(crate) fn write(store: &Arc<Shared>, block: &Block) -> Result<Self> {
        let mut writer = BlockWriter::new(store)?;
        writer.append(block.bytes())?;
        writer.finish(*block.cid())
    }

    /// How many bytes holding it would add to `view`: none if it is there already.
    pub fn added_bytes(&self, view: &impl View) -> Result<u64> {
        Ok(stored(view, &self.cid)?.map_or(self.length, |_| 0))
    }
}

impl BlockWriter {
    pub(crate) fn new(store: &Arc<Shared>) -> Result<Self> {
        let staged = Staged::new(store)?;
        let output = Appender::new(Space::Block, staged.id());
        Ok(Self {
            staged,
            output,
            pending: Vec::new(),
            length: 0,
        })
    }

    /// Adds `bytes` to the block.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        self.pending.extend_from_slice(bytes);
        let whole_pages = self.pending.len() / PAGE_BYTES * PAGE_BYTES;
        self.output
            .bytes(&self.staged.store().pages, &self.pending[..whole_pages])?;
        self.pending.drain(..whole_pages);
        Ok(())
    }

    /// Ends the block. The caller has checked that it hashes to `cid`.
    pub fn finish(mut self, cid: Cid) -> Result<StagedBlock> {
        let pages = &self.staged.store().pages;
        self.output.bytes(pages, &self.pending)?;
        let extent = self.output.finish(pages)?;
        Ok(StagedBlock {
            staged: self.staged,
            cid,
            extent,
            length: self.length,
        })
    }
}

impl Transaction {
    /// Takes a reference to `block`, storing it unless it is there already.
    pub fn hold_block(&mut self, block: StagedBlock) -> Result<()> {
        let StagedBlock {
            staged,
            cid,
            extent,
            length,
        } = block;
        let mut entry = stored(self, &cid)?.unwrap_or_else(|| {
            self.adopt(staged);
            Stored {
                extent,
                length,
                references: 0,
            }
        });
        entry.references += 1;
        self.put(Map::Local, key(&cid), encode(&entry));
        Ok(())
    }

    /// The same for a block that is small enough to write while the round waits.
    pub fn put_block(&mut self, block: &Block) -> Result<()> {
        self.hold_block(StagedBlock::write(self.base.store(), block)?)
    }

    /// How many bytes [`Transaction::release_block`] would free: none unless the reference is the last.
    #[doc(hidden)]
    pub fn freed_by_release(&self, cid: &Cid) -> Result<u64> {
        let last = stored(self, cid)?.filter(|entry| entry.references == 1);
        Ok(last.map_or(0, |entry| entry.length))
    }

    /// Gives up a reference to a block. The last one frees it.
    pub fn release_block(&mut self, cid: &Cid) -> Result<()> {
        match stored(self, cid)? {
            Some(
                entry @ Stored {
                    references: 2.., ..
                },
            ) => {
                let entry = Stored {
                    references: entry.references - 1,
                    ..entry
                };
                self.put(Map::Local, key(cid), encode(&entry));
            }
            Some(entry) => {
                self.delete(Map::Local, key(cid));
                self.discard(entry.extent);
            }
            None => {}
        }
        Ok(())
    }
}

impl Snapshot {
    /// The block named `cid`, if it is held.
    pub fn block(&self, cid: &Cid) -> Result<Option<BlockReader>> {
        Ok(
            stored(self, cid)?.map(|Stored { extent, length, .. }| BlockReader {
                snapshot: self.clone(),
                first: extent.first,
                length,
                position: 0,
            }),
        )
    }
}

/// Reads one block, at random or as a stream. It keeps the block from being freed.
pub struct BlockReader {
    snapshot: Snapshot,
    first: PageId,
    length: u64,
    position: u64,
}

impl BlockReader {
    /// The block's size in bytes.
    pub fn size(&self) -> u64 {
        self.length
    }

    /// Up to `length` bytes from `offset`: fewer at the block's end.
    pub fn read_at(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let end = offset.saturating_add(length as u64).min(self.length);
        if end <= offset {
            return Ok(Vec::new());
        }
        let page_bytes = PAGE_BYTES as u64;
        let (first, last) = (offset / page_bytes, (end - 1) / page_bytes);
        let first = PageId {
            number: first as u32,
            ..self.first
        };
        let extent = first.extent(last as u32 + 1 - first.number);
        let mut bytes = self.snapshot.store().pages.read_extent(extent)?;
        let (skipped, length) = ((offset % page_bytes) as usize, (end - offset) as usize);
        if bytes.len() < skipped + length {
            return Err(first.damaged("or one after it is too short"));
        }
        bytes.truncate(skipped + length);
        bytes.drain(..skipped);
        Ok(bytes)
    }

    /// The whole block.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        self.read_at(0, usize::MAX)
    }
}

impl io::Read for BlockReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self
            .read_at(self.position, buffer.len())
            .map_err(io::Error::other)?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }
}
