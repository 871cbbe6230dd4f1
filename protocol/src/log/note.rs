//! What nodes gossip on the witnesses' topic.

use serde::{Deserialize, Serialize};

use super::{Attestation, Consistency, VerifiedCheckpoint, VerifiedFork};
use crate::identity::Did;

/// The largest note. It has room for evidence about a log of 2^53 rounds.
const MOST_BYTES: usize = 24 << 10;
/// The most hashes in a proof: two for each level of a log of 2^53 rounds.
const LONGEST_PROOF: usize = 106;

#[doc(hidden)]
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WitnessNote {
    /// The sender's round, with the proof that it extends the one which it gossiped before.
    Round {
        checkpoint: Box<VerifiedCheckpoint>,
        consistency: Option<Consistency>,
    },
    /// Asks `node` for a proof.
    Prove {
        node: Did,
        from: u64,
        to: u64,
    },
    /// A proof about the sender's log.
    Proof(Consistency),
    Cosigned(Vec<Cosignature>),
    Forked(VerifiedFork),
}

/// The sender's cosignature of a round of `node`, which checks it.
#[doc(hidden)]
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cosignature {
    pub node: Did,
    pub round: u64,
    pub attestation: Attestation,
}

impl WitnessNote {
    /// Decodes a message that `sender` signed if it is fit to forward, or says why it is not.
    pub fn validate(data: &[u8], sender: &Did) -> Result<Self, String> {
        if data.len() > MOST_BYTES {
            return Err(format!("it is larger than {MOST_BYTES} bytes"));
        }
        match serde_json::from_slice(data).map_err(|error| format!("{:?}", error.to_string()))? {
            Self::Round { checkpoint, .. } if checkpoint.node() != sender => {
                Err("it is another node's checkpoint".into())
            }
            Self::Cosigned(all) if all.iter().any(|it| it.attestation.witness != *sender) => {
                Err("it is another witness's cosignature".into())
            }
            Self::Round {
                consistency: Some(proof),
                ..
            }
            | Self::Proof(proof)
                if proof.path.len() > LONGEST_PROOF =>
            {
                Err("its proof is too long".into())
            }
            note => Ok(note),
        }
    }
}
