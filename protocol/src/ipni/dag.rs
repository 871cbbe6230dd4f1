//! One pull parser over DAG-CBOR and DAG-JSON.
//!
//! The serde codecs will not do for reading: they refuse padded base64 and
//! unsorted keys, which real publishers write, and allocate for each entry.

mod cbor;
mod json;

use std::borrow::Cow;

use cid::Cid;

pub(super) use self::cbor::{Cbor, Major, put_bytes, put_head, put_link, put_text};
pub(super) use self::json::{BASE64, Json};
use crate::block::codec;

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
    let parser: &mut dyn Parser = match codec {
        codec::DAG_CBOR => &mut Cbor::new(bytes),
        codec::DAG_JSON => &mut Json::new(bytes),
        _ => return Err(DecodeError::UnsupportedCodec(codec)),
    };
    let value = value(parser)?;
    parser.end()?;
    Ok(value)
}
