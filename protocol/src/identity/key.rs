use std::fmt;

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_NO_PAD},
};
use ed25519_dalek::Signer;
use libp2p_identity::{Keypair, PeerId};

use super::{Did, ED25519_PUBLIC};

/// The multicodec code of an Ed25519 seed, as a varint.
const ED25519_SECRET: [u8; 2] = [0x80, 0x26];

/// Why text is not a private key. It never repeats the text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text has another format.
    #[error("not an Ed25519 private key: expected 93 characters that start with `MgC`")]
    Format,
    /// The text is damaged.
    #[error("the private key is damaged: its public half does not match its seed")]
    Mismatch,
}

/// An Ed25519 private key.
#[derive(Clone)]
pub struct SigningKey {
    secret: ed25519_dalek::SigningKey,
    did: Did,
}

impl SigningKey {
    /// The key that `seed` determines. The seed must come from a secure random source.
    pub fn from_seed(seed: [u8; 32]) -> Self {
        let secret = ed25519_dalek::SigningKey::from_bytes(&seed);
        let did = Did::from_ed25519(secret.verifying_key().as_bytes());
        Self { secret, did }
    }

    /// Reads ucanto's private key text (`MgC…`), ignoring white space around it.
    pub fn from_secret_text(text: &str) -> Result<Self, KeyError> {
        let base64 = text.trim().strip_prefix('M').ok_or(KeyError::Format)?;
        let bytes = STANDARD_NO_PAD
            .decode(base64.trim_end_matches('='))
            .map_err(|_| KeyError::Format)?;
        let (seed, public) = bytes
            .strip_prefix(&ED25519_SECRET)
            .and_then(<[u8]>::split_first_chunk)
            .ok_or(KeyError::Format)?;
        let key = Self::from_seed(*seed);
        if public != key.did.to_bytes() {
            return Err(KeyError::Mismatch);
        }
        Ok(key)
    }

    /// Writes ucanto's private key text. Whoever reads it holds the key.
    pub fn to_secret_text(&self) -> String {
        let public = self.secret.verifying_key().to_bytes();
        let parts = [
            &ED25519_SECRET[..],
            self.secret.as_bytes(),
            &ED25519_PUBLIC,
            &public,
        ];
        format!("M{}", STANDARD.encode(parts.concat()))
    }

    /// The key's `did:key`.
    pub fn did(&self) -> &Did {
        &self.did
    }

    /// The key's peer ID.
    pub fn peer_id(&self) -> PeerId {
        self.libp2p_keypair().public().to_peer_id()
    }

    /// Signs `message`. The same message always gets the same signature.
    pub fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.secret.sign(message).to_bytes()
    }

    /// The same key, as libp2p holds it.
    #[expect(clippy::expect_used, reason = "any 32 bytes are a seed")]
    pub fn libp2p_keypair(&self) -> Keypair {
        Keypair::ed25519_from_bytes(self.secret.to_bytes()).expect("a seed has 32 bytes")
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("SigningKey")
            .field(&self.did)
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secret_text_round_trips_and_stays_out_of_debug() {
        let key = SigningKey::from_seed([9; 32]);
        let text = key.to_secret_text();
        assert!(text.starts_with("MgC") && text.len() == 93);
        let read = SigningKey::from_secret_text(&format!(" {text}\r\n")).unwrap();
        assert_eq!(read.did(), key.did());
        assert_eq!(format!("{key:?}"), format!("SigningKey({})", key.did()));
    }

    #[test]
    fn damaged_secret_text_is_refused() {
        let key = SigningKey::from_seed([9; 32]);
        let mut text = key.to_secret_text();
        for other in ["", "M", "M!", &text[..21], key.did().as_str()] {
            assert_eq!(
                SigningKey::from_secret_text(other).unwrap_err(),
                KeyError::Format
            );
        }
        text.replace_range(10..14, "AAAA");
        assert_eq!(
            SigningKey::from_secret_text(&text).unwrap_err(),
            KeyError::Mismatch
        );
    }

    #[test]
    fn libp2p_signs_as_the_same_key() {
        let key = SigningKey::from_seed([9; 32]);
        assert_eq!(key.libp2p_keypair().sign(b"a").unwrap(), key.sign(b"a"));
    }

    #[test]
    fn only_the_signer_and_message_verify() {
        let key = SigningKey::from_seed([1; 32]);
        let signature = key.sign(b"a");
        assert!(key.did().verify(b"a", &signature));
        assert!(!key.did().verify(b"b", &signature));
        assert!(!key.did().verify(b"a", &signature[..63]));
        assert!(
            !SigningKey::from_seed([2; 32])
                .did()
                .verify(b"a", &signature)
        );
        assert!(!"did:web:a".parse::<Did>().unwrap().verify(b"a", &signature));
    }

    #[test]
    fn peer_ids_convert_only_when_they_hold_an_ed25519_key() {
        let key = SigningKey::from_seed([1; 32]);
        assert_eq!(key.did().peer_id(), Some(key.peer_id()));
        assert_eq!(Did::from_peer_id(&key.peer_id()).as_ref(), Some(key.did()));
        let hashed = PeerId::from_bytes(&[&[0x12, 32][..], &[0; 32]].concat()).unwrap();
        assert_eq!(Did::from_peer_id(&hashed), None);
        assert_eq!("did:web:a".parse::<Did>().unwrap().peer_id(), None);
    }
}
