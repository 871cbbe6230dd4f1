use std::fmt;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{
    AuthError, Capability, FormatError, Map,
    fields::{self, required},
    json,
    payload::{self, Payload},
    signature::{EDDSA_NAME, Signature},
};
use crate::{
    Cid, Ipld,
    block::{Block, codec, sha256},
    identity::{Did, SigningKey},
};

const VERSION: &str = "0.9.1";
pub(super) const MAX_BYTES: usize = 64 * 1024;

/// The SHA-256 of the bytes that a token's issuer signed.
///
/// Anyone can re-encode a token under a new CID without breaking its signature. The
/// fingerprint stays the same, so it is the key for repeats and revocations. It does not
/// cover the signature itself: a forgery can share a real token's fingerprint.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(pub [u8; 32]);

impl fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// A well-formed UCAN. Only the [`Validator`](super::Validator) can say whether it is true.
#[derive(Debug, Clone, PartialEq)]
pub struct Token {
    block: Block,
    payload: Payload,
    signature: Signature,
    pub(super) signed_text: String,
    fingerprint: Fingerprint,
}

impl Token {
    /// Reads UCAN 0.9 from a DAG-CBOR block, or a JWT of 0.9 or 0.10 from a raw block.
    pub fn decode(block: &Block) -> Result<Self, FormatError> {
        if block.bytes().len() > MAX_BYTES {
            return Err(FormatError::Limit {
                what: "bytes in a token",
                limit: MAX_BYTES,
            });
        }
        let (payload, signature, signed_text) = match block.cid().codec() {
            codec::DAG_CBOR => read_cbor(block.bytes())?,
            codec::RAW => read_jwt(block.bytes())?,
            _ => return Err(FormatError::Expected("a token in a DAG-CBOR or raw block")),
        };
        let fingerprint = Fingerprint(sha256(signed_text.as_bytes()));
        Ok(Self {
            block: block.clone(),
            payload,
            signature,
            signed_text,
            fingerprint,
        })
    }

    pub(super) fn sign(payload: &Payload, key: &SigningKey) -> Result<Self, FormatError> {
        if payload.is_bearer_form {
            let signed_text = payload.signed_text_0_10(EDDSA_NAME)?;
            let signature = URL_SAFE_NO_PAD.encode(key.sign(signed_text.as_bytes()));
            let jwt = format!("{signed_text}.{signature}");
            return Self::decode(&Block::new(codec::RAW, jwt.into()));
        }
        let signed_text = payload.signed_text(EDDSA_NAME, VERSION)?;
        let signature = Signature::create(key, signed_text.as_bytes());
        Self::decode(&write_cbor(payload, signature)?)
    }

    /// The block that ucanto would write for this token, if it could have issued it.
    pub(super) fn to_cbor_block(&self) -> Option<Block> {
        let block = write_cbor(&self.payload, self.signature.encode()?).ok()?;
        (Self::decode(&block).ok()?.fingerprint == self.fingerprint).then_some(block)
    }

    /// The block that the token was read from.
    pub fn block(&self) -> &Block {
        &self.block
    }

    /// The name of this encoding of the token.
    pub fn cid(&self) -> &Cid {
        self.block.cid()
    }

    /// The name that all encodings of the token share.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    /// Who the token says it is from.
    pub fn issuer(&self) -> &Did {
        &self.payload.issuer
    }

    /// Who the token is addressed to.
    pub fn audience(&self) -> &Did {
        &self.payload.audience
    }

    /// What the token grants or invokes.
    pub fn capabilities(&self) -> &[Capability] {
        &self.payload.capabilities
    }

    /// The one capability that an invocation or a claim must have.
    pub fn capability(&self) -> Result<&Capability, AuthError> {
        match self.capabilities() {
            [capability] => Ok(capability),
            others => Err(AuthError::CapabilityCount(others.to_vec())),
        }
    }

    /// The first second at which the token is no longer valid.
    pub fn expiration(&self) -> Option<u64> {
        self.payload.expiration
    }

    /// The last second at which the token is not yet valid.
    pub fn not_before(&self) -> Option<u64> {
        self.payload.not_before
    }

    /// The text that tells otherwise equal tokens apart.
    pub fn nonce(&self) -> Option<&str> {
        self.payload.nonce.as_deref()
    }

