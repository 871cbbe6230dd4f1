//! Evidence that a node's index contradicts its own log, or an advertisement.
//!
//! It is made of what the node signed and of blocks that are named by their
//! hashes, so anyone can check it offline, and nobody can make it against an honest node.

mod mismatch;
mod omission;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use self::{
    mismatch::{Mismatch, contradiction},
    omission::{Omission, removes},
};
use crate::{
    Cid, PeerId,
    block::Block,
    identity::Did,
    iil,
    ipni::{self, Advertisement, VerifiedAdvertisement},
    serde_base64,
};

/// A case against a node. Nothing in it can be relied on before [`Evidence::verify`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "evidence", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Evidence {
    /// An entry that the log promises is absent.
    Omission(Omission),
    /// A record contradicts its advertisement.
    Mismatch(Mismatch),
}

/// What valid [`Evidence`] shows. Its text says so in a sentence.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offence {
    /// The node logged an advertisement as applied, and proved one of its entries absent.
    Omission {
        /// The advertisement.
        advertisement: Cid,
        /// Its provider.
        provider: Box<PeerId>,
        /// The entry.
        multihash: Vec<u8>,
        /// The round that logged the advertisement.
        applied: u64,
        /// The round of the answer's last page.
        round: u64,
    },
    /// The node proved a record that its advertisement does not support.
    Mismatch {
        /// The advertisement, as the record names it.
        advertisement: String,
        /// How they differ: see [`contradiction`].
        reason: &'static str,
        /// The round of the answer.
        round: u64,
    },
}

/// Why evidence was refused. None of these says anything against the node.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the variants")]
pub enum EvidenceError {
    #[error("an answer in the evidence does not hold: {0}")]
    Answer(#[from] iil::VerifyError),
    #[error("the answers are not all the pages of one lookup")]
    Pages,
    #[error("a block does not hash to its CID")]
    Block,
    #[error("the advertisement is invalid, or adds no entries")]
    NothingAdded,
    #[error("the entry blocks do not lead from the advertisement to the multihash")]
    NotAnEntry,
    #[error("the answer holds the advertisement's context")]
    Present,
    #[error("the rounds are not the whole of the log that leads to the answer")]
    Rounds,
    #[error("the log does not say that the advertisement was applied before the answer")]
    NotApplied,
    #[error("the log explains the absence: the context was removed or dropped")]
    Explained,
    #[error("the answer holds no record that contradicts the advertisement")]
    NoContradiction,
}

impl Evidence {
    /// Checks the case against the node whose key is `node`.
    pub fn verify(&self, node: &Did) -> Result<Offence, EvidenceError> {
        match self {
            Self::Omission(omission) => omission.verify(node),
            Self::Mismatch(mismatch) => mismatch.verify(node),
        }
    }
}

impl std::fmt::Display for Offence {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Omission {
                advertisement,
                provider,
                multihash,
                applied,
                round,
            } => write!(
                formatter,
                "round {applied} logs advertisement {advertisement} of {provider} as applied, \
                 but round {round} lacks its entry {}, and no removal explains that",
                bs58::encode(multihash).into_string()
            ),
            Self::Mismatch {
                advertisement,
                reason,
                round,
            } => write!(
                formatter,
                "a record in round {round} names advertisement {advertisement}, but {reason}"
            ),
        }
    }
}

/// A block, as evidence carries it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exhibit {
    cid: String,
    #[serde(with = "serde_base64")]
    bytes: Vec<u8>,
}

impl From<&Block> for Exhibit {
    fn from(block: &Block) -> Self {
        Self {
            cid: block.cid().to_string(),
            bytes: block.bytes().to_vec(),
        }
    }
}

impl Exhibit {
    fn open(&self) -> Result<Block, EvidenceError> {
        let cid = ipni::parse_cid(&self.cid).ok_or(EvidenceError::Block)?;
        Block::checked(cid, self.bytes.clone()).map_err(|_| EvidenceError::Block)
    }
}

/// The advertisement in `block`, if it decodes and is validly signed.
pub fn advertisement(block: &Block) -> Option<VerifiedAdvertisement> {
    let decoded = Advertisement::decode(block.cid().codec(), block.bytes());
    decoded.ok()?.verify().ok()
}
