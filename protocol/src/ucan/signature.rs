//! Signatures as tokens and receipts carry them: an algorithm code, then the raw bytes.

use ring::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};

use crate::{
    identity::{Did, SigningKey},
    varint,
};

pub(super) const EDDSA_NAME: &str = "EdDSA";
const RS256_NAME: &str = "RS256";
const EDDSA: u64 = 0xd0ed;
const RS256: u64 = 0xd0_1205;
/// The code of an algorithm whose name follows the signature. An account's is empty.
const NAMED: u64 = 0xd000;
/// Codes with their JWT names. Only the first two can be verified.
const ALGORITHMS: [(u64, &str); 4] = [
    (EDDSA, EDDSA_NAME),
    (RS256, RS256_NAME),
    (0xd0_1200, "ES256"),
    (0xd0e7, "ES256K"),
];
/// The multicodec code of an RSA public key, as a varint.
const RSA_PUBLIC: [u8; 2] = [0x85, 0x24];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Signature {
    /// The JWT name of the algorithm.
    pub(super) algorithm: String,
    pub(super) raw: Vec<u8>,
}

fn write(code: u64, raw: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    varint::put(&mut bytes, code);
    varint::put_prefixed(&mut bytes, raw);
    bytes
}

impl Signature {
    /// Signs `message`, and returns the encoded signature.
    pub(super) fn create(key: &SigningKey, message: &[u8]) -> Vec<u8> {
        write(EDDSA, &key.sign(message))
    }

    /// `None` if the algorithm has no code.
    pub(super) fn encode(&self) -> Option<Vec<u8>> {
        let (code, _) = ALGORITHMS
            .iter()
            .find(|(_, name)| *name == self.algorithm)?;
        Some(write(*code, &self.raw))
    }

    pub(super) fn decode(mut bytes: &[u8]) -> Option<Self> {
        let code = varint::take(&mut bytes)?;
        let raw = varint::take_prefixed(&mut bytes)?.to_vec();
        let algorithm = match code {
            NAMED => str::from_utf8(bytes).ok()?,
            _ => ALGORITHMS.iter().find(|(known, _)| *known == code)?.1,
        };
        Some(Self {
            algorithm: algorithm.to_owned(),
            raw,
        })
    }

    /// Whether [`Self::verify`] knows the algorithm.
    pub(super) fn is_supported(&self) -> bool {
        matches!(self.algorithm.as_str(), EDDSA_NAME | RS256_NAME)
    }

    /// Whether `key`, a `did:key` of the algorithm's type, signed `message`.
    pub(super) fn verify(&self, key: &Did, message: &[u8]) -> bool {
        match self.algorithm.as_str() {
            EDDSA_NAME => key.verify(message, &self.raw),
            RS256_NAME => key.to_bytes().strip_prefix(&RSA_PUBLIC).is_some_and(|der| {
                let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, der);
                key.verify(message, &self.raw).is_ok()
            }),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use base64::{Engine, engine::general_purpose::STANDARD};

    use super::*;

    // Public keys, each with OpenSSL's signature of "abc".
    const RSA_2048: [&str; 2] = [
        "hSQwggEKAoIBAQC9T72Ez8xklfRoh8z3clQHps17zzRBLNJNRooRFRe7TdUHCfXRjQdqbuuKLBlojFKP8Hf4Nobj\
        /0sMKX/FqxTWBoEbrJf8TlHaE/q6bkteqQcuXfhzdiBofNnlefG9sQHYXJBF3ZRzyoF0O2UHRQlltoodeSRn/3e3\
        NHYF/1bwhdfVUEmIgdtcvtX53LxjZbHzOaHm8TLdPSrfSYN7tdWU806IFpFCI/D6Pr//1tuGEQ6yedQof5vPOivm\
        040DJH3FRa14lSK0jUJhPQG8TWFqmqFmjAYn+6k0TVODjsTSLuhYhbPAt36gMR/4dvjRkBnqoeSKStFbq95R9f39\
        920NAgMBAAE=",
        "ZImfc+I66OJiv8ljnRd+SJQ9zoXVqZ1tZdqB9U9DHTJ1od4DORSA7wyyqtmmO/wqA/8rEHeqavcTbojoVtNDMPPl\
        V78EEU3++9p3IQYJSJ5/EeG3GZMQSVkKMNdQAONf+s5jgKQyd4s/h6rAwTncVAox41uNxBqNpCgqyuLv0WjdMSRY\
        kez88G8tmnWzg8pPAwghIF4WV+PUM32D25ubWFCijX/nVRvepxGXC/PQHduLpXIx3HOz+SYCxNKY6pgSuuuNo1Y4\
        dpPcwY/YInvDOHyBoe1YEqG5ds0YF4TpNX6w3yjcnyJpcmb5NeGF2pXUe9DSXG0UAoELgo9DIbuI0Q==",
    ];
    const RSA_1024: [&str; 2] = [
        "hSQwgYkCgYEA0GqdehP0wQhXMJpeICG/z6pjNNnmGvAD0OWcJBRi7/Iqsc176nCmDAcXJoQ/bNxCs+d0cyd20/In\
        7B4rVlga9tNMEueA3NDKs+pxOUHeio7nira6B0kaOqKYqKZIb8CCY7cQPBRi6O7eJVtbDDIvUoufgmaNfPLcfuXY\
        3iq7YhcCAwEAAQ==",
        "syvRowz6AqjnwLZbhdPnQpJnHSvzMLFk25peTs3WyJS4CTsnjPjMnbKJW6UUkeJtFlNaCzlocqW18N5yotZSVD0v\
        g9OD16TFHdUsooRea085kJcrWjFImsrkbhh4GoCApKnCWao4+1UrGTKfyi7+1ybQ6iQFfWHrrLuh07zDIVk=",
    ];

    fn rsa(pair: [&str; 2]) -> (Did, Signature) {
        let [key, raw] = pair.map(|text| STANDARD.decode(text).unwrap());
        let algorithm = "RS256".to_owned();
        (Did::from_bytes(&key).unwrap(), Signature { algorithm, raw })
    }

    #[test]
    fn rsa_needs_the_right_message_and_2048_bits() {
        let (key, signature) = rsa(RSA_2048);
        assert!(signature.verify(&key, b"abc"));
        assert!(!signature.verify(&key, b"abd"));
        let (key, signature) = rsa(RSA_1024);
        assert!(!signature.verify(&key, b"abc"));
    }

    #[test]
    fn the_algorithm_must_fit_the_key() {
        let key = SigningKey::from_seed([1; 32]);
        let mut signature = Signature::decode(&Signature::create(&key, b"abc")).unwrap();
        assert!(signature.verify(key.did(), b"abc"));
        for algorithm in ["RS256", "ES256", "none", ""] {
            signature.algorithm = algorithm.to_owned();
            assert!(!signature.verify(key.did(), b"abc"));
        }
    }

    #[test]
    fn short_signatures_and_unknown_codes_are_refused() {
        assert_eq!(Signature::decode(&[0xed, 0xa1, 0x03, 0x40, 0]), None);
        assert_eq!(Signature::decode(&[0x01, 0x00]), None);
    }
}
