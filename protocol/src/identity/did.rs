use std::{fmt, str::FromStr, sync::Arc};

use libp2p_identity::{PeerId, PublicKey, ed25519};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::ED25519_PUBLIC;
use crate::{block, varint};

/// Leaves room for the `did:key` of an 8192-bit RSA key.
const MAX_LENGTH: usize = 1536;
/// What DID syntax allows, and what `did:mailto` leaves unescaped in an address.
const PUNCTUATION: &[u8] = b".-_:%~!'()*+@=";
/// `z` is the multibase prefix of base58btc.
const KEY_PREFIX: &str = "did:key:z";
const AIP_PREFIX: &str = "did:aip:0x";
const AIP_BYTES: usize = 20;
/// The multicodec code, as a varint, that marks the bytes of any DID but a `did:key`.
const OTHER_METHOD: [u8; 2] = [0x9d, 0x1a];

/// Why text or bytes are not a DID.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DidError {
    /// The DID is longer than any in use.
    #[error("a DID has at most {MAX_LENGTH} characters")]
    TooLong,
    /// The text does not follow DID syntax.
    #[error("a DID has the form did:<method>:<identifier>, with no spaces, path or fragment")]
    Syntax,
    /// The identifier of a `did:key` is not a public key.
    #[error("a did:key is `z` and then a multicodec public key in base58")]
    Key,
}

/// A decentralized identifier, in printable ASCII.
///
/// A `did:key` has one spelling, so equal keys are equal DIDs.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Did(Arc<str>);

impl Did {
    /// The DID as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is a `did:key`, of any key type.
    pub fn is_key(&self) -> bool {
        self.0.starts_with(KEY_PREFIX)
    }

    /// Whether this is `did:aip:0x` and 40 hex digits in lower case.
    pub fn is_aip(&self) -> bool {
        let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        (self.0.strip_prefix(AIP_PREFIX))
            .is_some_and(|digits| digits.len() == 2 * AIP_BYTES && digits.bytes().all(is_digit))
    }

    /// The `did:aip` that this key gets by registering: the start of the SHA-256 of its text.
    pub fn aip(&self) -> Self {
        let digits = hex::encode(&block::sha256(self.0.as_bytes())[..AIP_BYTES]);
        Self(format!("{AIP_PREFIX}{digits}").into())
    }

    /// Whether this is an Ed25519 `did:key` whose key signed `message`.
    ///
    /// Weak keys and malleated signatures are refused.
    pub fn verify(&self, message: &[u8], signature: &[u8]) -> bool {
        let key = self
            .ed25519()
            .and_then(|key| ed25519_dalek::VerifyingKey::from_bytes(&key).ok());
        let signature = ed25519_dalek::Signature::from_slice(signature).ok();
        key.zip(signature)
            .is_some_and(|(key, signature)| key.verify_strict(message, &signature).is_ok())
    }

    /// The peer ID of the same key, if this is an Ed25519 `did:key`.
    pub fn peer_id(&self) -> Option<PeerId> {
        let key = ed25519::PublicKey::try_from_bytes(&self.ed25519()?).ok()?;
        Some(PublicKey::from(key).to_peer_id())
    }

    /// The `did:key` of the same key, if `peer` holds an Ed25519 key.
    pub fn from_peer_id(peer: &PeerId) -> Option<Self> {
        let multihash = peer.as_ref();
        if multihash.code() != block::IDENTITY {
            return None;
        }
        let key = PublicKey::try_decode_protobuf(multihash.digest()).ok()?;
        // Protobuf has many encodings of one key, and only one of them is its peer ID.
        if key.to_peer_id() != *peer {
            return None;
        }
        Some(Self::from_ed25519(&key.try_into_ed25519().ok()?.to_bytes()))
    }

    /// Reads the binary form that UCANs use.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DidError> {
        if bytes.len() > MAX_LENGTH {
            return Err(DidError::TooLong);
        }
        match bytes.strip_prefix(&OTHER_METHOD) {
            Some(text) => format!("did:{}", String::from_utf8_lossy(text)).parse(),
            None => format!("{KEY_PREFIX}{}", bs58::encode(bytes).into_string()).parse(),
        }
    }

    /// The binary form that UCANs use: for a `did:key`, its multicodec public key.
    pub fn to_bytes(&self) -> Vec<u8> {
        decode_key(&self.0)
            .unwrap_or_else(|| [&OTHER_METHOD, &self.0.as_bytes()["did:".len()..]].concat())
    }

    pub(super) fn from_ed25519(key: &[u8; 32]) -> Self {
        let key = bs58::encode([&ED25519_PUBLIC[..], key].concat()).into_string();
        Self(format!("{KEY_PREFIX}{key}").into())
    }

    fn ed25519(&self) -> Option<[u8; 32]> {
        let key = decode_key(&self.0)?;
        key.strip_prefix(&ED25519_PUBLIC)?.try_into().ok()
    }
}

