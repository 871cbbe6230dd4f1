//! What nodes gossip on the witnesses' topic.

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    log::{Attestation, Consistency},
};

use super::{Evidence, Signed};

/// Enough for evidence about a log of 2^53 rounds.
const MOST_BYTES: usize = 24 << 10;
/// Two hashes for each level of such a log.
const LONGEST_PROOF: usize = 106;

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Note {
    /// The sender's round, with the proof that it extends the one which it gossiped before.
    Round {
        checkpoint: Box<Signed>,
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
    Forked(Evidence),
}

/// The sender's cosignature of a round of `node`, which checks it.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cosignature {
    pub(super) node: Did,
    pub(super) round: u64,
    pub(super) attestation: Attestation,
}

impl Note {
    /// Decodes a message that `sender` signed if it is fit to forward, or says why it is not.
    pub(crate) fn validate(data: &[u8], sender: &Did) -> Result<Self, String> {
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
