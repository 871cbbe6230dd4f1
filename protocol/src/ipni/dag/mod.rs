//! One pull parser over DAG-CBOR and DAG-JSON.
//!
//! The serde codecs will not do for reading: they refuse padded base64 and
//! unsorted keys, which real publishers write, and allocate for each entry.

mod cbor;
mod json;

use std::borrow::Cow;

use cid::Cid;
use ipld_core::ipld::Ipld;

pub(super) use self::cbor::{Major, put_bytes, put_head, put_link, put_text};
pub(super) use self::json::{BASE64, put_json_bytes};
use self::{cbor::Cbor, json::Json};
use crate::block::{Block, codec};

/// The encodings in which IPNI's blocks are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// The smaller and faster.
    DagCbor,
    /// What Go publishers write.
    DagJson,
}

impl Codec {
    /// The multicodec code.
    pub fn code(self) -> u64 {
        match self {
            Self::DagCbor => codec::DAG_CBOR,
            Self::DagJson => codec::DAG_JSON,
        }
    }

    #[expect(
        clippy::expect_used,
        reason = "only numbers can fail to encode, and IPNI has none"
    )]
    pub(super) fn encode(self, value: &Ipld) -> Block {
        let bytes = match self {
            Self::DagCbor => serde_ipld_dagcbor::to_vec(value).expect("it encodes"),
            Self::DagJson => serde_ipld_dagjson::to_vec(value).expect("it encodes"),
        };
        Block::new(self.code(), bytes)
    }
}

/// A map of the fields that are present.
pub(super) fn map<const N: usize>(fields: [(&str, Option<Ipld>); N]) -> Ipld {
    let present = |(key, value): (&str, Option<Ipld>)| Some((key.to_owned(), value?));
    Ipld::Map(fields.into_iter().filter_map(present).collect())
}

/// Why bytes are not the IPNI message that they should be.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum DecodeError {
    #[error("codec 0x{0:x} is neither DAG-CBOR nor DAG-JSON")]
    UnsupportedCodec(u64),
    #[error("expected {what} at byte {offset}")]
    Expected { what: &'static str, offset: usize },
    #[error("the field {0} is missing")]
    MissingField(&'static str),
    #[error("the field {0:?} is unknown or repeated")]
    UnexpectedField(String),
    #[error("not an announcement: {0}")]
    BadAnnounce(&'static str),
}

impl DecodeError {
    pub(super) fn unexpected(key: &str) -> Self {
        Self::UnexpectedField(key.chars().take(64).collect())
    }
}

pub(super) type Result<T> = std::result::Result<T, DecodeError>;

/// The two kinds of value that hold others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    List,
    Map,
}

/// How far a container has been read.
pub(super) struct Progress {
    container: Container,
    read: u64,
    /// CBOR says how many items there are. JSON does not.
    len: Option<u64>,
}

/// Takes values off the front of a block. Each method fails on a value of another kind.
pub(super) trait Parser<'a> {
    /// The kind of the next value, if it is a container.
    fn peek(&mut self) -> Option<Container>;
    fn open(&mut self, container: Container) -> Result<Progress>;
    /// Moves to the next item, or past the container's end.
    fn advance(&mut self, progress: &mut Progress) -> Result<bool>;
    fn key(&mut self) -> Result<Cow<'a, str>>;
    /// Takes a null, if that is next.
    fn null(&mut self) -> bool;
    fn bool(&mut self) -> Result<bool>;
    fn text(&mut self) -> Result<Cow<'a, str>>;
    fn bytes(&mut self) -> Result<&[u8]>;
    fn link(&mut self) -> Result<Cid>;
    /// Passes over any one value, without recursion.
    fn skip(&mut self) -> Result<()>;
    /// Checks that nothing is left.
    fn end(&mut self) -> Result<()>;
    /// An error at the present position.
    fn expected(&self, what: &'static str) -> DecodeError;
}

impl dyn Parser<'_> + '_ {
    /// Moves to an item that must be there.
    pub(super) fn require(&mut self, progress: &mut Progress) -> Result<()> {
        if !self.advance(progress)? {
            return Err(self.expected("another item"));
        }
        Ok(())
    }

    /// Moves past the end of a container that must have no more items.
    pub(super) fn close(&mut self, progress: &mut Progress) -> Result<()> {
        if self.advance(progress)? {
            return Err(self.expected("no more items"));
        }
        Ok(())
    }

    /// Reads a list. `item` must take one value.
    pub(super) fn list(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let mut progress = self.open(Container::List)?;
        while self.advance(&mut progress)? {
            item(self)?;
        }
        Ok(())
    }

    /// Reads a list into a vector.
    pub(super) fn collect<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.list(|parser| item(parser).map(|item| items.push(item)))?;
        Ok(items)
    }

    /// Reads a map. `field` must take one value.
    pub(super) fn map(
        &mut self,
        mut field: impl FnMut(&mut Self, &str) -> Result<()>,
    ) -> Result<()> {
        let mut progress = self.open(Container::Map)?;
        while self.advance(&mut progress)? {
            let key = self.key()?;
            field(self, &key)?;
        }
        Ok(())
    }
}

/// Reads a block that holds exactly the value which `value` takes.
pub(super) fn read<'a, T>(
    codec: u64,
    bytes: &'a [u8],
    value: impl FnOnce(&mut (dyn Parser<'a> + 'a)) -> Result<T>,
) -> Result<T> {
    read_start(codec, bytes, |parser| {
        let value = value(parser)?;
        parser.end()?;
        Ok(value)
    })
}

/// Reads as much of a block as `value` takes.
pub(super) fn read_start<'a, T>(
    codec: u64,
    bytes: &'a [u8],
    value: impl FnOnce(&mut (dyn Parser<'a> + 'a)) -> Result<T>,
) -> Result<T> {
    let parser: &mut dyn Parser = match codec {
        codec::DAG_CBOR => &mut Cbor::new(bytes),
        codec::DAG_JSON => &mut Json::new(bytes),
        _ => return Err(DecodeError::UnsupportedCodec(codec)),
    };
    value(parser)
}

/// Takes as much DAG-CBOR off the front of `input` as `value` takes.
pub(super) fn take_cbor<'a, T>(
    input: &mut &'a [u8],
    value: impl FnOnce(&mut (dyn Parser<'a> + 'a)) -> Result<T>,
) -> Result<T> {
    let mut parser = Cbor::new(input);
    let value = value(&mut parser)?;
    *input = parser.rest;
    Ok(value)
}

/// Keeps the value of the field `key`, which may come only once.
pub(super) fn once<T>(slot: &mut Option<T>, key: &str, value: T) -> Result<()> {
    match slot.replace(value) {
        Some(_) => Err(DecodeError::unexpected(key)),
        None => Ok(()),
    }
}

/// The value of the field `key`, which must have come.
pub(super) fn required<T>(slot: Option<T>, key: &'static str) -> Result<T> {
    slot.ok_or(DecodeError::MissingField(key))
}
