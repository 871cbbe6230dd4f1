//! JSON Web Signatures (RFC 7515) by Ed25519 keys, in the flattened JSON form.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64URL};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    canonical_json,
    identity::{Did, SigningKey},
};

/// Why a [`Jws`] was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JwsError {
    /// It has another algorithm, type or extension.
    #[error("its header is not that of an {0} signed with EdDSA by a did:key")]
    Header(&'static str),
    /// It was changed, or forged.
    #[error("its signature is wrong")]
    Signature,
    /// What was signed is not what its type says.
    #[error("its payload is malformed: {0}")]
    Payload(String),
}

/// A signed receipt or delegation statement. Each part is in base64url.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Jws {
    protected: String,
    payload: String,
    signature: String,
}

/// `kind` keeps a signature of one thing from passing for another.
fn header(kind: &str, signer: &Did) -> Value {
    json!({ "alg": "EdDSA", "kid": signer, "typ": kind })
}

impl Jws {
    pub(super) fn sign(key: &SigningKey, kind: &str, payload: &impl Serialize) -> Self {
        let protected = BASE64URL.encode(header(kind, key.did()).to_string());
        let payload = BASE64URL.encode(json!(payload).to_string());
        let signature = BASE64URL.encode(key.sign(format!("{protected}.{payload}").as_bytes()));
        Self {
            protected,
            payload,
            signature,
        }
    }

    /// Who signed, and what. The caller must decide whether that signer counts.
    pub(super) fn open<T: DeserializeOwned>(
        &self,
        kind: &'static str,
    ) -> Result<(Did, T), JwsError> {
        let signer = self.signer(kind).ok_or(JwsError::Header(kind))?;
        let signed = format!("{}.{}", self.protected, self.payload);
        let signature = BASE64URL.decode(&self.signature).unwrap_or_default();
        if !signer.verify(signed.as_bytes(), &signature) {
            return Err(JwsError::Signature);
        }
        let malformed = |error: &dyn ToString| JwsError::Payload(error.to_string());
        let payload = (BASE64URL.decode(&self.payload)).map_err(|error| malformed(&error))?;
        let payload = canonical_json::parse(&payload).map_err(|error| malformed(&error))?;
        let payload = crate::serde_object::one(payload).map_err(|error| malformed(&error))?;
        Ok((signer, payload))
    }

    fn signer(&self, kind: &str) -> Option<Did> {
        let given = canonical_json::parse(&BASE64URL.decode(&self.protected).ok()?).ok()?;
        let signer = given.get("kid")?.as_str()?.parse().ok()?;
        (given == header(kind, &signer)).then_some(signer)
    }
}

/// Bytes in base64url, for `#[serde(with = …)]`.
pub(super) mod base64url {
    use serde::{Deserializer, Serializer, de::Error};

    use super::*;

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&BASE64URL.encode(bytes))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        let decoded = BASE64URL.decode(String::deserialize(from)?);
        decoded.map_err(|_| D::Error::custom("expected base64url without padding"))
    }
}
