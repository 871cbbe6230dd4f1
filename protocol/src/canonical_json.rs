//! `json-c14n-v1`: the one spelling of a JSON value that a record's hash is taken over.
//!
//! Keys sort by their UTF-8 bytes, there is no white space, and only quotes,
//! backslashes and control characters are escaped. Whatever two JSON parsers
//! could read differently is refused: floats, integers that a double cannot
//! hold exactly, and repeated keys.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

/// The name that proofs give this form.
pub const NAME: &str = "json-c14n-v1";

const LARGEST_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// JSON that has no canonical form.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct JsonError(#[from] serde_json::Error);

/// Parses `json`, refusing anything that has no canonical form.
pub fn parse(json: &[u8]) -> Result<Value, JsonError> {
    Ok(serde_json::from_slice::<Strict>(json)?.0)
}

/// The same for JSON that is never hashed, and so may hold any number.
pub(crate) fn parse_with_any_numbers(json: &[u8]) -> Result<Value, JsonError> {
    Ok(serde_json::from_slice::<Strict<true>>(json)?.0)
}

/// The canonical text of `value`.
pub fn to_string(value: &Value) -> Result<String, JsonError> {
    let Strict(mut value) = <Strict>::deserialize(value)?;
    // Another crate in the build may have made serde_json keep insertion order.
    value.sort_all_objects();
    Ok(value.to_string())
}

/// Reads an object that has a canonical form, for `#[serde(deserialize_with = …)]`.
pub(crate) fn object<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Map<String, Value>, D::Error> {
    match <Strict>::deserialize(deserializer)?.0 {
        Value::Object(fields) => Ok(fields),
        _ => Err(de::Error::custom("expected an object")),
    }
}

/// A value that has a canonical form. Unlike `Value`, it gives no key a special meaning.
struct Strict<const ANY_NUMBER: bool = false>(Value);

impl<'de, const ANY_NUMBER: bool> Deserialize<'de> for Strict<ANY_NUMBER> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer
            .deserialize_any(StrictVisitor::<ANY_NUMBER>)
            .map(Self)
    }
}

struct StrictVisitor<const ANY_NUMBER: bool>;

fn safe_integer<E: de::Error>(magnitude: u64, value: Value) -> Result<Value, E> {
    if magnitude > LARGEST_SAFE_INTEGER {
        return Err(E::custom(format_args!(
            "the integer {value} is past 2^53 - 1"
        )));
    }
    Ok(value)
}

impl<'de, const ANY_NUMBER: bool> Visitor<'de> for StrictVisitor<ANY_NUMBER> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON without floating-point numbers")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        if ANY_NUMBER {
            return Ok(value.into());
        }
        safe_integer(value, value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        if ANY_NUMBER {
            return Ok(value.into());
        }
        safe_integer(value.unsigned_abs(), value.into())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        if ANY_NUMBER {
            return Ok(value.into());
        }
        Err(E::invalid_type(de::Unexpected::Float(value), &self))
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut array = Vec::new();
        while let Some(Strict::<ANY_NUMBER>(item)) = items.next_element()? {
            array.push(item);
        }
        Ok(array.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some((key, Strict::<ANY_NUMBER>(value))) = entries.next_entry::<String, _>()? {
            if object.contains_key(&key) {
                return Err(de::Error::custom(format_args!(
                    "the key {key:?} is repeated"
                )));
            }
            object.insert(key, value);
        }
        Ok(object.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_by_bytes_and_only_what_must_be_is_escaped() {
        let value = parse(
            br#"{ "b": [2, 1], "\ud83d\ude00": -1, "\uff21": "\u00e9\/\u0001\n", "a": null }"#,
        );
        assert_eq!(
            to_string(&value.unwrap()).unwrap(),
            "{\"a\":null,\"b\":[2,1],\"\u{ff21}\":\"é/\\u0001\\n\",\"😀\":-1}"
        );
    }

    #[test]
    fn ambiguous_json_is_refused() {
        for json in [
            "[0.5]",
            "1e3",
            "-0",
            "9007199254740992",
            "-9007199254740992",
            r#"[{"a":1,"a":1}]"#,
        ] {
            assert!(parse(json.as_bytes()).is_err(), "{json}");
        }
        assert!(to_string(&serde_json::json!({ "a": 0.5 })).is_err());
    }
}
