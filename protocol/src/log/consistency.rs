//! Whether two heads of one node belong to one history.

use serde::{Deserialize, Deserializer, Serialize};

use super::{
    Checkpoint, CheckpointError, TreeHead,
    tree::{self, Hash},
};
use crate::{identity::Did, serde_base64, serde_object};

/// The proof of what the main tree was after the round `from`, in the history that leads to the round `to`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Consistency {
    /// The earlier round.
    pub from: u64,
    /// The later round, or the same.
    pub to: u64,
    /// The main tree's root after `from`.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    pub root: Hash,
    /// RFC 6962's consistency proof between the two trees.
    #[serde(with = "serde_base64::list")]
    #[cfg_attr(feature = "schemars", schemars(with = "Vec<crate::schema::Bytes>"))]
    pub path: Vec<Hash>,
}

/// What a valid [`Consistency`] shows of two heads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum History {
    /// The later head extends the earlier.
    Shared,
    /// The later head has another past.
    Forked,
}

/// Why a proof about two heads was refused. None of these shows a fork.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HistoryError {
    /// One of the checkpoints does not hold.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// The proof is about other rounds, or does not lead to the later head.
    #[error("the consistency proof does not lead to the later checkpoint")]
    Unproved,
    /// What was offered as a fork is one history.
    #[error("the two checkpoints do not conflict")]
    NoConflict,
}

impl Consistency {
    /// The proof for two heads of the same round as `later`. It takes no help from the node.
    pub fn within_round(later: &TreeHead) -> Self {
        Self {
            from: later.round.index,
            to: later.round.index,
            root: later.mth,
            path: Vec::new(),
        }
    }

    /// Compares `earlier` with the past that `later` commits to.
    pub fn compare(&self, earlier: &TreeHead, later: &TreeHead) -> Result<History, HistoryError> {
        let proved = (self.from, self.to) == (earlier.round.index, later.round.index)
            && tree::root_from_consistency(&self.root, self.from + 1, self.to + 1, &self.path)
                == Some(later.mth);
        match proved {
            true if self.root == earlier.mth => Ok(History::Shared),
            true => Ok(History::Forked),
            false => Err(HistoryError::Unproved),
        }
    }
}

/// Evidence that a node signed two histories. Anyone can check it offline.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "Fork", transform = crate::schema::tag("evidence", "fork")))]
#[serde(tag = "evidence", rename = "fork")]
pub struct Fork {
    /// One checkpoint.
    pub earlier: Checkpoint,
    /// Another, of the same round or a later one.
    pub later: Checkpoint,
    /// What `later` says the tree was at the round of `earlier`.
    pub consistency: Consistency,
}

impl<'de> Deserialize<'de> for Fork {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // serde checks the tag of an enum, and ignores that of a struct.
        #[derive(Deserialize)]
        #[serde(tag = "evidence", rename_all = "lowercase")]
        enum Evidence {
            Fork {
                earlier: Checkpoint,
                later: Checkpoint,
                #[serde(deserialize_with = "serde_object::one")]
                consistency: Consistency,
            },
        }

        let Evidence::Fork {
            earlier,
            later,
            consistency,
        } = serde_object::one(deserializer)?;
        Ok(Self {
            earlier,
            later,
            consistency,
        })
    }
}

impl Fork {
    /// Checks that `node` signed both checkpoints and that they conflict. Gives the round that has two roots.
    pub fn verify(&self, node: &Did) -> Result<u64, HistoryError> {
        match self
            .consistency
            .compare(&self.earlier.verify(node)?, &self.later.verify(node)?)?
        {
            History::Forked => Ok(self.consistency.from),
            History::Shared => Err(HistoryError::NoConflict),
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::{
        identity::SigningKey,
        log::{Round, Timestamp},
        state::StateRoot,
    };

    fn rounds(contents: &[u8]) -> Vec<Round> {
        let round = |(index, &content)| {
            let state = StateRoot {
                records: [content; 32],
                postings: [0; 32],
            };
            Round {
                index,
                timestamp: Timestamp::from_micros(index),
                ith: [0; 64],
                state,
            }
        };
        (0..).zip(contents).map(round).collect()
    }

    fn subtree(contents: &[u8], range: std::ops::Range<u64>) -> Hash {
        let rounds = &rounds(contents)[range.start as usize..range.end as usize];
        tree::root(&rounds.iter().map(Round::hash).collect::<Vec<_>>())
    }

    /// The head of a log with one round for each of `contents`.
    pub(in crate::log) fn head_of(contents: &[u8]) -> TreeHead {
        let size = contents.len() as u64;
        let path = tree::inclusion_ranges(size - 1, size)
            .into_iter()
            .map(|range| subtree(contents, range))
            .collect();
        TreeHead {
            round: rounds(contents)[contents.len() - 1],
            mth: subtree(contents, 0..size),
            path,
        }
    }

    fn accusation(earlier: &[u8], later: &[u8], key: &SigningKey) -> Fork {
        let (old_size, size) = (earlier.len() as u64, later.len() as u64);
        let path = tree::consistency_ranges(old_size, size)
            .into_iter()
            .map(|range| subtree(later, range))
            .collect();
        Fork {
            earlier: Checkpoint::sign(&head_of(earlier), "one.example", key),
            later: Checkpoint::sign(&head_of(later), "another.example", key),
            consistency: Consistency {
                from: old_size - 1,
                to: size - 1,
                root: subtree(later, 0..old_size),
                path,
            },
        }
    }

    #[test]
    fn two_histories_are_evidence_at_any_lengths() {
        let key = SigningKey::from_seed([1; 32]);
        for (earlier, later) in [
            (&[1, 2][..], &[1, 9][..]),
            (&[1, 2], &[1, 9, 3]),
            (&[1, 2, 3], &[9, 2, 3, 4, 5]),
        ] {
            let fork = accusation(earlier, later, &key);
            let fork: Fork = serde_json::from_value(serde_json::to_value(fork).unwrap()).unwrap();
            assert_eq!(fork.verify(key.did()), Ok(earlier.len() as u64 - 1));
            assert!(matches!(
                fork.verify(SigningKey::from_seed([2; 32]).did()),
                Err(HistoryError::Checkpoint(_))
            ));
        }
    }

    #[test]
    fn evidence_has_one_shape() {
        use serde_json::json;
        let fork = json!(accusation(&[1], &[2], &SigningKey::from_seed([1; 32])));
        let values = ["from", "to", "root", "path"].map(|field| &fork["consistency"][field]);
        for (field, value) in [("evidence", json!("other")), ("consistency", json!(values))] {
            let mut changed = fork.clone();
            changed[field] = value;
            assert!(serde_json::from_value::<Fork>(changed).is_err());
        }
    }

    #[test]
    fn an_honest_node_cannot_be_accused() {
        let (key, log) = (SigningKey::from_seed([1; 32]), [1, 2, 3, 4, 5]);
        for old_size in 1..=5 {
            let honest = accusation(&log[..old_size], &log, &key);
            assert_eq!(honest.verify(key.did()), Err(HistoryError::NoConflict));

            let mut forged = honest.clone();
            forged.consistency.root[0] ^= 1;
            assert_eq!(forged.verify(key.did()), Err(HistoryError::Unproved));
            // A true proof, but of another round than the earlier checkpoint's.
            let misplaced = Fork {
                consistency: accusation(&log[..old_size % 5 + 1], &log, &key).consistency,
                ..honest
            };
            assert_eq!(misplaced.verify(key.did()), Err(HistoryError::Unproved));
        }
    }
}
