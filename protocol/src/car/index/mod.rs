//! The MultihashIndexSorted index, as go-car writes it. Integers are little-endian.
//!
//! ```text
//! index  = 81 08, u32 count of groups, groups by ascending code
//! group  = u64 hash code, u32 count of buckets, buckets by ascending width
//! bucket = u32 width of an entry, u64 length in bytes, entries by ascending digest
//! entry  = digest, u64 offset of the section in the payload
//! ```

mod builder;
mod reader;
mod table;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::io::{self, Read};

pub use self::builder::{IndexBuilder, index};
pub use self::reader::IndexReader;
pub use self::table::IndexTable;
use crate::varint;

/// The multicodec code 0x0401, as a varint.
const FORMAT: [u8; 2] = [0x81, 0x08];
const OFFSET_LEN: usize = 8;
/// go-car indexes no longer CID.
const MAX_DIGEST_LEN: usize = 2048;
/// Groups and buckets together. It leaves room for identity digests of every length.
const MAX_PARTS: u32 = 4096;

/// Why an index could not be read. Offsets count from the start of the index.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum IndexError {
    #[error("the index is not a MultihashIndexSorted (0x0401): {}", describe_format(*.0))]
    UnsupportedFormat(Option<u64>),
    #[error("the index is cut short in the part at byte {0}")]
    Truncated(u64),
    #[error("the index is out of order at byte {0}")]
    Unsorted(u64),
    #[error("an index entry cannot be {0} bytes wide")]
    BadWidth(u64),
    #[error("a bucket of {len} bytes does not hold whole entries of {width} bytes")]
    BadLength { len: u64, width: u32 },
    #[error("the index has more than {MAX_PARTS} hash functions and digest lengths")]
    TooManyBuckets,
    #[error("the index ends at byte {0}, but more bytes follow")]
    TrailingBytes(u64),
    #[error("the index has no entry {0}")]
    NoSuchEntry(u64),
    #[error("the index could not be read: {0}")]
    Io(#[from] io::Error),
}

fn describe_format(code: Option<u64>) -> Cow<'static, str> {
    match code {
        Some(0x0400) => "it is an IndexSorted (0x0400), which lacks hash codes".into(),
        Some(0x0402) => "it is a cardex multi-index (0x0402), which covers several CARs".into(),
        Some(code) => format!("its format is 0x{code:04x}").into(),
        None => "its format is unknown".into(),
    }
}

/// Where the block with one multihash is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IndexEntry<'a> {
    /// The code of the hash function.
    pub code: u64,
    /// The bare digest.
    pub digest: Cow<'a, [u8]>,
    /// Where the section starts in the CARv1 payload.
    pub offset: u64,
}

impl IndexEntry<'_> {
    /// Appends the whole multihash.
    pub fn put_multihash(&self, output: &mut Vec<u8>) {
        varint::put(output, self.code);
        varint::put_prefixed(output, &self.digest);
    }
}

/// Splits a packed entry into its digest and offset.
fn split_entry(entry: &[u8]) -> (&[u8], u64) {
    let (digest, offset) = entry.split_at(entry.len() - OFFSET_LEN);
    (
        digest,
        u64::from_le_bytes(std::array::from_fn(|i| offset[i])),
    )
}

/// The entries of one hash function and digest length.
#[derive(Debug, Clone, Copy, Default)]
struct Bucket {
    code: u64,
    width: usize,
    /// Where the first entry is.
    start: u64,
    entries: u64,
}

/// A walk over the heads of the groups and buckets, which leaves entries to its caller.
#[derive(Debug, Default)]
struct Outline {
    /// Where the next head is.
    position: u64,
    groups_left: u32,
    buckets_left: u32,
    parts: u32,
    code: Option<u64>,
    width: u32,
}

impl Outline {
    /// Reads the index's own head. `read_at` is asked for ascending positions.
    fn new(read_at: &mut impl FnMut(u64, &mut [u8]) -> io::Result<()>) -> Result<Self, IndexError> {
        let mut outline = Self::default();
        let format = outline.field(read_at)?;
        if format != FORMAT {
            return Err(IndexError::UnsupportedFormat(varint::take(
                &mut &format[..],
            )));
        }
        outline.groups_left = u32::from_le_bytes(outline.field(read_at)?);
        Ok(outline)
    }

    fn next_bucket(
        &mut self,
        read_at: &mut impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<Option<Bucket>, IndexError> {
        while self.buckets_left == 0 {
            if self.groups_left == 0 {
                return Ok(None);
            }
            let head = self.begin_part()?;
            let code = Some(u64::from_le_bytes(self.field(read_at)?));
            if code <= self.code {
                return Err(IndexError::Unsorted(head));
            }
            self.buckets_left = u32::from_le_bytes(self.field(read_at)?);
            (self.code, self.width) = (code, 0);
            self.groups_left -= 1;
        }
        let head = self.begin_part()?;
        let width = u32::from_le_bytes(self.field(read_at)?);
        let len = u64::from_le_bytes(self.field(read_at)?);
        if !(OFFSET_LEN..=OFFSET_LEN + MAX_DIGEST_LEN).contains(&(width as usize)) {
            return Err(IndexError::BadWidth(width.into()));
        }
        if width <= self.width {
            return Err(IndexError::Unsorted(head));
        }
        if !len.is_multiple_of(width.into()) {
            return Err(IndexError::BadLength { len, width });
        }
        let start = self.position;
        self.position = start.checked_add(len).ok_or(IndexError::Truncated(start))?;
        self.width = width;
        self.buckets_left -= 1;
        Ok(self.code.map(|code| Bucket {
            code,
            width: width as usize,
            start,
            entries: len / u64::from(width),
        }))
    }

    fn begin_part(&mut self) -> Result<u64, IndexError> {
        self.parts += 1;
        if self.parts > MAX_PARTS {
            return Err(IndexError::TooManyBuckets);
        }
        Ok(self.position)
    }

    fn field<const N: usize>(
        &mut self,
        read_at: &mut impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> Result<[u8; N], IndexError> {
        let (start, mut field) = (self.position, [0; N]);
        self.position = start
            .checked_add(N as u64)
            .ok_or(IndexError::Truncated(start))?;
        read_at(start, &mut field).map_err(read_error(start))?;
        Ok(field)
    }
}

/// Lets a stream stand in for `read_at`, when nothing is passed over.
fn in_order(input: &mut impl Read) -> impl FnMut(u64, &mut [u8]) -> io::Result<()> {
    |_, buffer| input.read_exact(buffer)
}

fn read_error(position: u64) -> impl Fn(io::Error) -> IndexError {
    move |error| match error.kind() {
        io::ErrorKind::UnexpectedEof => IndexError::Truncated(position),
        _ => error.into(),
    }
}
