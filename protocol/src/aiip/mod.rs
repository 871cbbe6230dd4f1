//! AIIP: discovery, envelopes and receipts.
//!
//! An envelope is a 32-byte header, a payload, and a signature over both.
//!
//! | Bytes | Field, big-endian |
//! |---|---|
//! | 0–3 | `AIIP` |
//! | 4, 5 | major and minor version |
//! | 6–7 | flags |
//! | 8–11 | payload length |
//! | 12–13 | signature length |
//! | 14–15 | zero |
//! | 16–23 | nonce |
//! | 24–31 | time, in milliseconds since 1970 |

mod document;
mod jws;
mod message;
mod name;
mod receipt;
mod replay;
mod statement;
#[cfg(test)]
mod tests;

use libp2p_identity::{Keypair, PeerId, PublicKey, SigningError};

pub use self::{
    document::{Document, Resource, WELL_KNOWN, txt_endpoint},
    jws::{Jws, JwsError},
    message::{Request, Response},
    name::{Name, NameError, Scope},
    receipt::{Exchange, Invoked, Outcome, Policy, Receipt, ReceiptError},
    replay::ReplayGuard,
    statement::{Grant, MAX_STATEMENTS, Statement, StatementError},
};
use crate::block::IDENTITY;

/// The flag by which a request asks for a receipt.
pub const RECEIPT_REQUIRED: u16 = 0x0001;
/// How far an envelope's time may be from the receiver's, either way.
pub const MAX_CLOCK_SKEW_MS: u64 = 60_000;

const SCHEME: &str = "aiip://";
const MAGIC: [u8; 4] = *b"AIIP";
const MAJOR_VERSION: u8 = 1;
const ED25519_SIGNATURE_LEN: u16 = 64;

/// Why an envelope was refused, or could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum AiipError {
    #[error("not an AIIP envelope")]
    NotAiip,
    #[error("AIIP version {0} is not supported")]
    UnsupportedVersion(u8),
    #[error("the reserved field of the header is not zero")]
    Reserved,
    #[error("the envelope has {found} bytes, and should have {expected}")]
    WrongLength { expected: u64, found: u64 },
    #[error("the envelope was sealed {0} ms ago; check both clocks")]
    Stale(u64),
    #[error("the envelope is dated {0} ms ahead; check both clocks")]
    Future(u64),
    #[error("the envelope is not signed by its sender")]
    BadSignature,
    #[error("the envelope was already received")]
    Replayed,
    #[error("too many recent envelopes; try again later")]
    Busy,
    #[error("the payload or signature is too large for an envelope")]
    TooLarge,
    #[error("the envelope could not be signed: {0}")]
    Signing(#[from] SigningError),
}

/// An envelope's header. It is not authentic until [`open`] returns it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    /// Any minor version is accepted.
    pub minor_version: u8,
    /// [`RECEIPT_REQUIRED`]; other bits are ignored.
    pub flags: u16,
    /// The length of the payload.
    pub payload_len: u32,
    /// The length of the signature.
    pub signature_len: u16,
    /// A number that the sender does not use twice.
    pub nonce: u64,
    /// When the envelope was sealed, in milliseconds since 1970.
    pub timestamp_ms: u64,
}

impl Header {
    /// The length of a header.
    pub const LEN: usize = 32;

    /// Parses a header alone, so that a reader can judge the lengths before reading on.
    pub fn parse(bytes: &[u8; Self::LEN]) -> Result<Self, AiipError> {
        fn field<const N: usize>(bytes: &[u8; Header::LEN], start: usize) -> [u8; N] {
            std::array::from_fn(|i| bytes[start + i])
        }
        if field(bytes, 0) != MAGIC {
            return Err(AiipError::NotAiip);
        }
        if bytes[4] != MAJOR_VERSION {
            return Err(AiipError::UnsupportedVersion(bytes[4]));
        }
        if field(bytes, 14) != [0, 0] {
            return Err(AiipError::Reserved);
        }
        Ok(Self {
            minor_version: bytes[5],
            flags: u16::from_be_bytes(field(bytes, 6)),
            payload_len: u32::from_be_bytes(field(bytes, 8)),
            signature_len: u16::from_be_bytes(field(bytes, 12)),
            nonce: u64::from_be_bytes(field(bytes, 16)),
            timestamp_ms: u64::from_be_bytes(field(bytes, 24)),
        })
    }

