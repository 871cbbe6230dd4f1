//! A record, and the hash that names it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::{Map, Value, json};

use super::Payload;
use crate::{
    canonical_json::{self, JsonError},
    serde_object,
};

/// An answer holds a payload four levels down, and is itself nested at most 127 deep.
const DEEPEST_PAYLOAD: usize = 123;

/// The BLAKE3 hash of a record's canonical JSON.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HashId(pub [u8; 32]);

impl fmt::Display for HashId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&blake3::Hash::from(self.0).to_hex())
    }
}

impl FromStr for HashId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text)
            .map(Self)
            .map_err(|_| "a hashid is 64 hex digits")
    }
}

impl Serialize for HashId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for HashId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if text.bytes().any(|digit| digit.is_ascii_uppercase()) {
            return Err(de::Error::custom("a hashid is written in lower case"));
        }
        text.parse().map_err(de::Error::custom)
    }
}

/// A record: `{hashid, kind, payload}` in JSON. It is held as the canonical
/// JSON of `{kind, payload}`, which is also its value in the record map.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    canonical: String,
}

impl Record {
    /// The record that holds `payload`.
    pub fn new<P: Payload>(payload: &P) -> Result<Self, JsonError> {
        let payload = serde_json::to_value(payload)?;
        if depth(&payload) > DEEPEST_PAYLOAD {
            return Err(refusal(format_args!(
                "a payload is nested at most {DEEPEST_PAYLOAD} deep"
            )));
        }
        Self::from_parts(P::KIND, payload)
    }

    fn from_parts(kind: &str, payload: Value) -> Result<Self, JsonError> {
        // With nothing to escape, the kind can be read straight from the canonical text.
        let plain = |byte| matches!(byte, b'a'..=b'z' | b'_');
        if kind.is_empty() || !kind.bytes().all(plain) {
            return Err(refusal("a kind is lower-case letters and underscores"));
        }
        let mut record = json!({ "kind": kind });
        record["payload"] = payload;
        Ok(Self {
            canonical: canonical_json::to_string(&record)?,
        })
    }

    /// Takes back what [`Record::as_bytes`] gave.
    pub fn from_stored(bytes: Vec<u8>) -> Option<Self> {
        let canonical = String::from_utf8(bytes).ok()?;
        canonical
            .starts_with(r#"{"kind":""#)
            .then_some(Self { canonical })
    }

    /// The canonical JSON of `{kind, payload}`.
    pub fn as_bytes(&self) -> &[u8] {
        self.canonical.as_bytes()
    }

    /// The record's name.
    pub fn hashid(&self) -> HashId {
        HashId(blake3::hash(self.as_bytes()).into())
    }

    /// The record's `kind`.
    pub fn kind(&self) -> &str {
        self.canonical.split('"').nth(3).unwrap_or_default()
    }

    /// The payload, if the record is a well-formed one of that kind.
    pub fn payload<P: Payload>(&self) -> Option<P> {
        let rest = self
            .canonical
            .strip_prefix(r#"{"kind":""#)?
            .strip_prefix(P::KIND)?;
        serde_json::from_str(rest.strip_prefix(r#"","payload":"#)?.strip_suffix('}')?).ok()
    }
}

fn refusal(rule: impl fmt::Display) -> JsonError {
    <serde_json::Error as de::Error>::custom(rule).into()
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Not as a `RawValue`, which `to_value` would read with a parser that gives some keys a meaning.
        let mut record = canonical_json::parse(self.as_bytes()).map_err(ser::Error::custom)?;
        record["hashid"] = self.hashid().to_string().into();
        record.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Fields {
            hashid: HashId,
            kind: String,
            #[serde(deserialize_with = "canonical_json::object")]
            payload: Map<String, Value>,
        }

        let Fields {
            hashid,
            kind,
            payload,
        } = serde_object::one(deserializer)?;
        let record = Self::from_parts(&kind, payload.into()).map_err(de::Error::custom)?;
        if record.hashid() != hashid {
            return Err(de::Error::custom(format_args!(
                "record {hashid} does not hash to its hashid"
            )));
        }
        Ok(record)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iil::IdentityRecord;

    fn identity(metadata: Value) -> IdentityRecord {
        let (handle, owner) = ("@a.ipn".parse(), "did:web:a.example".parse());
        let mut identity = IdentityRecord::new(handle.unwrap(), owner.unwrap());
        identity.metadata.insert("a".into(), metadata);
        identity
    }

    #[test]
    fn a_record_is_made_only_if_every_answer_can_hold_it() {
        let nested = |levels| identity((0..levels).fold(json!(0), |inner, _| json!([inner])));
        let record = Record::new(&nested(DEEPEST_PAYLOAD - 2)).unwrap();
        let record = serde_json::to_string(&record).unwrap();
        let answer = format!(r#"{{"results":[{{"record":{record}}}]}}"#);
        assert!(canonical_json::parse(answer.as_bytes()).is_ok());
        assert!(canonical_json::parse(format!("[{answer}]").as_bytes()).is_err());
        assert!(Record::new(&nested(DEEPEST_PAYLOAD - 1)).is_err());
    }

    #[test]
    fn no_key_in_metadata_has_a_special_meaning() {
        let identity = identity(json!({ "$serde_json::private::RawValue": "[1]" }));
        let record = Record::new(&identity).unwrap();
        assert_eq!(
            json!(record)["payload"]["metadata"],
            json!(identity.metadata)
        );
        assert_eq!(record.payload(), Some(identity));
    }
}
