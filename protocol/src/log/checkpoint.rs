//! The signed head of the main tree.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};

use super::{
    Round, Timestamp,
    cbor::{self, Field, VERSION},
    tree::{self, Hash},
};
use crate::{
    identity::{Did, SigningKey},
    serde_base64,
    state::StateRoot,
};

const TYPE: &str = "mth";

/// The main tree as of one round, with the proof that the round is its last leaf.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TreeHead {
    /// The last round.
    pub round: Round,
    /// The root of the main tree.
    pub mth: Hash,
    /// The inclusion path from the round to the root.
    pub path: Vec<Hash>,
}

/// Why a checkpoint was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// It is not a checkpoint of a version that this verifier knows.
    #[error("the checkpoint is malformed: {0}")]
    Malformed(&'static str),
    /// It comes from another node than the one expected.
    #[error("the checkpoint is signed by {signer}, not by {expected}")]
    WrongSigner {
        /// The key that the checkpoint names.
        signer: Did,
        /// The key that the caller trusts.
        expected: Did,
    },
    /// The signature does not hold.
    #[error("the checkpoint's signature is wrong")]
    Signature,
    /// The round shown is not the last leaf of the signed tree.
    #[error("the checkpoint's round is not in the signed tree")]
    RoundNotInTree,
}

/// A node's signature on its main tree, with what opens the last round.
/// Nothing in it can be relied on before [`Checkpoint::verify`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Checkpoint {
    typ: String,
    version: String,
    /// `authority/index#v1:root`
    data: String,
    kid: Did,
    timestamp: Timestamp,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub(super) signature: [u8; 64],
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    ith: Hash,
    #[serde(flatten)]
    state: StateRoot,
    #[serde(with = "serde_base64::list")]
    #[cfg_attr(feature = "schemars", schemars(with = "Vec<crate::schema::Bytes>"))]
    path: Vec<Hash>,
}

impl Checkpoint {
    /// Signs `head` for the node that is reached at `authority`.
    pub fn sign(head: &TreeHead, authority: &str, key: &SigningKey) -> Self {
        let TreeHead { round, mth, path } = head;
        let mut checkpoint = Self {
            typ: TYPE.into(),
            version: VERSION.into(),
            data: format!(
                "{authority}/{}#v1:{}",
                round.index,
                BASE64_STANDARD.encode(mth)
            ),
            kid: key.did().clone(),
            timestamp: round.timestamp,
            signature: [0; 64],
            ith: round.ith,
            state: round.state,
            path: path.clone(),
        };
        checkpoint.signature = key.sign(&checkpoint.signed_bytes());
        checkpoint
    }

    /// The key that the checkpoint says signed it.
    pub fn signer(&self) -> &Did {
        &self.kid
    }

    /// The main tree's head as `authority/index#v1:root`.
    pub fn reference(&self) -> &str {
        &self.data
    }

    /// Checks that `node` signed this checkpoint, and opens its last round.
    pub fn verify(&self, node: &Did) -> Result<TreeHead, CheckpointError> {
        if self.typ != TYPE || self.version != VERSION {
            return Err(CheckpointError::Malformed("unknown typ or version"));
        }
        if self.kid != *node {
            let (signer, expected) = (self.kid.clone(), node.clone());
            return Err(CheckpointError::WrongSigner { signer, expected });
        }
        if !node.verify(&self.signed_bytes(), &self.signature) {
            return Err(CheckpointError::Signature);
        }
        let (index, mth) = parse_reference(&self.data).ok_or(CheckpointError::Malformed(
            "data is not authority/index#v1:root",
        ))?;
        let round = Round {
            index,
            timestamp: self.timestamp,
            ith: self.ith,
            state: self.state,
        };
        if tree::root_from_inclusion(&round.hash(), index, index + 1, &self.path) != Some(mth) {
            return Err(CheckpointError::RoundNotInTree);
        }
        Ok(TreeHead {
            round,
            mth,
            path: self.path.clone(),
        })
    }

    fn signed_bytes(&self) -> Vec<u8> {
        cbor::map([
            ("data", Field::Text(&self.data)),
            ("kid", Field::Text(self.kid.as_str())),
            ("timestamp", Field::Time(self.timestamp)),
            ("typ", Field::Text(TYPE)),
            ("version", Field::Text(VERSION)),
        ])
    }
}

fn parse_reference(reference: &str) -> Option<(u64, Hash)> {
    let (location, root) = reference.split_once("#v1:")?;
    let (_authority, digits) = location.rsplit_once('/')?;
    let index = digits.parse::<u64>().ok()?;
    // Every verifier must be able to hold the index, JavaScript's included.
    let well_formed = index < 1 << 53 && index.to_string() == digits;
    well_formed.then_some((index, serde_base64::decode(root).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signed() -> (Checkpoint, TreeHead, SigningKey) {
        let state = StateRoot {
            records: [1; 32],
            postings: [2; 32],
        };
        let round = Round {
            index: 1,
            timestamp: Timestamp::from_micros(7),
            ith: [3; 64],
            state,
        };
        let path = vec![tree::leaf_hash(&[4; 64])];
        let head = TreeHead {
            round,
            mth: tree::root(&[[4; 64], round.hash()]),
            path,
        };
        let key = SigningKey::from_seed([5; 32]);
        (Checkpoint::sign(&head, "node.example", &key), head, key)
    }

    #[test]
    fn a_checkpoint_opens_for_its_signer_alone() {
        let (checkpoint, head, key) = signed();
        let json = serde_json::to_string(&checkpoint).unwrap();
        let checkpoint: Checkpoint = serde_json::from_str(&json).unwrap();
        assert_eq!(checkpoint.verify(key.did()), Ok(head));

        let other = SigningKey::from_seed([6; 32]);
        assert!(matches!(
            checkpoint.verify(other.did()),
            Err(CheckpointError::WrongSigner { .. })
        ));
        let relabelled = Checkpoint {
            kid: other.did().clone(),
            ..checkpoint
        };
        assert_eq!(
            relabelled.verify(other.did()),
            Err(CheckpointError::Signature)
        );
    }

    #[test]
    fn no_field_can_change() {
        use CheckpointError::{RoundNotInTree, Signature};
        let (checkpoint, _, key) = signed();
        let verdict = |change: fn(&mut Checkpoint)| {
            let mut changed = checkpoint.clone();
            change(&mut changed);
            changed.verify(key.did()).unwrap_err()
        };
        assert_eq!(
            verdict(|it| it.data = it.data.replace("/1#", "/2#")),
            Signature
        );
        assert_eq!(
            verdict(|it| it.timestamp = Timestamp::from_micros(8)),
            Signature
        );
        assert_eq!(verdict(|it| it.ith[0] ^= 1), RoundNotInTree);
        assert_eq!(verdict(|it| it.state.records[0] ^= 1), RoundNotInTree);
        assert_eq!(verdict(|it| it.state.postings[0] ^= 1), RoundNotInTree);
        assert_eq!(verdict(|it| it.path.clear()), RoundNotInTree);
        assert!(matches!(
            verdict(|it| it.version = "2".into()),
            CheckpointError::Malformed(_)
        ));
    }
}
