//! Typed access to IPLD maps, with errors that name the field.

use serde::de::IgnoredAny;

use super::{FormatError, Map};
use crate::{
    Cid, Ipld, PeerId,
    block::{Block, codec},
    identity::Did,
};

/// The most that is decoded from one input. In memory, IPLD can take hundreds of times its size.
pub(super) const MAX_DECODED_BYTES: usize = 256 * 1024;

/// A type that a field can hold.
pub(crate) trait Field<'a>: Sized {
    /// Completes "the field must be …".
    const EXPECTED: &'static str;

    fn read(value: &'a Ipld) -> Option<Self>;
}

macro_rules! field {
    ($type:ty, $expected:literal, $pattern:pat => $value:expr) => {
        impl<'a> Field<'a> for $type {
            const EXPECTED: &'static str = $expected;

            fn read(value: &'a Ipld) -> Option<Self> {
                match value {
                    $pattern => $value,
                    _ => None,
                }
            }
        }
    };
}

field!(u64, "a whole number, 0 or more", Ipld::Integer(number) => (*number).try_into().ok());
field!(&'a str, "text", Ipld::String(text) => Some(text));
field!(String, "text", Ipld::String(text) => Some(text.clone()));
field!(&'a [u8], "bytes", Ipld::Bytes(bytes) => Some(bytes));
field!(&'a Map, "a map", Ipld::Map(map) => Some(map));
field!(Cid, "a link", Ipld::Link(cid) => Some(*cid));
field!(Did, "a DID", Ipld::String(text) => text.parse().ok());
field!(PeerId, "a peer ID", Ipld::String(text) => crate::ipni::parse_peer_id(text));
field!(Vec<&'a str>, "a list of text", Ipld::List(list) => list.iter().map(Field::read).collect());
field!(Vec<&'a Map>, "a list of maps", Ipld::List(list) => list.iter().map(Field::read).collect());
field!(Vec<Did>, "a list of DIDs", Ipld::List(list) => list.iter().map(Field::read).collect());
field!(Vec<Cid>, "a list of links", Ipld::List(list) => list.iter().map(Field::read).collect());

/// Reads a field that has to be there.
pub(crate) fn required<'a, T: Field<'a>>(
    map: &'a Map,
    name: &'static str,
) -> Result<T, FormatError> {
    let expected = T::EXPECTED;
    map.get(name)
        .and_then(T::read)
        .ok_or(FormatError::Field { name, expected })
}

/// Reads a field that may be absent or null.
pub(crate) fn optional<'a, T: Field<'a>>(
    map: &'a Map,
    name: &'static str,
) -> Result<Option<T>, FormatError> {
    match map.get(name) {
        None | Some(Ipld::Null) => Ok(None),
        Some(_) => required(map, name).map(Some),
    }
}

/// Builds a map.
pub(crate) fn map<const N: usize>(entries: [(&str, Ipld); N]) -> Map {
    entries
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

/// Builds a list.
pub(crate) fn list(items: impl IntoIterator<Item: Into<Ipld>>) -> Ipld {
    Ipld::List(items.into_iter().map(Into::into).collect())
}

pub(super) fn check_size(bytes: usize) -> Result<(), FormatError> {
    if bytes > MAX_DECODED_BYTES {
        return Err(FormatError::Limit {
            what: "bytes of tokens and other structured data",
            limit: MAX_DECODED_BYTES,
        });
    }
    Ok(())
}

/// Reads a map in DAG-CBOR.
pub(crate) fn decode(bytes: &[u8]) -> Result<Map, FormatError> {
    check_size(bytes.len())?;
    let malformed = |error| FormatError::codec("DAG-CBOR", error);
    // The decoder sets memory aside for each list's stated length, so those are first shown to be true.
    serde_ipld_dagcbor::from_slice::<IgnoredAny>(bytes).map_err(malformed)?;
    serde_ipld_dagcbor::from_slice(bytes).map_err(malformed)
}

/// Writes a map in canonical DAG-CBOR, which has no infinite floats or integers past 64 bits.
pub(crate) fn encode(map: &Map) -> Result<Vec<u8>, FormatError> {
    serde_ipld_dagcbor::to_vec(map).map_err(|error| FormatError::codec("DAG-CBOR", error))
}

/// Writes a map that holds no numbers, as a block.
#[expect(clippy::expect_used, reason = "only numbers can fail to encode")]
pub(crate) fn block_of_links(map: &Map) -> Block {
    let bytes = encode(map).expect("links and text encode");
    Block::new(codec::DAG_CBOR, bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_checked_before_anything_is_decoded() {
        // A key that is no text, which the decoder would stop at, and then lists that claim 2^32 - 1 items.
        let bytes = [
            &[0xa1, 0x01][..],
            &[0x9a, 0xff, 0xff, 0xff, 0xff].repeat(20),
        ]
        .concat();
        let skipped = serde_ipld_dagcbor::from_slice::<IgnoredAny>(&bytes).unwrap_err();
        let decoded = serde_ipld_dagcbor::from_slice::<Map>(&bytes).unwrap_err();
        let refusal = decode(&bytes).unwrap_err().to_string();
        assert_eq!(refusal, FormatError::codec("DAG-CBOR", skipped).to_string());
        assert_ne!(refusal, FormatError::codec("DAG-CBOR", decoded).to_string());
    }
}
