//! Canonical CBOR for the log's flat maps. They carry tag 0, which DAG-CBOR forbids.

use super::Timestamp;

/// The log's only format version.
pub(super) const VERSION: &str = "1";

pub(super) enum Field<'a> {
    Integer(u64),
    Bytes(&'a [u8]),
    Text(&'a str),
    Time(Timestamp),
}

/// Encodes a map, shorter keys first.
pub(super) fn map<const N: usize>(mut fields: [(&str, Field); N]) -> Vec<u8> {
    fields.sort_by_key(|(key, _)| (key.len(), *key));
    let mut output = Vec::with_capacity(256);
    head(&mut output, 5, N as u64);
    for (key, field) in fields {
        string(&mut output, 3, key.as_bytes());
        match field {
            Field::Integer(value) => head(&mut output, 0, value),
            Field::Bytes(bytes) => string(&mut output, 2, bytes),
            Field::Text(text) => string(&mut output, 3, text.as_bytes()),
            Field::Time(time) => {
                head(&mut output, 6, 0);
                string(&mut output, 3, time.to_string().as_bytes());
            }
        }
    }
    output
}

fn string(output: &mut Vec<u8>, major: u8, bytes: &[u8]) {
    head(output, major, bytes.len() as u64);
    output.extend_from_slice(bytes);
}

fn head(output: &mut Vec<u8>, major: u8, argument: u64) {
    let (marker, width) = match argument {
        0..24 => (argument as u8, 0),
        24..=0xff => (24, 1),
        0x100..=0xffff => (25, 2),
        0x1_0000..=0xffff_ffff => (26, 4),
        _ => (27, 8),
    };
    output.push(major << 5 | marker);
    output.extend_from_slice(&argument.to_be_bytes()[8 - width..]);
}
