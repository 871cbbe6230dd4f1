//! One section of a CAR: a length, a CID and the block's data.

use std::fmt;

use cid::{Cid, multibase};

use super::{CarError, MAX_SECTION_LEN};
use crate::block::{self, Block, HashError};
use crate::varint;

/// The most bytes that a varint takes.
pub(super) const MAX_VARINT_LEN: usize = 10;

/// A binary CID, borrowed. Unlike [`Cid`], it holds identity CIDs of any length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RawCid<'a> {
    bytes: &'a [u8],
    multihash: &'a [u8],
    code: u64,
    digest: &'a [u8],
}

impl<'a> RawCid<'a> {
    /// Parses the CID at the front of `input`.
    pub(super) fn parse(input: &'a [u8]) -> Option<Self> {
        let mut rest = input;
        // A CIDv0 is a bare SHA-256 multihash.
        if !input.starts_with(&[0x12, 0x20]) {
            varint::take(&mut rest).filter(|&version| version == 1)?;
            varint::take(&mut rest)?;
        }
        let multihash = rest;
        let code = varint::take(&mut rest)?;
        let digest = varint::take_prefixed(&mut rest)?;
        Some(Self {
            bytes: &input[..input.len() - rest.len()],
            multihash: &multihash[..multihash.len() - rest.len()],
            code,
            digest,
        })
    }

    /// The whole CID.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The whole multihash.
    pub fn multihash(&self) -> &'a [u8] {
        self.multihash
    }

    /// The code of the hash function.
    pub fn code(&self) -> u64 {
        self.code
    }

    /// The bare digest.
    pub fn digest(&self) -> &'a [u8] {
        self.digest
    }

    /// The same CID, owned.
    pub fn to_cid(&self) -> Result<Cid, CarError> {
        Cid::try_from(self.bytes).map_err(|_| CarError::CidTooLong(self.to_string()))
    }
}

/// The usual text form. A CID too long for a message is cut, and ends in `…`.
impl fmt::Display for RawCid<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 100;
        if self.bytes.len() == self.multihash.len() {
            return f.write_str(&bs58::encode(self.bytes).into_string());
        }
        let (shown, cut) = self.bytes.split_at(self.bytes.len().min(SHOWN));
        f.write_str(&multibase::encode(multibase::Base::Base32Lower, shown))?;
        f.write_str(if cut.is_empty() { "" } else { "…" })
    }
}

/// What the first bytes of a section say about the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SectionHead<'a> {
    /// The block's name, not yet checked.
    pub cid: RawCid<'a>,
    /// Where the data starts, counted from the start of the section.
    pub data_start: usize,
    /// The length of the whole section, its length prefix included.
    pub len: usize,
}

impl<'a> SectionHead<'a> {
    /// Enough bytes to parse the head of any section whose digest is at most 64 bytes.
    pub const PREFIX_LEN: usize = 128;

    /// Parses `prefix`, which was read at `offset`.
    pub fn parse(prefix: &'a [u8], offset: u64) -> Result<Self, CarError> {
        let mut rest = prefix;
        let body_len = take_length(&mut rest, offset)?;
        let body_start = prefix.len() - rest.len();
        let Some(cid) = RawCid::parse(&rest[..rest.len().min(body_len)]) else {
            let could_begin_cid = matches!(rest, [] | [0x01 | 0x12, ..]);
            return Err(if could_begin_cid && rest.len() < body_len {
                truncated(offset)
            } else {
                no_cid(offset)
            });
        };
        Ok(Self {
            cid,
            data_start: body_start + cid.bytes.len(),
            len: body_start + body_len,
        })
    }
}

/// A whole section, whose data has not yet been checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Section<'a> {
    /// Where the section's length prefix is in the payload.
    pub offset: u64,
    /// The block's name.
    pub cid: RawCid<'a>,
    /// The block's content.
    pub data: &'a [u8],
}

impl<'a> Section<'a> {
    /// Parses the section at the front of `bytes`, which were read at `offset`.
    pub fn parse(mut bytes: &'a [u8], offset: u64) -> Result<Self, CarError> {
        let body_len = take_length(&mut bytes, offset)?;
        let body = bytes.get(..body_len).ok_or_else(|| truncated(offset))?;
        Self::from_body(body, offset)
    }

    /// Splits what follows the length prefix.
    pub(super) fn from_body(body: &'a [u8], offset: u64) -> Result<Self, CarError> {
        let cid = RawCid::parse(body).ok_or_else(|| no_cid(offset))?;
        let data = &body[cid.bytes.len()..];
        Ok(Self { offset, cid, data })
    }

    /// Checks that the data hashes to the section's own CID.
    pub fn check(&self) -> Result<(), CarError> {
        block::check_digest(self.cid.code, self.cid.digest, self.data)
            .map_err(|cause| self.bad_block(cause))
    }

    /// Checks that the section is named by this multihash, and that its data hashes to it.
    pub fn check_against(&self, code: u64, digest: &[u8]) -> Result<(), CarError> {
        if (self.cid.code, self.cid.digest) != (code, digest) {
            return Err(CarError::OtherBlock {
                cid: self.cid.to_string(),
                offset: self.offset,
            });
        }
        self.check()
    }

    /// Checks the data and copies it out.
    pub fn to_block(&self) -> Result<Block, CarError> {
        Block::checked(self.cid.to_cid()?, self.data.to_vec())
            .map_err(|cause| self.bad_block(cause))
    }

    fn bad_block(&self, cause: HashError) -> CarError {
        CarError::BadBlock {
            cid: self.cid.to_string(),
            offset: self.offset,
            cause,
        }
    }
}

/// Takes the length prefix of the section at `offset` off the front of `input`.
pub(super) fn take_length(input: &mut &[u8], offset: u64) -> Result<usize, CarError> {
    match varint::take(input) {
        Some(length) if length <= MAX_SECTION_LEN as u64 => Ok(length as usize),
        Some(length) => Err(CarError::SectionTooLarge { offset, length }),
        None if input.len() < MAX_VARINT_LEN && input.iter().all(|byte| byte & 0x80 != 0) => {
            Err(truncated(offset))
        }
        None => Err(CarError::Malformed {
            offset,
            reason: "its length is not a varint",
        }),
    }
}

pub(super) fn truncated(offset: u64) -> CarError {
    let part = "section";
    CarError::Truncated { part, offset }
}

fn no_cid(offset: u64) -> CarError {
    let reason = "it does not start with a CID";
    CarError::Malformed { offset, reason }
}
