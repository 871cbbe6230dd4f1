//! The name by which both tokens and records refer to a thing.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// The name of a schema, an attestation or a delegation: `0x` and 64 hex digits.
/// A delegation's is its token's fingerprint.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Uid(pub [u8; 32]);

impl fmt::Display for Uid {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "0x{}", hex::encode(self.0))
    }
}

impl FromStr for Uid {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = (text.strip_prefix("0x")).and_then(|hex| hex::FromHex::from_hex(hex).ok());
        bytes.map(Self).ok_or("a UID is 0x and 64 hex digits")
    }
}

impl From<Uid> for String {
    fn from(uid: Uid) -> Self {
        uid.to_string()
    }
}

impl TryFrom<String> for Uid {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}