    /// Signed data that grants nothing.
    pub fn facts(&self) -> &[Map] {
        &self.payload.facts
    }

    /// The tokens from which the issuer claims its authority.
    pub fn proofs(&self) -> &[Cid] {
        &self.payload.proofs
    }

    /// The same token as a JWT.
    pub fn to_jwt(&self) -> String {
        format!(
            "{}.{}",
            self.signed_text,
            URL_SAFE_NO_PAD.encode(&self.signature.raw)
        )
    }

    /// Whether it is a JWT of version 0.10.
    pub(super) fn is_bearer_form(&self) -> bool {
        self.payload.is_bearer_form
    }

    /// The proofs that `grant` passes on whole: it is `ucan/DELEGATE` on `prf:<n>` or `prf:*`.
    pub(super) fn forwarded_by(&self, grant: &Capability) -> &[Cid] {
        let forwards = self.is_bearer_form() && grant.can() == "ucan/delegate";
        let selected = match grant.with().strip_prefix("prf:").filter(|_| forwards) {
            Some("*") => Some(self.proofs()),
            Some(place) => (place.parse().ok()).and_then(|at: usize| self.proofs().get(at..=at)),
            None => None,
        };
        selected.unwrap_or_default()
    }

    pub(super) fn has_supported_algorithm(&self) -> bool {
        self.signature.is_supported()
    }

    pub(super) fn is_signed_by(&self, key: &Did) -> bool {
        self.signature.verify(key, self.signed_text.as_bytes())
    }
}

fn write_cbor(payload: &Payload, signature: Vec<u8>) -> Result<Block, FormatError> {
    let mut token = payload.to_cbor();
    token.extend(fields::map([
        ("v", VERSION.into()),
        ("s", Ipld::Bytes(signature)),
    ]));
    Ok(Block::new(codec::DAG_CBOR, fields::encode(&token)?))
}

fn read_cbor(bytes: &[u8]) -> Result<(Payload, Signature, String), FormatError> {
    let token = fields::decode(bytes)?;
    let signature = Signature::decode(required(&token, "s")?).ok_or(FormatError::Field {
        name: "s",
        expected: "a signature",
    })?;
    let payload = Payload::from_cbor(&token)?;
    let signed_text = payload.signed_text(&signature.algorithm, version(&token, "v")?)?;
    Ok((payload, signature, signed_text))
}

/// A JWT's signature covers its text as received, whatever the order of its keys.
fn read_jwt(bytes: &[u8]) -> Result<(Payload, Signature, String), FormatError> {
    let malformed = || FormatError::Expected("a JWT: three parts in base64url");
    let base64 = |part| URL_SAFE_NO_PAD.decode(part).map_err(|_| malformed());
    let object = |part| -> Result<Map, FormatError> {
        let map = json::decode(&base64(part)?)?;
        // Both forms of a token obey the same limits.
        json::encode(&map)?;
        Ok(map)
    };
    // Only ASCII blocks count towards a request's limit on what is decoded.
    let text = str::from_utf8(bytes).ok().filter(|text| text.is_ascii());
    let text = text.ok_or_else(malformed)?;
    let (signed_text, signature) = text.rsplit_once('.').ok_or_else(malformed)?;
    let (header, payload) = signed_text.split_once('.').ok_or_else(malformed)?;
    let header = object(header)?;
    let mut payload = object(payload)?;
    if header.contains_key("ucv") {
        version(&header, "ucv")?;
    } else {
        payload::restate_0_10(&mut payload)?;
    }
    let signature = Signature {
        algorithm: required::<&str>(&header, "alg")?.to_owned(),
        raw: base64(signature)?,
    };
    Ok((
        Payload {
            is_bearer_form: !header.contains_key("ucv"),
            ..Payload::from_jwt(&payload)?
        },
        signature,
        signed_text.to_owned(),
    ))
}

fn version<'a>(map: &'a Map, name: &'static str) -> Result<&'a str, FormatError> {
    let version: &str = required(map, name)?;
    let numbers = version
        .splitn(3, '.')
        .filter(|part| part.starts_with(|c: char| c.is_ascii_digit()));
    if numbers.count() != 3 {
        return Err(FormatError::Field {
            name,
            expected: "a version such as 0.9.1",
        });
    }
    Ok(version)
}
