//! A record, and the hash that names it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::{Value, json, value::RawValue};

use super::Payload;
use crate::canonical_json::{self, JsonError, Strict};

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
        Self::from_parts(P::KIND, serde_json::to_value(payload)?)
    }

    fn from_parts(kind: &str, payload: Value) -> Result<Self, JsonError> {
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

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = format!(r#"{{"hashid":"{}",{}"#, self.hashid(), &self.canonical[1..]);
        RawValue::from_string(json)
            .map_err(ser::Error::custom)?
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Fields {
            hashid: HashId,
            kind: String,
            payload: Strict,
        }

        let Fields {
            hashid,
            kind,
            payload,
        } = Fields::deserialize(deserializer)?;
        let record = Self::from_parts(&kind, payload.0).map_err(de::Error::custom)?;
        if record.hashid() != hashid {
            return Err(de::Error::custom(format_args!(
                "record {hashid} does not hash to its hashid"
            )));
        }
        Ok(record)
    }
}
