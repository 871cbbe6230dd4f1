//! Making an index.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Read, Write};

use super::{FORMAT, IndexError, MAX_DIGEST_LEN, OFFSET_LEN, split_entry};
use crate::block::IDENTITY;
use crate::car::{CarError, Reader};

/// Indexes a CARv1 or CARv2 in one pass, and checks every block against its CID.
pub fn index(car: impl Read) -> Result<IndexBuilder, CarError> {
    let mut reader = Reader::new(car)?;
    let mut builder = IndexBuilder::default();
    while let Some(section) = reader.next_section()? {
        section.check()?;
        let (offset, reason) = (section.offset, "its digest is too long to index");
        (builder.add(section.cid.code(), section.cid.digest(), offset))
            .map_err(|_| CarError::Malformed { offset, reason })?;
    }
    Ok(builder)
}

/// Packed entries, split by their digest's first byte. Growing or sorting one
/// shard then needs little memory beside the entries themselves.
type Shards = BTreeMap<Option<u8>, Vec<u8>>;

/// Collects entries in any order, in about as much memory as the index will take.
#[derive(Debug, Default)]
pub struct IndexBuilder {
    /// By hash code, and then by the width of an entry.
    groups: BTreeMap<u64, BTreeMap<usize, Shards>>,
    entries: u64,
}

impl IndexBuilder {
    /// Adds the section at `offset`. An identity hash is left out; a repeated block is kept.
    pub fn add(&mut self, code: u64, digest: &[u8], offset: u64) -> Result<(), IndexError> {
        let width = digest.len() + OFFSET_LEN;
        if code == IDENTITY {
            return Ok(());
        }
        if digest.len() > MAX_DIGEST_LEN {
            return Err(IndexError::BadWidth(width as u64));
        }
        let shards = self
            .groups
            .entry(code)
            .or_default()
            .entry(width)
            .or_default();
        let shard = shards.entry(digest.first().copied()).or_default();
        if shard.capacity() - shard.len() < width {
            // Doubling would leave up to half of the memory unused.
            shard.reserve_exact(width.max(shard.len() / 16));
        }
        shard.extend_from_slice(digest);
        shard.extend_from_slice(&offset.to_le_bytes());
        self.entries += 1;
        Ok(())
    }

    /// How many entries the index has.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// Writes the index. Entries with one digest come by ascending offset.
    pub fn write_to(&self, output: impl Write) -> io::Result<()> {
        let mut output = BufWriter::new(output);
        output.write_all(&FORMAT)?;
        output.write_all(&(self.groups.len() as u32).to_le_bytes())?;
        for (code, buckets) in &self.groups {
            output.write_all(&code.to_le_bytes())?;
            output.write_all(&(buckets.len() as u32).to_le_bytes())?;
            for (&width, shards) in buckets {
                write_bucket(&mut output, width, shards)?;
            }
        }
        output.flush()
    }

    /// The index, in memory.
    #[expect(clippy::expect_used, reason = "writing to a vector cannot fail")]
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_to(&mut bytes).expect("a vector takes all");
        bytes
    }
}

fn write_bucket(output: &mut impl Write, width: usize, shards: &Shards) -> io::Result<()> {
    let len: usize = shards.values().map(Vec::len).sum();
    output.write_all(&(width as u32).to_le_bytes())?;
    output.write_all(&(len as u64).to_le_bytes())?;
    for shard in shards.values() {
        let mut entries: Vec<_> = shard.chunks_exact(width).map(split_entry).collect();
        entries.sort_unstable();
        for (digest, offset) in entries {
            output.write_all(digest)?;
            output.write_all(&offset.to_le_bytes())?;
        }
    }
    Ok(())
}