fn decode_key(did: &str) -> Option<Vec<u8>> {
    bs58::decode(did.strip_prefix(KEY_PREFIX)?).into_vec().ok()
}

fn is_public_key(bytes: &[u8]) -> bool {
    if let Some(key) = bytes.strip_prefix(&ED25519_PUBLIC) {
        return key.len() == 32;
    }
    let mut key = bytes;
    let has_code = varint::take(&mut key).is_some_and(|code| code != block::IDENTITY);
    has_code && !key.is_empty() && !bytes.starts_with(&OTHER_METHOD)
}

impl FromStr for Did {
    type Err = DidError;

    fn from_str(text: &str) -> Result<Self, DidError> {
        if text.len() > MAX_LENGTH {
            return Err(DidError::TooLong);
        }
        let (method, identifier) = text
            .strip_prefix("did:")
            .and_then(|rest| rest.split_once(':'))
            .ok_or(DidError::Syntax)?;
        let in_method = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
        let in_identifier = |byte: u8| byte.is_ascii_alphanumeric() || PUNCTUATION.contains(&byte);
        if method.is_empty()
            || identifier.is_empty()
            || !method.bytes().all(in_method)
            || !identifier.bytes().all(in_identifier)
        {
            return Err(DidError::Syntax);
        }
        if method == "key" && !decode_key(text).is_some_and(|key| is_public_key(&key)) {
            return Err(DidError::Key);
        }
        Ok(Self(text.into()))
    }
}

impl fmt::Display for Did {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl fmt::Debug for Did {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl Serialize for Did {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Did {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn did_key(bytes: &[&[u8]]) -> String {
        format!("{KEY_PREFIX}{}", bs58::encode(bytes.concat()).into_string())
    }

    #[test]
    fn text_bytes_and_json_round_trip() {
        let key = ed25519_dalek::SigningKey::from_bytes(&[1; 32]).verifying_key();
        let key = Did::from_ed25519(key.as_bytes());
        let rsa_8192 = did_key(&[&[0x85, 0x24], &[0xff; 1038]]);
        for text in [key.as_str(), "did:mailto:a.example:b%2Bc", &rsa_8192] {
            let did: Did = text.parse().unwrap();
            assert_eq!(Did::from_bytes(&did.to_bytes()).unwrap(), did);
            let json = serde_json::to_string(&did).unwrap();
            assert_eq!(json, format!("\"{text}\""));
            assert_eq!(serde_json::from_str::<Did>(&json).unwrap(), did);
        }
    }

    #[test]
    fn malformed_text_is_refused() {
        for text in [
            "",
            "did:web",
            "did::a",
            "did:web:",
            "DID:web:a",
            "did:KEY:a",
            "did:web:a\n",
            "did:web:a#b",
            "did:web:é",
        ] {
            assert_eq!(text.parse::<Did>(), Err(DidError::Syntax), "{text:?}");
        }
        let long = format!("did:web:{}", "a".repeat(MAX_LENGTH));
        assert_eq!(long.parse::<Did>(), Err(DidError::TooLong));
        assert!(serde_json::from_str::<Did>("\"web:a\"").is_err());
    }

    #[test]
    fn a_key_has_no_second_spelling() {
        let key = [7; 32];
        for text in [
            did_key(&[&[0xed, 0x81, 0x00], &key]),
            did_key(&[&[0x00], &ED25519_PUBLIC, &key]),
            did_key(&[&ED25519_PUBLIC, &key, &[0]]),
            did_key(&[&OTHER_METHOD, b"web:a.example"]),
            format!("did:key:fed01{}", hex::encode(key)),
        ] {
            assert_eq!(text.parse::<Did>(), Err(DidError::Key), "{text}");
        }
    }

    #[test]
    fn the_key_that_fits_every_message_is_refused() {
        let mut neutral_point = [0; 32];
        neutral_point[0] = 1;
        let signature = [neutral_point, [0; 32]].concat();
        assert!(!Did::from_ed25519(&neutral_point).verify(b"a", &signature));
    }
}
