//! Passes over an index. Each one streams, and blocks.

use std::{
    io,
    io::{BufRead, BufReader, Read, Seek, SeekFrom},
    mem,
    ops::Range,
};

use rand::{
    RngExt, SeedableRng,
    rngs::{StdRng, SysRng},
};
use sha2::{Digest, Sha256};
use tokio::sync::OwnedSemaphorePermit;
use waymark_protocol::{
    Cid, block,
    block::{HashError, IDENTITY, SHA2_256},
    car::{IndexEntry, IndexError, IndexReader, IndexTable, MAX_SECTION_LEN},
    ipni::{ChunkWriter, Codec},
    state::postings::Key,
};
use waymark_storage::{StagedBlock, Store};

use super::miss::Miss;
use crate::{
    accounts::refusal::Fault,
    publish::{advertiser::Entries, refusal::ContentRefusal},
};

const READ_BYTES: usize = 256 << 10;

pub(super) trait Input: Read + Seek + Send + Sync + 'static {}
impl<T: Read + Seek + Send + Sync + 'static> Input for T {}

/// Bytes on this machine that may be an index.
pub(super) struct IndexFile {
    input: Box<dyn Input>,
    range: Range<u64>,
    /// A download's shares of the scratch folder: the node's, and its space's.
    pub(super) room: Vec<OwnedSemaphorePermit>,
}

impl IndexFile {
    /// As much of `range` as `input` has.
    pub(super) fn new(mut input: impl Input, range: Range<u64>) -> io::Result<Self> {
        let size = input.seek(SeekFrom::End(0))?;
        Ok(Self {
            input: Box::new(input),
            range: range.start.min(size)..range.end.min(size),
            room: Vec::new(),
        })
    }

    pub(super) fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub(super) fn reader(&mut self) -> io::Result<impl BufRead> {
        let size = self.size();
        self.input.seek(SeekFrom::Start(self.range.start))?;
        Ok(BufReader::with_capacity(
            READ_BYTES,
            (&mut self.input).take(size),
        ))
    }

    fn each_piece<E: From<io::Error>>(
        &mut self,
        mut visit: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut reader = self.reader()?;
        while let piece @ [_, ..] = reader.fill_buf()? {
            visit(piece)?;
            let length = piece.len();
            reader.consume(length);
        }
        Ok(())
    }

    /// Leaves out whatever follows a readable index, as padding may in a CARv2.
    pub(super) fn trim(&mut self) {
        let table = IndexTable::read(self.size(), |position, buffer| {
            self.input
                .seek(SeekFrom::Start(self.range.start + position))?;
            self.input.read_exact(buffer)
        });
        if let Ok(table) = table {
            self.range.end = self.range.start + table.encoded_len();
        }
    }

    pub(super) fn check(&mut self, cid: &Cid) -> Result<(), Miss> {
        let verdict = if (cid.hash().code(), cid.hash().size()) == (SHA2_256, 32) {
            let mut hasher = Sha256::new();
            self.each_piece(|piece| {
                hasher.update(piece);
                io::Result::Ok(())
            })?;
            let matches = hasher.finalize().as_slice() == cid.hash().digest();
            matches.then_some(()).ok_or(HashError::Mismatch)
        } else if self.size() <= MAX_SECTION_LEN as u64 {
            let mut bytes = Vec::new();
            self.reader()?.read_to_end(&mut bytes)?;
            block::check_cid(cid, &bytes)
        } else {
            return Err(Miss::Failed(format!(
                "an index of more than {MAX_SECTION_LEN} bytes must be named by SHA-256"
            )));
        };
        verdict.map_err(|error| Miss::Failed(error.to_string()))
    }

    /// Copies the index into the store, for a round to hold.
    pub(super) fn stage(&mut self, store: &Store, cid: Cid) -> Result<StagedBlock, ContentRefusal> {
        let mut writer = store.block_writer()?;
        self.each_piece(|piece| writer.append(piece).map_err(ContentRefusal::from))?;
        Ok(writer.finish(cid)?)
    }
}

/// Visits the entries that are not identity hashes, each with its whole
/// multihash, or with `None` if that is the same as the one before.
fn each_entry(
    index: impl Read,
    mut visit: impl FnMut(&IndexEntry, Option<&[u8]>) -> Result<(), ContentRefusal>,
) -> Result<(), ContentRefusal> {
    let invalid = |error| match error {
        IndexError::Io(error) => error.into(),
        error => ContentRefusal::InvalidIndex(error.to_string()),
    };
    let mut reader = IndexReader::new(index).map_err(invalid)?;
    let (mut multihash, mut previous) = (Vec::new(), Vec::new());
    while let Some(entry) = reader.next_entry().map_err(invalid)? {
        if entry.code != IDENTITY {
            mem::swap(&mut multihash, &mut previous);
            multihash.clear();
            entry.put_multihash(&mut multihash);
            visit(&entry, (multihash != previous).then_some(&multihash))?;
        }
    }
    Ok(())
}

