//! libp2p's signed envelope, as IPNI fills it.

use libp2p_identity::{Keypair, PeerId, PublicKey, SigningError};

use super::VerifyError;
use crate::block::{SHA2_256, sha256};
use crate::varint;

const DOMAIN: &[u8] = b"indexer";

/// The protobuf tags of the envelope's fields, which are all length-delimited.
const PUBLIC_KEY: u64 = 1 << 3 | LENGTH_DELIMITED;
const PAYLOAD_TYPE: u64 = 2 << 3 | LENGTH_DELIMITED;
const PAYLOAD: u64 = 3 << 3 | LENGTH_DELIMITED;
const SIGNATURE: u64 = 5 << 3 | LENGTH_DELIMITED;
const LENGTH_DELIMITED: u64 = 2;

/// What a signature is for. One made for either purpose is refused for the other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Advertisement,
    ExtendedProvider,
}

impl Purpose {
    fn payload_type(self) -> &'static [u8] {
        match self {
            Self::Advertisement => b"/indexer/ingest/adSignature",
            Self::ExtendedProvider => b"/indexer/ingest/extendedProviderSignature",
        }
    }
}

/// An envelope in which `key` signs the multihash of `content`.
pub(super) fn seal(
    key: &Keypair,
    purpose: Purpose,
    content: &[u8],
) -> Result<Vec<u8>, SigningError> {
    let (payload_type, payload) = (purpose.payload_type(), multihash(&sha256(content)));
    let signature = key.sign(&message(payload_type, &payload))?;
    let mut envelope = Vec::new();
    for (tag, value) in [
        (PUBLIC_KEY, key.public().encode_protobuf().as_slice()),
        (PAYLOAD_TYPE, payload_type),
        (PAYLOAD, &payload),
        (SIGNATURE, &signature),
    ] {
        varint::put(&mut envelope, tag);
        varint::put_prefixed(&mut envelope, value);
    }
    Ok(envelope)
}

/// Checks that `envelope` signs `content`, and says who signed it.
pub(super) fn open(
    envelope: &[u8],
    purpose: Purpose,
    content: &[u8],
) -> Result<PeerId, VerifyError> {
    let [key, payload_type, payload, signature] =
        fields(envelope).ok_or(VerifyError::BadEnvelope)?;
    if payload_type != purpose.payload_type() {
        return Err(VerifyError::WrongPayloadType);
    }
    // Early publishers put the content itself where its digest belongs.
    let covers_content = payload == multihash(&sha256(content))
        || purpose == Purpose::Advertisement && payload == multihash(content);
    if !covers_content {
        return Err(VerifyError::OtherContent);
    }
    signer(key, &message(payload_type, payload), signature)
}

/// Checks a bare signature by a key in libp2p's protobuf form, and names the key's peer.
pub(super) fn signer(key: &[u8], message: &[u8], signature: &[u8]) -> Result<PeerId, VerifyError> {
    let key = PublicKey::try_decode_protobuf(key).map_err(|_| VerifyError::BadKey)?;
    if !key.verify(message, signature) {
        return Err(VerifyError::BadSignature);
    }
    Ok(key.to_peer_id())
}

fn fields(mut envelope: &[u8]) -> Option<[&[u8]; 4]> {
    let (mut key, mut payload_type, mut payload, mut signature) = (None, None, None, None);
    while !envelope.is_empty() {
        let field = match varint::take(&mut envelope)? {
            PUBLIC_KEY => &mut key,
            PAYLOAD_TYPE => &mut payload_type,
            PAYLOAD => &mut payload,
            SIGNATURE => &mut signature,
            _ => return None,
        };
        *field = Some(varint::take_prefixed(&mut envelope)?);
    }
    Some([key?, payload_type?, payload?, signature?])
}

fn multihash(digest: &[u8]) -> Vec<u8> {
    let mut multihash = Vec::new();
    varint::put(&mut multihash, SHA2_256);
    varint::put_prefixed(&mut multihash, digest);
    multihash
}

fn message(payload_type: &[u8], payload: &[u8]) -> Vec<u8> {
    let mut message = Vec::new();
    for part in [DOMAIN, payload_type, payload] {
        varint::put_prefixed(&mut message, part);
    }
    message
}
