//! Turning the pieces of a CAR, which may be gzipped, into checked blocks. There is no I/O here,
//! so that a slow sender holds no thread, as it would with the protocol's blocking reader.

use std::io::Write;

use bytes::{Buf, Bytes};
use flate2::write::GzDecoder;
use unsigned_varint::decode;
use waymark_protocol::{
    Cid,
    block::Block,
    car::{Layout, Section, SectionHead},
    ipni::MAX_BLOCK_LEN,
};

use crate::fetch::FetchError;

/// Hashing no more than this is quicker than handing it to another thread.
pub(super) const SMALL: usize = 16 << 10;
/// One step inflates about this much.
const STEP: usize = 1 << 20;
/// Gzip may take this many bytes, and two for each that it gives. A stream can be endless and give none.
const GZIP_OVERHEAD: u64 = 128 << 10;
/// No CAR starts with these bytes.
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// What the next bytes are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// The start of gzip or of a CAR.
    Magic,
    Layout,
    /// This many bytes that come before a CARv2's payload.
    Padding(usize),
    Header,
    Section,
    End,
}

pub(super) struct Unpacker {
    input: Bytes,
    /// The decoder, and how many bytes it has taken.
    gzip: Option<(GzDecoder<Vec<u8>>, u64)>,
    /// The bytes of the CAR from `offset` on. Nothing more can be parsed until `needed` are here.
    buffer: Vec<u8>,
    offset: u64,
    needed: usize,
    part: Part,
    /// Where a CARv2's payload ends.
    end: Option<u64>,
    /// The block that the answer starts with, until it has come.
    first: Option<Vec<u8>>,
    /// How many more bytes of other blocks may come before it.
    lead: u64,
    /// How many more bytes of blocks are wanted.
    room: u64,
}

impl Unpacker {
    /// Passes over up to `lead` bytes of sections to find `first`. Gives the blocks from there on,
    /// and ends with the one that reaches `most_bytes`.
    pub(super) fn new(first: Cid, lead: u64, most_bytes: u64) -> Self {
        Self {
            input: Bytes::new(),
            gzip: None,
            buffer: Vec::new(),
            offset: 0,
            needed: GZIP_MAGIC.len(),
            part: Part::Magic,
            end: None,
            first: Some(first.to_bytes()),
            lead,
            room: most_bytes,
        }
    }

    pub(super) fn wants_input(&self) -> bool {
        self.input.is_empty()
    }

    pub(super) fn give(&mut self, piece: Bytes) {
        self.input = piece;
    }

    pub(super) fn has_ended(&self) -> bool {
        self.part == Part::End
    }

    /// Whether the next step inflates nothing, and hashes little.
    pub(super) fn is_quick(&self) -> bool {
        let held = self.buffer.len() + self.input.len();
        self.gzip.is_none() && (held <= SMALL || held < self.needed)
    }

    /// Says whether the input may end here.
    pub(super) fn finish(&self) -> Result<(), FetchError> {
        let is_whole = self.part == Part::Section && self.buffer.is_empty() && self.end.is_none();
        (is_whole.then_some(())).ok_or_else(|| FetchError::malformed("the CAR is cut short"))
    }

    /// Uses some of the input, and gives `take` each block that this completes.
    pub(super) fn step(&mut self, mut take: impl FnMut(Block)) -> Result<(), FetchError> {
        self.fill()?;
        let mut buffer = std::mem::take(&mut self.buffer);
        if self.part == Part::Magic && buffer.starts_with(&GZIP_MAGIC) {
            (self.input, self.part) = (buffer.into(), Part::Layout);
            self.gzip = Some((GzDecoder::new(Vec::new()), 0));
            return Ok(());
        }
        let mut rest = &buffer[..];
        while rest.len() >= self.needed && !self.has_ended() {
            let used = self.parse(rest, &mut take)?;
            (rest, self.offset) = (&rest[used..], self.offset + used as u64);
            if self.end.is_some_and(|end| self.offset >= end) {
                self.part = Part::End;
            }
        }
        buffer.drain(..buffer.len() - rest.len());
        self.buffer = buffer;
        Ok(())
    }