/// Whether `whole` lists every multihash that `part` would advertise. Both are in the same order.
pub(super) fn covers(whole: impl Read, part: impl Read) -> Result<bool, ContentRefusal> {
    let mut whole = IndexReader::new(whole).map_err(Fault::internal)?;
    let mut covered = true;
    each_entry(part, |wanted, multihash| {
        while covered && multihash.is_some() {
            match whole.next_entry().map_err(Fault::internal)? {
                Some(entry) if (entry.code, &entry.digest) == (wanted.code, &wanted.digest) => {
                    break;
                }
                Some(_) => {}
                None => covered = false,
            }
        }
        Ok(())
    })?;
    Ok(covered)
}

/// What a well-formed index would have advertised.
pub(super) struct Survey {
    pub(super) entries: u64,
    pub(super) sample: Vec<IndexEntry<'static>>,
}

/// Checks the index's form, and draws `samples` of its multihashes. The draw is among
/// those that would be advertised, so repeats and identity hashes cannot thin it.
pub(super) fn survey(index: impl Read, samples: usize) -> Result<Survey, ContentRefusal> {
    let mut random = StdRng::try_from_rng(&mut SysRng).map_err(Fault::internal)?;
    let (mut entries, mut sample) = (0, Vec::new());
    // The present multihash's slot in the sample, and how many offsets it has had.
    let (mut slot, mut offsets) = (0, 0u64);
    each_entry(index, |entry, multihash| {
        if multihash.is_some() {
            entries += 1;
            offsets = 0;
            slot = if entries <= samples {
                sample.len()
            } else {
                random.random_range(0..entries)
            };
        }
        offsets += 1;
        if slot < samples && random.random_range(0..offsets) == 0 {
            let drawn = IndexEntry {
                digest: entry.digest.to_vec().into(),
                ..*entry
            };
            match sample.get_mut(slot) {
                Some(earlier) => *earlier = drawn,
                None => sample.push(drawn),
            }
        }
        Ok(())
    })?;
    if entries == 0 {
        return Err(ContentRefusal::InvalidIndex(
            "the index has nothing to advertise: it is empty, or lists only identity hashes".into(),
        ));
    }
    let entries = entries as u64;
    Ok(Survey { entries, sample })
}

/// The entries of one advertisement, with their chunks staged.
pub(super) struct Part {
    pub(super) entries: Entries,
    pub(super) chunks: Vec<StagedBlock>,
}

/// Writes the index's multihashes into chunks, `chunks_per_part` to an advertisement.
pub(super) fn chunk(
    index: impl Read,
    store: &Store,
    chunks_per_part: usize,
) -> Result<Vec<Part>, ContentRefusal> {
    let mut parts = Vec::<Part>::new();
    // A chunk links to the one written before it, so a part's last becomes its first.
    let mut close = |writer: &mut ChunkWriter, keys: &mut Vec<Key>| {
        let open = parts.pop_if(|part| part.chunks.len() < chunks_per_part);
        let block = writer.finish(open.as_ref().map(|part| part.entries.first_chunk));
        let (mut chunks, mut all_keys) =
            open.map_or_else(Default::default, |part| (part.chunks, part.entries.keys));
        chunks.push(store.stage_block(&block)?);
        all_keys.append(keys);
        let entries = Entries {
            first_chunk: *block.cid(),
            keys: all_keys,
        };
        parts.push(Part { entries, chunks });
        Ok::<_, ContentRefusal>(())
    };
    let (mut writer, mut keys) = (ChunkWriter::new(Codec::DagCbor), Vec::new());
    each_entry(index, |_, multihash| {
        if let Some(multihash) = multihash {
            while !writer.push(multihash) {
                close(&mut writer, &mut keys)?;
            }
            keys.push(Key::of(multihash));
        }
        Ok(())
    })?;
    close(&mut writer, &mut keys)?;
    Ok(parts)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use waymark_protocol::car::IndexBuilder;

    use super::*;

    #[test]
    fn draws_are_distinct_and_reach_every_multihash_but_no_padding() {
        let mut index = IndexBuilder::default();
        for number in 0..8 {
            index.add(SHA2_256, &[number; 32], number.into()).unwrap();
        }
        for _ in 0..200 {
            index.add(SHA2_256, &[0; 32], 100).unwrap();
            index.add(IDENTITY, b"inline", 200).unwrap();
        }
        let index = index.to_bytes();
        let draw = |samples| {
            let Survey { entries, sample } = survey(&index[..], samples).unwrap();
            assert_eq!((entries, sample.len()), (8, samples.min(8)));
            let digests = sample.iter().map(|entry| entry.digest[0]);
            digests.collect::<BTreeSet<_>>()
        };
        let all = BTreeSet::from_iter(0..8);
        assert_eq!(draw(32), all);
        // A fair draw leaves one out with a chance of 2^-61.
        let draws = Vec::from_iter((0..64).map(|_| draw(4)));
        assert!(draws.iter().all(|drawn| drawn.len() == 4));
        assert_eq!(BTreeSet::from_iter(draws.into_iter().flatten()), all);
    }
}
