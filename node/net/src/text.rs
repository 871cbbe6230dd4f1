//! Text from outside: files that people type, and strings from the network.

use std::io;

/// Decodes a text file as editors and shells save one: UTF-8 or UTF-16, with or without a byte-order mark.
/// Every line break becomes `\n`.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    };
    let unify = |text: &str| text.replace("\r\n", "\n").replace('\r', "\n");
    let text = text.map_err(|Undecodable { before }| {
        let line = unify(&before).split('\n').count();
        let problem = format!("it is not UTF-8 or UTF-16 text, at line {line}: save it as UTF-8");
        io::Error::new(io::ErrorKind::InvalidData, problem)
    })?;
    Ok(unify(text.trim_start_matches('\u{feff}')))
}

/// Spaces of any kind, and the invisible marks that come of pasting text or joining files.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// Decodes a file in which the blanks around a line mean nothing. Lines keep their numbers.
pub fn decode_lines(bytes: &[u8]) -> io::Result<String> {
    let text = decode(bytes)?;
    let lines = text.split('\n').map(|line| line.trim_matches(is_blank));
    Ok(Vec::from_iter(lines).join("\n"))
}

/// Decodes a file that holds one long word, such as a key, however it was wrapped or indented.
pub fn decode_word(bytes: &[u8]) -> io::Result<String> {
    Ok(decode(bytes)?.replace(is_blank, ""))
}

struct Undecodable {
    /// The text up to the fault.
    before: String,
}

fn utf8(bytes: &[u8]) -> Result<String, Undecodable> {
    String::from_utf8(bytes.to_vec()).map_err(|error| Undecodable {
        before: String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]).into(),
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (units, _) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit));
    let text = String::from_iter(characters.map_while(Result::ok));
    if text.encode_utf16().count() * 2 < bytes.len() {
        return Err(Undecodable { before: text });
    }
    Ok(text)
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
            b"\0k\0\xe9",
        ] {
            assert_eq!(decode(bytes).unwrap(), "ké");
        }
    }
}
