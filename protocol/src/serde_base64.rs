//! Bytes as padded standard base64 in JSON, for `#[serde(with = …)]`.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Deserializer, Serializer, de::Error};

pub(crate) fn serialize<S: Serializer>(
    bytes: impl AsRef<[u8]>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

pub(crate) fn deserialize<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: TryFrom<Vec<u8>>,
{
    decode(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}

pub(crate) fn decode<T: TryFrom<Vec<u8>>>(text: &str) -> Result<T, &'static str> {
    let bytes = BASE64_STANDARD
        .decode(text)
        .map_err(|_| "expected padded base64")?;
    T::try_from(bytes).map_err(|_| "a base64 value has the wrong length")
}

/// The same for a list.
pub(crate) mod list {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(
        list: &[impl AsRef<[u8]>],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(list.iter().map(|bytes| BASE64_STANDARD.encode(bytes)))
    }

    pub(crate) fn deserialize<'de, D, T>(deserializer: D) -> Result<Vec<T>, D::Error>
    where
        D: Deserializer<'de>,
        T: TryFrom<Vec<u8>>,
    {
        let list = Vec::<String>::deserialize(deserializer)?;
        list.iter()
            .map(|text| decode(text).map_err(D::Error::custom))
            .collect()
    }
}
