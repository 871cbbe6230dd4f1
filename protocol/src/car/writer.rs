//! Writing a CARv1.

use std::io::{self, Write};

use cid::Cid;

use super::{MAX_SECTION_LEN, header};
use crate::block::Block;
use crate::varint;

/// A CARv1 of `blocks`, in the order given.
pub fn encode<'a>(roots: &[Cid], blocks: impl IntoIterator<Item = &'a Block>) -> Vec<u8> {
    let mut bytes = header::encode(roots);
    for block in blocks {
        put_head(&mut bytes, block);
        bytes.extend_from_slice(block.bytes());
    }
    bytes
}

/// Writes a CARv1 one block at a time. It makes small writes, so buffer a file.
#[derive(Debug)]
pub struct Writer<W> {
    output: W,
    offset: u64,
    head: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the header.
    pub fn new(mut output: W, roots: &[Cid]) -> io::Result<Self> {
        let head = header::encode(roots);
        output.write_all(&head)?;
        let offset = head.len() as u64;
        Ok(Self {
            output,
            offset,
            head,
        })
    }

    /// Writes a section and returns its offset. Refuses one that readers would refuse.
    pub fn write(&mut self, block: &Block) -> io::Result<u64> {
        if body_len(block) > MAX_SECTION_LEN {
            let message = format!("block {} is too large for a CAR section", block.cid());
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        self.head.clear();
        put_head(&mut self.head, block);
        self.output.write_all(&self.head)?;
        self.output.write_all(block.bytes())?;
        let offset = self.offset;
        self.offset += (self.head.len() + block.bytes().len()) as u64;
        Ok(offset)
    }

    /// Flushes the output and gives it back.
    pub fn finish(mut self) -> io::Result<W> {
        self.output.flush()?;
        Ok(self.output)
    }
}

fn body_len(block: &Block) -> usize {
    block.cid().encoded_len() + block.bytes().len()
}

fn put_head(output: &mut Vec<u8>, block: &Block) {
    varint::put(output, body_len(block) as u64);
    output.extend_from_slice(&block.cid().to_bytes());
}
