//! DAG-JSON, read in place. Structure is followed here, and scalars are left to `serde_json`.

use std::borrow::Cow;

use base64::engine::general_purpose::{GeneralPurpose, PAD_INDIFFERENT, STANDARD_NO_PAD};
use base64::{Engine, alphabet};
use cid::Cid;
use serde::{Deserialize, de::IgnoredAny};

use super::{Container, DecodeError, Parser, Progress, Result};
use crate::ipni::parse_cid;

/// Writes padded base64, and reads all that Go reads.
pub(in crate::ipni) static BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    PAD_INDIFFERENT.with_decode_allow_trailing_bits(true),
);

const BYTES_OPEN: &[u8] = br#"{"/":{"bytes":""#;
const BYTES_CLOSE: &[u8] = br#""}}"#;

pub(super) struct Json<'a> {
    rest: &'a [u8],
    len: usize,
    /// Starts with the last bytes that were decoded.
    decoded: Vec<u8>,
    /// The length of their base64.
    encoded_len: usize,
}

/// A string that is borrowed unless it holds an escape.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Json<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            len: bytes.len(),
            decoded: Vec::new(),
            encoded_len: 0,
        }
    }

    /// Takes `byte` if it is next after any whitespace.
    fn eat(&mut self, byte: u8) -> bool {
        self.skip_whitespace();
        let found = self.rest.first() == Some(&byte);
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn skip_whitespace(&mut self) {
        while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = self.rest {
            self.rest = rest;
        }
    }

    fn value<T: Deserialize<'a>>(&mut self, what: &'static str) -> Result<T> {
        let mut values = serde_json::Deserializer::from_slice(self.rest).into_iter();
        let Some(Ok(value)) = values.next() else {
            return Err(self.expected(what));
        };
        self.rest = &self.rest[values.byte_offset()..];
        Ok(value)
    }

    /// Takes a string that is wrapped in one single-key map for each of `keys`.
    fn wrapped_text(&mut self, keys: &[&str]) -> Option<Cow<'a, str>> {
        for key in keys {
            (self.eat(b'{') && self.key().ok()? == *key).then_some(())?;
        }
        let text = self.text().ok()?;
        keys.iter().all(|_| self.eat(b'}')).then_some(text)
    }

    /// Takes bytes as encoders spell them, with no spaces or escapes, and returns their length.
    fn compact_bytes(&mut self) -> Option<usize> {
        let rest = self.rest.strip_prefix(BYTES_OPEN)?;
        // Entries are nearly always as long as the one before. A wrong guess
        // spans a quote, which is not base64.
        if rest.get(self.encoded_len) != Some(&b'"') {
            self.encoded_len = rest.iter().position(|&byte| byte == b'"')?;
        }
        let (encoded, rest) = rest.split_at(self.encoded_len);
        let rest = rest.strip_prefix(BYTES_CLOSE)?;
        let len = self.decode(encoded)?;
        self.rest = rest;
        Some(len)
    }

    fn decode(&mut self, encoded: &[u8]) -> Option<usize> {
        if self.decoded.len() < encoded.len() {
            self.decoded.resize(encoded.len(), 0);
        }
        BASE64.decode_slice(encoded, &mut self.decoded).ok()
    }
}

impl<'a> Parser<'a> for Json<'a> {
    fn peek(&mut self) -> Option<Container> {
        let start = self.rest;
        let container = if self.eat(b'[') {
            Some(Container::List)
        } else if self.eat(b'{') && !self.key().is_ok_and(|key| key == "/") {
            Some(Container::Map)
        } else {
            None
        };
        self.rest = start;
        container
    }

    fn open(&mut self, container: Container) -> Result<Progress> {
        let (bracket, what) = match container {
            Container::List => (b'[', "a list"),
            Container::Map => (b'{', "a map"),
        };
        if !self.eat(bracket) {
            return Err(self.expected(what));
        }
        Ok(Progress {
            container,
            read: 0,
            len: None,
        })
    }

    fn advance(&mut self, progress: &mut Progress) -> Result<bool> {
        let bracket = match progress.container {
            Container::List => b']',
            Container::Map => b'}',
        };
        if self.eat(bracket) {
            return Ok(false);
        }
        if progress.read > 0 && !self.eat(b',') {
            return Err(self.expected("a comma"));
        }
        progress.read += 1;
        Ok(true)
    }

    fn key(&mut self) -> Result<Cow<'a, str>> {
        let key = self.text()?;
        if !self.eat(b':') {
            return Err(self.expected("a colon"));
        }
        Ok(key)
    }

    fn null(&mut self) -> bool {
        self.value::<()>("null").is_ok()
    }

    fn bool(&mut self) -> Result<bool> {
        self.value("a boolean")
    }

    fn text(&mut self) -> Result<Cow<'a, str>> {
        self.value("text").map(|Text(text)| text)
    }

    fn bytes(&mut self) -> Result<&[u8]> {
        let offset = self.len - self.rest.len();
        let len = self.compact_bytes().or_else(|| {
            let encoded = self.wrapped_text(&["/", "bytes"])?;
            self.decode(encoded.as_bytes())
        });
        match len {
            Some(len) => Ok(&self.decoded[..len]),
            None => Err(DecodeError::Expected {
                what: "bytes",
                offset,
            }),
        }
    }

    fn link(&mut self) -> Result<Cid> {
        let error = self.expected("a link");
        let text = self.wrapped_text(&["/"]);
        text.and_then(|text| parse_cid(&text)).ok_or(error)
    }

    fn skip(&mut self) -> Result<()> {
        self.value("a value").map(|IgnoredAny| ())
    }

    fn end(&mut self) -> Result<()> {
        self.skip_whitespace();
        if !self.rest.is_empty() {
            return Err(self.expected("the end"));
        }
        Ok(())
    }

    fn expected(&self, what: &'static str) -> DecodeError {
        let offset = self.len - self.rest.len();
        DecodeError::Expected { what, offset }
    }
}

#[expect(clippy::expect_used, reason = "the output is sized just above")]
pub(in crate::ipni) fn put_json_bytes(output: &mut Vec<u8>, bytes: &[u8]) {
    output.extend_from_slice(BYTES_OPEN);
    let start = output.len();
    output.resize(start + (bytes.len() * 4).div_ceil(3), 0);
    (STANDARD_NO_PAD.encode_slice(bytes, &mut output[start..])).expect("base64 fits");
    output.extend_from_slice(BYTES_CLOSE);
}
