//! Reading a CAR of any size from front to back.

use std::io::{self, BufRead, BufReader, Chain, Cursor, Read, Take};

use super::section::{MAX_VARINT_LEN, take_length, truncated};
use super::{CarError, Layout, RawCid, Section, header};

const READ_BUFFER_LEN: usize = 64 << 10;

/// Reads the sections of a CARv1 or CARv2 in order, through one reused buffer.
///
/// It reads ahead, and stops at the end of a CARv2's payload. To hash a whole
/// file on the way, lend it the input and drain what is left afterwards.
#[derive(Debug)]
pub struct Reader<R> {
    payload: BufReader<Take<Chain<Cursor<Vec<u8>>, R>>>,
    layout: Layout,
    roots: Vec<Vec<u8>>,
    /// How much of the payload has been read.
    offset: u64,
    buffer: Vec<u8>,
}

impl<R: Read> Reader<R> {
    /// Reads the headers.
    pub fn new(mut input: R) -> Result<Self, CarError> {
        let mut prefix = Vec::new();
        (input.by_ref().take(Layout::PREFIX_LEN as u64)).read_to_end(&mut prefix)?;
        let layout = Layout::parse(&prefix)?;
        let mut input = Cursor::new(prefix).chain(input).take(layout.payload_offset);
        io::copy(&mut input, &mut io::sink())?;
        input.set_limit(layout.payload_size.unwrap_or(u64::MAX));

        let mut reader = Self {
            payload: BufReader::with_capacity(READ_BUFFER_LEN, input),
            layout,
            roots: Vec::new(),
            offset: 0,
            buffer: Vec::new(),
        };
        let whole = match reader.read_length()? {
            Some(length) => reader.read_body(length)?,
            None => false,
        };
        if !whole {
            let part = "header";
            return Err(CarError::Truncated { part, offset: 0 });
        }
        reader.roots = header::decode(&reader.buffer)?;
        Ok(reader)
    }

    /// Where the payload and the index are in the file.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The CIDs that the header names.
    pub fn roots(&self) -> impl Iterator<Item = RawCid<'_>> {
        self.roots.iter().filter_map(|root| RawCid::parse(root))
    }

    /// The next section, or `None` at the end. Its data is not hashed: see [`Section::check`].
    pub fn next_section(&mut self) -> Result<Option<Section<'_>>, CarError> {
        let offset = self.offset;
        match self.read_length()? {
            None => {}
            Some(0) => self.skip_padding(offset)?,
            Some(length) if self.read_body(length)? => {
                return Section::from_body(&self.buffer, offset).map(Some);
            }
            Some(_) => return Err(truncated(offset)),
        }
        if (self.layout.payload_size).is_some_and(|size| self.offset < size) {
            let (part, offset) = ("payload", self.offset);
            return Err(CarError::Truncated { part, offset });
        }
        Ok(None)
    }

    /// Reads a length prefix. `None` if the payload ends before it.
    fn read_length(&mut self) -> Result<Option<usize>, CarError> {
        let offset = self.offset;
        self.buffer.clear();
        for byte in self.payload.by_ref().bytes().take(MAX_VARINT_LEN) {
            let byte = byte?;
            self.buffer.push(byte);
            if byte & 0x80 == 0 {
                break;
            }
        }
        if self.buffer.is_empty() {
            return Ok(None);
        }
        self.offset += self.buffer.len() as u64;
        take_length(&mut self.buffer.as_slice(), offset).map(Some)
    }

    /// Fills the buffer, which grows only as bytes arrive. `false` if too few do.
    fn read_body(&mut self, length: usize) -> io::Result<bool> {
        self.buffer.clear();
        if let Some(body) = self.payload.buffer().get(..length) {
            self.buffer.extend_from_slice(body);
            self.payload.consume(length);
        } else {
            (self.payload.by_ref().take(length as u64)).read_to_end(&mut self.buffer)?;
        }
        self.offset += self.buffer.len() as u64;
        Ok(self.buffer.len() == length)
    }

    /// Filecoin pads a CAR with zeros. Anything after them would be hidden from an index.
    fn skip_padding(&mut self, offset: u64) -> Result<(), CarError> {
        loop {
            let more = self.read_body(READ_BUFFER_LEN)?;
            if self.buffer.iter().any(|&byte| byte != 0) {
                let reason = "it is empty, and more than padding follows it";
                return Err(CarError::Malformed { offset, reason });
            }
            if !more {
                return Ok(());
            }
        }
    }
}
