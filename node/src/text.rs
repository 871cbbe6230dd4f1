//! Text from outside: files that people type, and strings from the network.

use std::io;

/// Decodes a text file as editors and shells save one: UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> io::Result<String> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    let text = text.ok_or_else(|| {
        io::Error::new(io::ErrorKind::InvalidData, "it is not UTF-8 or UTF-16 text")
    })?;
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(units.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_utf16_give_the_same_text() {
        for bytes in [
            &b"k\xc3\xa9"[..],
            b"\xef\xbb\xbfk\xc3\xa9",
            b"\xff\xfek\0\xe9\0",
            b"\xfe\xff\0k\0\xe9",
            b"k\0\xe9\0",
        ] {
            assert_eq!(decode(bytes).unwrap(), "ké");
        }
        assert!(decode(b"k\xe9").is_err());
    }
}
