use super::{
    Failure, FormatError, Map,
    fields::{self, map, optional, required},
    signature::Signature,
};
use crate::{
    Cid, Ipld,
    block::{Block, codec},
    identity::{Did, SigningKey},
};

/// What came of an invocation: the part of a receipt that is signed.
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    /// The invocation.
    pub ran: Cid,
    /// The service that ran it.
    pub issuer: Did,
    /// The ability's answer.
    pub result: Result<Ipld, Failure>,
}

impl Outcome {
    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self, FormatError> {
        Self::from_map(&fields::decode(bytes)?)
    }

    /// The bytes that a receipt's signature covers. Fails on a number that DAG-CBOR cannot hold.
    pub fn encode(&self) -> Result<Vec<u8>, FormatError> {
        fields::encode(&self.to_map())
    }

    fn from_map(outcome: &Map) -> Result<Self, FormatError> {
        let out: &Map = required(outcome, "out")?;
        let result = match (out.get("ok"), optional(out, "error")?) {
            (Some(value), None) => Ok(value.clone()),
            (None, Some(error)) => Err(Failure::from_map(error)),
            _ => {
                return Err(FormatError::Field {
                    name: "out",
                    expected: "either `ok` or `error`",
                });
            }
        };
        Ok(Self {
            ran: required(outcome, "ran")?,
            issuer: required(outcome, "iss")?,
            result,
        })
    }

    fn to_map(&self) -> Map {
        let out = match &self.result {
            Ok(value) => ("ok", value.clone()),
            Err(failure) => ("error", failure.to_map().into()),
        };
        map([
            ("ran", self.ran.into()),
            ("iss", self.issuer.as_str().into()),
            ("out", map([out]).into()),
            ("fx", map([("fork", Ipld::List(Vec::new()))]).into()),
            ("prf", Ipld::List(Vec::new())),
            ("meta", Map::new().into()),
        ])
    }
}

/// An outcome with a signature, which [`Receipt::verify`] checks.
#[derive(Debug, Clone, PartialEq)]
pub struct Receipt {
    block: Block,
    outcome: Outcome,
    /// The outcome as its issuer wrote it, with any effects and metadata.
    signed: Vec<u8>,
    signature: Signature,
}

impl Receipt {
    /// Signs `outcome`. The same outcome and key always give the same receipt.
    pub fn sign(outcome: &Outcome, key: &SigningKey) -> Result<Self, FormatError> {
        let signature = Signature::create(key, &outcome.encode()?);
        let receipt = map([
            ("ocm", outcome.to_map().into()),
            ("sig", Ipld::Bytes(signature)),
        ]);
        Self::decode(&Block::new(codec::DAG_CBOR, fields::encode(&receipt)?))
    }

    /// Reads a receipt without checking its signature.
    pub fn decode(block: &Block) -> Result<Self, FormatError> {
        let receipt = fields::decode(block.bytes())?;
        let outcome = required(&receipt, "ocm")?;
        Ok(Self {
            block: block.clone(),
            outcome: Outcome::from_map(outcome)?,
            signed: fields::encode(outcome)?,
            signature: Signature::decode(required(&receipt, "sig")?).ok_or(FormatError::Field {
                name: "sig",
                expected: "a signature",
            })?,
        })
    }

    /// Whether `key`, the `did:key` that the caller knows the service by, signed the outcome.
    #[must_use]
    pub fn verify(&self, key: &Did) -> bool {
        self.signature.verify(key, &self.signed)
    }

    /// What the receipt says.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The CID of what is signed, by which a node's log names the receipt.
    pub fn outcome_cid(&self) -> Cid {
        *Block::new(codec::DAG_CBOR, self.signed.clone()).cid()
    }

    /// The receipt as it travels.
    pub fn block(&self) -> &Block {
        &self.block
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(result: Result<Ipld, Failure>) -> Outcome {
        Outcome {
            ran: Cid::default(),
            issuer: "did:web:a".parse().unwrap(),
            result,
        }
    }

    #[test]
    fn a_stored_outcome_signs_to_the_same_receipt() {
        let key = SigningKey::from_seed([1; 32]);
        for result in [
            Ok(Ipld::Null),
            Ok(1.into()),
            Err(Failure::new("A", "b").detail("c", 1)),
        ] {
            let outcome = outcome(result);
            let stored = Outcome::decode(&outcome.encode().unwrap()).unwrap();
            assert_eq!(stored, outcome);
            assert_eq!(
                Receipt::sign(&stored, &key).unwrap(),
                Receipt::sign(&outcome, &key).unwrap()
            );
        }
    }

    #[test]
    fn another_key_or_outcome_does_not_verify() {
        let key = SigningKey::from_seed([1; 32]);
        let receipt = Receipt::sign(&outcome(Ok(1.into())), &key).unwrap();
        assert!(receipt.verify(key.did()));
        assert!(!receipt.verify(SigningKey::from_seed([2; 32]).did()));

        let mut forged = fields::decode(receipt.block().bytes()).unwrap();
        forged.insert("ocm".to_owned(), outcome(Ok(2.into())).to_map().into());
        let forged = Block::new(codec::DAG_CBOR, fields::encode(&forged).unwrap());
        assert!(!Receipt::decode(&forged).unwrap().verify(key.did()));
    }

    #[test]
    fn an_outcome_is_either_ok_or_an_error() {
        for out in [
            Map::new(),
            map([("ok", 1.into()), ("error", Map::new().into())]),
        ] {
            let mut outcome = outcome(Ok(Ipld::Null)).to_map();
            outcome.insert("out".to_owned(), out.into());
            assert!(matches!(
                Outcome::from_map(&outcome),
                Err(FormatError::Field { name: "out", .. })
            ));
        }
        assert!(outcome(Ok(f64::NAN.into())).encode().is_err());
    }
}
