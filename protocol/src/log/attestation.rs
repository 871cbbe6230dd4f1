//! A witness's cosignature.

use serde::{Deserialize, Serialize};

use super::{
    Timestamp, TreeHead,
    cbor::{self, Field, VERSION},
};
use crate::{
    identity::{Did, SigningKey},
    serde_base64,
};

/// A witness's word that a node's tree head extends every head of that node which it saw before.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "Cosignature"))]
pub struct Attestation {
    /// The witness's key.
    pub witness: Did,
    /// When it saw the head, by its own clock.
    pub timestamp: Timestamp,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    signature: [u8; 64],
}

fn signed_bytes(node: &Did, head: &TreeHead, witness: &Did, timestamp: Timestamp) -> Vec<u8> {
    cbor::map([
        ("node", Field::Text(node.as_str())),
        ("index", Field::Integer(head.round.index)),
        ("mth", Field::Bytes(&head.mth)),
        ("kid", Field::Text(witness.as_str())),
        ("timestamp", Field::Time(timestamp)),
        ("typ", Field::Text("cosign")),
        ("version", Field::Text(VERSION)),
    ])
}

impl Attestation {
    /// Cosigns the head of `node`'s log.
    pub fn sign(node: &Did, head: &TreeHead, witness: &SigningKey, now: Timestamp) -> Self {
        let signature = witness.sign(&signed_bytes(node, head, witness.did(), now));
        Self {
            witness: witness.did().clone(),
            timestamp: now,
            signature,
        }
    }

    /// Whether this is its witness's signature on that head of `node`'s log. No node is its own witness.
    pub fn holds(&self, node: &Did, head: &TreeHead) -> bool {
        let signed = signed_bytes(node, head, &self.witness, self.timestamp);
        self.witness != *node && self.witness.verify(&signed, &self.signature)
    }
}

#[cfg(test)]
mod tests {
    use super::{super::consistency::tests::head_of, *};

    #[test]
    fn a_cosignature_holds_for_one_head_of_one_node() {
        let [node, witness, other] = [1, 2, 3].map(|seed| SigningKey::from_seed([seed; 32]));
        let (head, now) = (head_of(&[1, 2]), Timestamp::from_micros(5));
        let attestation = Attestation::sign(node.did(), &head, &witness, now);
        assert!(attestation.holds(node.did(), &head));

        assert!(!attestation.holds(other.did(), &head));
        assert!(!attestation.holds(node.did(), &head_of(&[1, 3])));
        assert!(
            !Attestation {
                witness: other.did().clone(),
                ..attestation.clone()
            }
            .holds(node.did(), &head)
        );
        assert!(
            !Attestation {
                timestamp: Timestamp::from_micros(6),
                ..attestation
            }
            .holds(node.did(), &head)
        );
        assert!(!Attestation::sign(node.did(), &head, &node, now).holds(node.did(), &head));
    }
}