    /// Moves input to the buffer.
    fn fill(&mut self) -> Result<(), FetchError> {
        let Some((decoder, taken)) = &mut self.gzip else {
            self.buffer
                .extend_from_slice(&std::mem::take(&mut self.input));
            return Ok(());
        };
        // Each write inflates at most the decoder's own small buffer.
        while !self.input.is_empty() && decoder.get_ref().len() < STEP {
            match decoder.write(&self.input).map_err(FetchError::malformed)? {
                0 => return Err(FetchError::malformed("bytes follow the end of its gzip")),
                used => {
                    self.input.advance(used);
                    *taken += used as u64;
                }
            }
        }
        decoder.flush().map_err(FetchError::malformed)?;
        self.buffer.append(decoder.get_mut());
        if *taken > GZIP_OVERHEAD + 2 * (self.offset + self.buffer.len() as u64) {
            return Err(FetchError::malformed("its gzip holds next to nothing"));
        }
        Ok(())
    }

    /// Parses the part that `bytes` start with, or notes how many it needs. Gives how many it used.
    fn parse(&mut self, bytes: &[u8], take: &mut impl FnMut(Block)) -> Result<usize, FetchError> {
        let (used, part, needed) = match self.part {
            Part::Magic | Part::Layout if bytes.len() < Layout::PREFIX_LEN => {
                (0, Part::Layout, Layout::PREFIX_LEN)
            }
            Part::Magic | Part::Layout => {
                let layout = Layout::parse(bytes).map_err(FetchError::malformed)?;
                let start = layout.payload_offset;
                self.end = layout.payload_size.map(|size| start.saturating_add(size));
                (0, Part::Padding(bounded(start)?), 1)
            }
            Part::Padding(length) if bytes.len() < length => (0, self.part, length),
            Part::Padding(length) => (length, Part::Header, 1),
            Part::Header | Part::Section => match prefixed_length(bytes)? {
                None => (0, self.part, bytes.len() + 1),
                Some(length) if bytes.len() < length => (0, self.part, length),
                // The roots say nothing that the first block does not.
                Some(length) if self.part == Part::Header => (length, Part::Section, 1),
                Some(length) => (length, self.section(&bytes[..length], take)?, 1),
            },
            Part::End => (0, Part::End, 0),
        };
        (self.part, self.needed) = (part, needed);
        Ok(used)
    }

    /// Takes the section in `bytes`, if it is wanted, and gives what comes after it.
    fn section(&mut self, bytes: &[u8], take: &mut impl FnMut(Block)) -> Result<Part, FetchError> {
        let section = Section::parse(bytes, self.offset).map_err(FetchError::malformed)?;
        self.first
            .take_if(|first| first[..] == *section.cid.bytes());
        if self.first.is_some() {
            let lead = self.lead.checked_sub(bytes.len() as u64);
            self.lead = lead.ok_or_else(|| FetchError::malformed("it starts with other blocks"))?;
            return Ok(Part::Section);
        }
        // A longer block would be refused if it came by itself, and how it comes must not matter.
        if section.data.len() > MAX_BLOCK_LEN {
            let limit = MAX_BLOCK_LEN as u64;
            return Err(FetchError::TooLarge { limit });
        }
        take(section.to_block().map_err(FetchError::malformed)?);
        self.room = self.room.saturating_sub(section.data.len() as u64);
        Ok(if self.room == 0 {
            Part::End
        } else {
            Part::Section
        })
    }
}

/// The length of what `bytes` start with, its own prefix included. `None` if that prefix is not whole.
fn prefixed_length(bytes: &[u8]) -> Result<Option<usize>, FetchError> {
    match decode::u64(bytes) {
        Ok((length, rest)) => Ok(Some(bounded(length)? + bytes.len() - rest.len())),
        Err(decode::Error::Insufficient) => Ok(None),
        Err(error) => Err(FetchError::malformed(error)),
    }
}

/// `length`, if that much may be held in memory.
fn bounded(length: u64) -> Result<usize, FetchError> {
    let limit = (MAX_BLOCK_LEN + SectionHead::PREFIX_LEN) as u64;
    (length <= limit)
        .then_some(length as usize)
        .ok_or(FetchError::TooLarge { limit })
}
