//! Reading and checking a whole index, from front to back.

use std::io::{BufReader, Read};

use super::{Bucket, IndexEntry, IndexError, Outline, in_order, read_error, split_entry};

/// Yields every entry of an index, in order, through reused buffers.
#[derive(Debug)]
pub struct IndexReader<R> {
    input: BufReader<R>,
    outline: Outline,
    /// What is left of the present bucket.
    unread: Bucket,
    entry: Vec<u8>,
    previous: Vec<u8>,
}

impl<R: Read> IndexReader<R> {
    /// Reads the head of the index.
    pub fn new(input: R) -> Result<Self, IndexError> {
        let mut input = BufReader::new(input);
        let outline = Outline::new(&mut in_order(&mut input))?;
        Ok(Self {
            input,
            outline,
            unread: Bucket::default(),
            entry: Vec::new(),
            previous: Vec::new(),
        })
    }

    /// The next entry, or `None` at the end. Repeats of a multihash are adjacent,
    /// and identity hashes, which some writers keep, come first.
    ///
    /// [`IndexError::TrailingBytes`] comes only after the last entry of a sound
    /// index, so a caller that expects padding can take it for the end.
    pub fn next_entry(&mut self) -> Result<Option<IndexEntry<'_>>, IndexError> {
        while self.unread.entries == 0 {
            let Some(bucket) = self.outline.next_bucket(&mut in_order(&mut self.input))? else {
                return match self.input.by_ref().bytes().next().transpose()? {
                    Some(_) => Err(IndexError::TrailingBytes(self.outline.position)),
                    None => Ok(None),
                };
            };
            self.unread = bucket;
            // Zeros sort before every digest.
            self.entry.clear();
            self.entry.resize(bucket.width, 0);
            self.previous.resize(bucket.width, 0);
        }
        std::mem::swap(&mut self.entry, &mut self.previous);
        let Bucket {
            code, width, start, ..
        } = self.unread;
        self.input
            .read_exact(&mut self.entry)
            .map_err(read_error(start))?;
        let (digest, offset) = split_entry(&self.entry);
        if digest < split_entry(&self.previous).0 {
            return Err(IndexError::Unsorted(start));
        }
        self.unread.start += width as u64;
        self.unread.entries -= 1;
        let digest = digest.into();
        Ok(Some(IndexEntry {
            code,
            digest,
            offset,
        }))
    }
}
