//! The fixed header of a CARv2, and the DAG-CBOR header of a CARv1.

use std::fmt;

use cid::Cid;
use cid::serde::CID_SERDE_PRIVATE_IDENTIFIER;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::{CarError, MAX_SECTION_LEN, RawCid};
use crate::varint;

/// A CARv2 starts with the CARv1 header `{version: 2}`.
const PRAGMA: &[u8] = b"\x0a\xa1\x67version\x02";
/// The pragma and 16 bytes of characteristics come before the three offsets.
const OFFSETS_START: usize = 27;
const CBOR_MAP: u8 = 5;

pub(super) const NO_HEADER: CarError = CarError::NotACar("it does not start with a CAR header");

/// Where a file's payload and index are, counted from the start of the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// The start of the CARv1 payload: 0 if the file is a CARv1.
    pub payload_offset: u64,
    /// The payload's size. `None` for a CARv1, which runs to the end of the file.
    pub payload_size: Option<u64>,
    /// The start of a CARv2's own index, if it has one.
    pub index_offset: Option<u64>,
}

impl Layout {
    /// How many bytes [`Layout::parse`] needs, unless the file is shorter.
    pub const PREFIX_LEN: usize = 51;

    /// Parses the first bytes of a file. Of a CARv1 header, only the start is checked.
    pub fn parse(prefix: &[u8]) -> Result<Self, CarError> {
        if !prefix.starts_with(PRAGMA) {
            let mut rest = prefix;
            let length = varint::take(&mut rest).ok_or(NO_HEADER)?;
            let is_map = rest.first().is_some_and(|byte| byte >> 5 == CBOR_MAP);
            if !is_map || length > MAX_SECTION_LEN as u64 {
                return Err(NO_HEADER);
            }
            return Ok(Self {
                payload_offset: 0,
                payload_size: None,
                index_offset: None,
            });
        }
        let fields = prefix.get(OFFSETS_START..).unwrap_or_default();
        let [offset, size, index, ..] = *fields.as_chunks().0 else {
            let part = "CARv2 header";
            return Err(CarError::Truncated { part, offset: 0 });
        };
        let [offset, size, index] = [offset, size, index].map(u64::from_le_bytes);
        let in_order = offset >= Self::PREFIX_LEN as u64
            && (offset.checked_add(size)).is_some_and(|end| index == 0 || index >= end);
        if size == 0 || !in_order {
            return Err(CarError::NotACar("its CARv2 header has impossible offsets"));
        }
        Ok(Self {
            payload_offset: offset,
            payload_size: Some(size),
            index_offset: (index != 0).then_some(index),
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Header<Roots> {
    roots: Option<Roots>,
    version: u64,
}

/// A CARv1 header, with its length prefix.
#[expect(clippy::expect_used, reason = "CIDs and a number always encode")]
pub(super) fn encode(roots: &[Cid]) -> Vec<u8> {
    let roots = Some(roots);
    let header = serde_ipld_dagcbor::to_vec(&Header { roots, version: 1 }).expect("it encodes");
    let mut bytes = Vec::new();
    varint::put_prefixed(&mut bytes, &header);
    bytes
}

/// The binary CIDs of the roots in a CARv1 header.
pub(super) fn decode(bytes: &[u8]) -> Result<Vec<Vec<u8>>, CarError> {
    let header: Header<Vec<Root>> = serde_ipld_dagcbor::from_slice(bytes).map_err(|_| NO_HEADER)?;
    if header.version != 1 {
        return Err(CarError::UnsupportedVersion(header.version));
    }
    Ok(header
        .roots
        .into_iter()
        .flatten()
        .map(|root| root.0)
        .collect())
}

/// A link that may be too long for [`Cid`].
struct Root(Vec<u8>);

impl<'de> Deserialize<'de> for Root {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(CID_SERDE_PRIVATE_IDENTIFIER, RootVisitor)
    }
}

struct RootVisitor;

impl<'de> de::Visitor<'de> for RootVisitor {
    type Value = Root;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a CID")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Root, D::Error> {
        inner.deserialize_bytes(self)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Root, E> {
        match RawCid::parse(bytes) {
            Some(cid) if cid.bytes().len() == bytes.len() => Ok(Root(bytes.to_vec())),
            _ => Err(E::custom("not a CID")),
        }
    }
}
