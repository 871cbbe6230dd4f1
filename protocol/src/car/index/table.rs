//! Reading single entries of an index that stays where it is.

use std::io;

use super::{Bucket, IndexEntry, IndexError, OFFSET_LEN, Outline, read_error, split_entry};

/// Where an index's buckets are. It is small, and can be kept between lookups.
///
/// Each method takes `read_at`, which fills a buffer from a position in the
/// index, as `FileExt::read_exact_at` does. Only an [`IndexReader`](super::IndexReader)
/// checks that the entries are in order.
#[derive(Debug, Clone)]
pub struct IndexTable {
    buckets: Vec<Bucket>,
    encoded_len: u64,
}

impl IndexTable {
    /// Reads the heads of the buckets, of an index that lies within `available` bytes.
    pub fn read(
        available: u64,
        mut read_at: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<Self, IndexError> {
        let mut read_at = |position: u64, buffer: &mut [u8]| {
            if buffer.len() as u64 > available.saturating_sub(position) {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            read_at(position, buffer)
        };
        let mut outline = Outline::new(&mut read_at)?;
        let mut buckets = Vec::new();
        while let Some(bucket) = outline.next_bucket(&mut read_at)? {
            if outline.position > available {
                return Err(IndexError::Truncated(bucket.start));
            }
            buckets.push(bucket);
        }
        let encoded_len = outline.position;
        Ok(Self {
            buckets,
            encoded_len,
        })
    }

    /// How many bytes the index takes. Any others that were available follow it.
    pub fn encoded_len(&self) -> u64 {
        self.encoded_len
    }

    /// How many entries the index has, with repeats and identity hashes.
    pub fn entries(&self) -> u64 {
        self.buckets.iter().map(|bucket| bucket.entries).sum()
    }

    /// Entry `number`, counted from 0 in the order of the index.
    pub fn entry(
        &self,
        number: u64,
        mut read_at: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<IndexEntry<'static>, IndexError> {
        let mut place = number;
        for bucket in &self.buckets {
            if place < bucket.entries {
                let mut buffer = vec![0; bucket.width];
                let (digest, offset) = bucket.entry(place, &mut buffer, &mut read_at)?;
                let (code, digest) = (bucket.code, digest.to_vec().into());
                return Ok(IndexEntry {
                    code,
                    digest,
                    offset,
                });
            }
            place -= bucket.entries;
        }
        Err(IndexError::NoSuchEntry(number))
    }

    /// The offset of a section with this multihash, found by binary search.
    pub fn find(
        &self,
        code: u64,
        digest: &[u8],
        mut read_at: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<Option<u64>, IndexError> {
        let key = (code, digest.len() + OFFSET_LEN);
        let Some(bucket) = self.buckets.iter().find(|b| (b.code, b.width) == key) else {
            return Ok(None);
        };
        let mut buffer = vec![0; bucket.width];
        let (mut low, mut high) = (0, bucket.entries);
        while low < high {
            let middle = low.midpoint(high);
            let (found, offset) = bucket.entry(middle, &mut buffer, &mut read_at)?;
            match found.cmp(digest) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Greater => high = middle,
                std::cmp::Ordering::Equal => return Ok(Some(offset)),
            }
        }
        Ok(None)
    }
}

impl Bucket {
    fn entry<'a>(
        &self,
        place: u64,
        buffer: &'a mut [u8],
        read_at: &mut impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<(&'a [u8], u64), IndexError> {
        let position = self.start + place * self.width as u64;
        read_at(position, buffer).map_err(read_error(position))?;
        Ok(split_entry(buffer))
    }
}
