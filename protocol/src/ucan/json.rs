//! DAG-JSON exactly as JavaScript writes it, because that text is what a token's issuer signs.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use super::{FormatError, Map};
use crate::{Cid, Ipld};

/// Levels of lists and maps in a token, its own included.
const MAX_NESTING: usize = 32;
/// Some bases take quadratic time to decode, and no CID that we can hold is longer.
const MAX_CID_LENGTH: usize = 160;

/// Reads a map.
pub(super) fn decode(json: &[u8]) -> Result<Map, FormatError> {
    check_links(json)?;
    serde_ipld_dagjson::from_slice(json).map_err(|error| FormatError::codec("DAG-JSON", error))
}

/// Refuses overlong links. It reads the text, because a parsed map would hide a repeated key.
fn check_links(mut json: &[u8]) -> Result<(), FormatError> {
    let mut previous = String::new();
    while let Some(quote) = json.iter().position(|&byte| byte == b'"') {
        let (gap, rest) = json.split_at(quote);
        let mut strings = serde_json::Deserializer::from_slice(rest).into_iter::<String>();
        // The decoder fails at the same place.
        let Some(Ok(text)) = strings.next() else {
            break;
        };
        if previous == "/" && gap.trim_ascii() == b":" && text.len() > MAX_CID_LENGTH {
            return Err(FormatError::Limit {
                what: "characters in a link",
                limit: MAX_CID_LENGTH,
            });
        }
        (previous, json) = (text, &rest[strings.byte_offset()..]);
    }
    Ok(())
}

/// Writes `map`. Different maps never give the same text.
pub(super) fn encode(map: &Map) -> Result<String, FormatError> {
    let mut output = String::new();
    write_map(&mut output, map, 1)?;
    Ok(output)
}

fn write(output: &mut String, value: &Ipld, level: usize) -> Result<(), FormatError> {
    let text = match value {
        Ipld::List(_) | Ipld::Map(_) if level > MAX_NESTING => {
            return Err(FormatError::Limit {
                what: "levels of nesting in a token",
                limit: MAX_NESTING,
            });
        }
        Ipld::List(list) => return write_list(output, list, level),
        Ipld::Map(map) => return write_map(output, map, level),
        Ipld::Null => "null".to_owned(),
        Ipld::Bool(value) => value.to_string(),
        Ipld::Integer(number) => number.to_string(),
        Ipld::Float(number) => float(*number),
        Ipld::String(text) => quote(text),
        Ipld::Bytes(bytes) => format!(r#"{{"/":{{"bytes":"{}"}}}}"#, STANDARD_NO_PAD.encode(bytes)),
        Ipld::Link(cid) => format!(r#"{{"/":"{cid}"}}"#),
    };
    output.push_str(&text);
    Ok(())
}

fn write_list(output: &mut String, list: &[Ipld], level: usize) -> Result<(), FormatError> {
    output.push('[');
    for (position, item) in list.iter().enumerate() {
        if position > 0 {
            output.push(',');
        }
        write(output, item, level + 1)?;
    }
    output.push(']');
    Ok(())
}

fn write_map(output: &mut String, map: &Map, level: usize) -> Result<(), FormatError> {
    // Such a map reads like a link or bytes, so one signature would cover two meanings.
    if map.len() == 1 && map.contains_key("/") {
        return Err(FormatError::Expected("no map whose only key is `/`"));
    }
    let mut entries: Vec<_> = map.iter().collect();
    entries.sort_by(|(a, _), (b, _)| a.encode_utf16().cmp(b.encode_utf16()));
    output.push('{');
    for (position, (key, value)) in entries.into_iter().enumerate() {
        if position > 0 {
            output.push(',');
        }
        output.push_str(&quote(key));
        output.push(':');
        write(output, value, level + 1)?;
    }
    output.push('}');
    Ok(())
}

fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// JavaScript's notation, with `.0` added where it would read as an integer.
fn float(number: f64) -> String {
    match number.abs() {
        size if size >= 1e21 => format!("{number:e}").replace('e', "e+"),
        size if size > 0.0 && size < 1e-6 => format!("{number:e}"),
        size if size.fract() == 0.0 => format!("{number}.0"),
        _ => number.to_string(),
    }
}

pub(super) fn parse_cid(text: &str) -> Option<Cid> {
    (text.len() <= MAX_CID_LENGTH).then(|| text.parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ucan::fields::{list, map};

    #[test]
    fn floats_follow_javascript() {
        for (number, text) in [
            (-1.5, "-1.5"),
            (1e-6, "0.000001"),
            (-1.25e-7, "-1.25e-7"),
            (1e20, "100000000000000000000.0"),
            (1.5e21, "1.5e+21"),
        ] {
            assert_eq!(float(number), text);
        }
    }

    #[test]
    fn keys_sort_by_utf16_unit() {
        let keys = map([
            ("～", 1.into()),
            ("😀", 2.into()),
            ("aa", 3.into()),
            ("b", 4.into()),
        ]);
        assert_eq!(encode(&keys).unwrap(), r#"{"aa":3,"b":4,"😀":2,"～":1}"#);
    }

    #[test]
    fn a_map_that_imitates_a_link_is_refused() {
        let imitation = map([("a", map([("/", "bafkqaaa".into())]).into())]);
        assert!(matches!(encode(&imitation), Err(FormatError::Expected(_))));
    }

    #[test]
    fn nesting_is_capped() {
        let nested = |levels| map([("a", (1..levels).fold(Ipld::Null, |inner, _| list([inner])))]);
        assert!(encode(&nested(MAX_NESTING)).is_ok());
        assert!(matches!(
            encode(&nested(MAX_NESTING + 1)),
            Err(FormatError::Limit { .. })
        ));
    }
}
