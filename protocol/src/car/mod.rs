//! Content archives: CARv1 and CARv2, and their indexes.
//!
//! [`decode`] and [`encode`] suit small archives held in memory. [`Reader`] and
//! [`Writer`] stream large ones. [`Layout`], [`SectionHead`] and [`Section`] work
//! on a few bytes read from the middle of one. An index is made by [`index()`] or
//! [`IndexBuilder`], checked by [`IndexReader`] and searched by [`IndexTable`].
//!
//! Offsets count from the start of the CARv1 payload, as they do in an index.

mod header;
mod index;
mod reader;
mod section;
mod writer;

use cid::Cid;

pub use self::header::Layout;
pub use self::index::{IndexBuilder, IndexEntry, IndexError, IndexReader, IndexTable, index};
pub use self::reader::Reader;
pub use self::section::{RawCid, Section, SectionHead};
pub use self::writer::{Writer, encode};
use crate::block::{Block, HashError};

/// The most bytes that a header, or a section's CID and data together, may take.
pub const MAX_SECTION_LEN: usize = 8 << 20;

/// Why a CAR could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum CarError {
    #[error("not a CAR: {0}")]
    NotACar(&'static str),
    #[error("CAR version {0} is not supported")]
    UnsupportedVersion(u64),
    #[error("the CAR is cut short in the {part} at offset {offset}")]
    Truncated { part: &'static str, offset: u64 },
    #[error("the section at offset {offset} has {length} bytes; the limit is {MAX_SECTION_LEN}")]
    SectionTooLarge { offset: u64, length: u64 },
    #[error("the section at offset {offset} is malformed: {reason}")]
    Malformed { offset: u64, reason: &'static str },
    #[error("block {cid} at offset {offset}: {cause}")]
    BadBlock {
        cid: String,
        offset: u64,
        cause: HashError,
    },
    #[error("the section at offset {offset} holds another block, {cid}")]
    OtherBlock { cid: String, offset: u64 },
    #[error("CID {0} has a digest of more than 64 bytes")]
    CidTooLong(String),
    #[error("the CAR could not be read: {0}")]
    Io(#[from] std::io::Error),
}

/// A whole CAR in memory.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Archive {
    /// The CIDs that the header names. Their blocks need not be present.
    pub roots: Vec<Cid>,
    /// The blocks, in the order of the archive.
    pub blocks: Vec<Block>,
}

/// Reads a whole CAR, and checks every block against its CID.
pub fn decode(bytes: &[u8]) -> Result<Archive, CarError> {
    let mut reader = Reader::new(bytes)?;
    let roots = reader.roots().map(|root| root.to_cid());
    let roots = roots.collect::<Result<_, _>>()?;
    let mut blocks = Vec::new();
    while let Some(section) = reader.next_section()? {
        blocks.push(section.to_block()?);
    }
    Ok(Archive { roots, blocks })
}

#[cfg(test)]
mod tests;