    /// The header as it is sent.
    pub fn to_bytes(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        bytes[..4].copy_from_slice(&MAGIC);
        bytes[4..6].copy_from_slice(&[MAJOR_VERSION, self.minor_version]);
        bytes[6..8].copy_from_slice(&self.flags.to_be_bytes());
        bytes[8..12].copy_from_slice(&self.payload_len.to_be_bytes());
        bytes[12..14].copy_from_slice(&self.signature_len.to_be_bytes());
        bytes[16..24].copy_from_slice(&self.nonce.to_be_bytes());
        bytes[24..].copy_from_slice(&self.timestamp_ms.to_be_bytes());
        bytes
    }

    /// The length of the whole envelope, this header included.
    pub fn envelope_len(&self) -> u64 {
        Self::LEN as u64 + u64::from(self.payload_len) + u64::from(self.signature_len)
    }

    fn check_time(&self, now_ms: u64) -> Result<(), AiipError> {
        match self.timestamp_ms.abs_diff(now_ms) {
            ..=MAX_CLOCK_SKEW_MS => Ok(()),
            age if self.timestamp_ms < now_ms => Err(AiipError::Stale(age)),
            lead => Err(AiipError::Future(lead)),
        }
    }
}

/// Wraps `payload` in an envelope signed by `key`.
pub fn seal(
    key: &Keypair,
    flags: u16,
    nonce: u64,
    now_ms: u64,
    payload: &[u8],
) -> Result<Vec<u8>, AiipError> {
    let mut header = Header {
        minor_version: 0,
        flags,
        payload_len: payload.len().try_into().map_err(|_| AiipError::TooLarge)?,
        signature_len: ED25519_SIGNATURE_LEN,
        nonce,
        timestamp_ms: now_ms,
    };
    let mut envelope = [&header.to_bytes(), payload].concat();
    // The signature covers its own length, and a DER signature's length depends
    // on what is signed. So guess, and move the time on until the guess holds.
    loop {
        let signature = key.sign(&envelope)?;
        if signature.len() == usize::from(header.signature_len) {
            envelope.extend_from_slice(&signature);
            return Ok(envelope);
        }
        header.signature_len = signature
            .len()
            .try_into()
            .map_err(|_| AiipError::TooLarge)?;
        header.timestamp_ms = header.timestamp_ms.wrapping_add(1);
        envelope[..Header::LEN].copy_from_slice(&header.to_bytes());
    }
}

/// Checks a whole envelope's form, time and signature, and returns its header
/// and payload. Pass the header of a request on to a [`ReplayGuard`].
pub fn open<'a>(
    envelope: &'a [u8],
    sender: &PublicKey,
    now_ms: u64,
) -> Result<(Header, &'a [u8]), AiipError> {
    let header = Header::parse(envelope.first_chunk().ok_or(AiipError::NotAiip)?)?;
    let (expected, found) = (header.envelope_len(), envelope.len() as u64);
    if found != expected {
        return Err(AiipError::WrongLength { expected, found });
    }
    header.check_time(now_ms)?;
    let (signed, signature) = envelope.split_at(envelope.len() - usize::from(header.signature_len));
    if !sender.verify(signed, signature) {
        return Err(AiipError::BadSignature);
    }
    Ok((header, &signed[Header::LEN..]))
}

/// The key inside an Ed25519 or secp256k1 peer ID. Other IDs hold only a key's hash.
pub fn public_key(peer: &PeerId) -> Option<PublicKey> {
    let hash = peer.as_ref();
    let key = (hash.code() == IDENTITY).then(|| hash.digest())?;
    PublicKey::try_decode_protobuf(key).ok()
}
