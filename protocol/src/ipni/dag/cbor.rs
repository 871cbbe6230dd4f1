//! DAG-CBOR, read in place and written directly.

use std::borrow::Cow;

use cid::Cid;

use super::{Container, DecodeError, Parser, Progress, Result};
use crate::ipni::whole_cid;

/// The major types of CBOR that IPNI uses.
#[derive(Clone, Copy)]
pub(in crate::ipni) enum Major {
    Bytes = 2,
    Text = 3,
    List = 4,
    Map = 5,
    Tag = 6,
}

const LINK_TAG: u64 = 42;
const FALSE: u8 = 0xf4;
const TRUE: u8 = 0xf5;
const NULL: u8 = 0xf6;

pub(super) struct Cbor<'a> {
    pub(super) rest: &'a [u8],
    len: usize,
}

impl<'a> Cbor<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let len = bytes.len();
        Self { rest: bytes, len }
    }

    /// Takes a major type and its argument. DAG-CBOR has no indefinite lengths.
    fn any_head(&mut self) -> Option<(u8, u64)> {
        let first = *self.rest.split_off_first()?;
        let argument = match first & 0x1f {
            small @ ..24 => small.into(),
            size @ 24..28 => (self.take(1 << (size - 24))?.iter())
                .fold(0, |value, &byte| value << 8 | u64::from(byte)),
            _ => return None,
        };
        Some((first >> 5, argument))
    }

    fn head(&mut self, major: Major) -> Option<u64> {
        let (found, argument) = self.any_head()?;
        (found == major as u8).then_some(argument)
    }

    fn take(&mut self, len: u64) -> Option<&'a [u8]> {
        self.rest.split_off(..usize::try_from(len).ok()?)
    }

    fn string(&mut self, major: Major) -> Option<&'a [u8]> {
        let len = self.head(major)?;
        self.take(len)
    }

    /// Runs `parse`, and reports a failure at the place where it began.
    fn expect<T>(
        &mut self,
        what: &'static str,
        parse: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Result<T> {
        let offset = self.len - self.rest.len();
        parse(self).ok_or(DecodeError::Expected { what, offset })
    }
}

impl<'a> Parser<'a> for Cbor<'a> {
    fn peek(&mut self) -> Option<Container> {
        match self.rest.first()? >> 5 {
            major if major == Major::List as u8 => Some(Container::List),
            major if major == Major::Map as u8 => Some(Container::Map),
            _ => None,
        }
    }

    fn open(&mut self, container: Container) -> Result<Progress> {
        let len = match container {
            Container::List => self.expect("a list", |cbor| cbor.head(Major::List)),
            Container::Map => self.expect("a map", |cbor| cbor.head(Major::Map)),
        };
        Ok(Progress {
            container,
            read: 0,
            len: Some(len?),
        })
    }

    fn advance(&mut self, progress: &mut Progress) -> Result<bool> {
        let more = progress.len != Some(progress.read);
        progress.read += u64::from(more);
        Ok(more)
    }

    fn key(&mut self) -> Result<Cow<'a, str>> {
        self.text()
    }

    fn null(&mut self) -> bool {
        self.rest.first() == Some(&NULL) && self.take(1).is_some()
    }

    fn bool(&mut self) -> Result<bool> {
        self.expect("a boolean", |cbor| match *cbor.rest.split_off_first()? {
            FALSE => Some(false),
            TRUE => Some(true),
            _ => None,
        })
    }

    fn text(&mut self) -> Result<Cow<'a, str>> {
        self.expect("text", |cbor| {
            str::from_utf8(cbor.string(Major::Text)?)
                .ok()
                .map(Cow::from)
        })
    }

    fn bytes(&mut self) -> Result<&[u8]> {
        self.expect("bytes", |cbor| cbor.string(Major::Bytes))
    }

    fn link(&mut self) -> Result<Cid> {
        self.expect("a link", |cbor| {
            cbor.head(Major::Tag).filter(|&tag| tag == LINK_TAG)?;
            whole_cid(cbor.string(Major::Bytes)?.strip_prefix(&[0])?)
        })
    }

    fn skip(&mut self) -> Result<()> {
        self.expect("a value", |cbor| {
            let mut pending = 1_u64;
            while pending > 0 {
                let (major, argument) = cbor.any_head()?;
                let inside = match major {
                    _ if major == Major::Bytes as u8 || major == Major::Text as u8 => {
                        cbor.take(argument).map(|_| 0)?
                    }
                    _ if major == Major::List as u8 => argument,
                    _ if major == Major::Map as u8 => argument.checked_mul(2)?,
                    _ => u64::from(major == Major::Tag as u8),
                };
                pending = (pending - 1).checked_add(inside)?;
            }
            Some(())
        })
    }

    fn end(&mut self) -> Result<()> {
        self.expect("the end", |cbor| cbor.rest.is_empty().then_some(()))
    }

    fn expected(&self, what: &'static str) -> DecodeError {
        let offset = self.len - self.rest.len();
        DecodeError::Expected { what, offset }
    }
}

/// Appends a major type and its argument, in the shortest form.
pub(in crate::ipni) fn put_head(output: &mut Vec<u8>, major: Major, argument: usize) {
    let (info, size) = match argument as u64 {
        small @ ..24 => (small as u8, 0),
        24..=0xff => (24, 1),
        0x100..=0xffff => (25, 2),
        0x1_0000..=0xffff_ffff => (26, 4),
        _ => (27, 8),
    };
    output.push((major as u8) << 5 | info);
    output.extend_from_slice(&(argument as u64).to_be_bytes()[8 - size..]);
}

pub(in crate::ipni) fn put_bytes(output: &mut Vec<u8>, bytes: &[u8]) {
    put_head(output, Major::Bytes, bytes.len());
    output.extend_from_slice(bytes);
}

pub(in crate::ipni) fn put_text(output: &mut Vec<u8>, text: &str) {
    put_head(output, Major::Text, text.len());
    output.extend_from_slice(text.as_bytes());
}

pub(in crate::ipni) fn put_link(output: &mut Vec<u8>, link: &Cid) {
    put_head(output, Major::Tag, LINK_TAG as usize);
    put_bytes(output, &[&[0], link.to_bytes().as_slice()].concat());
}
