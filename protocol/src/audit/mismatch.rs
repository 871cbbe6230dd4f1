//! A proved record that its advertisement does not support.

use serde::{Deserialize, Serialize};

use super::{EvidenceError, Exhibit, Offence, advertisement};
use crate::{
    block::Block,
    claim,
    identity::Did,
    iil::{self, FileRecord},
    ipni,
};

/// Evidence that a node's state holds a record that contradicts its advertisement.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mismatch {
    /// The text of an answer of `/iil/find` that holds the record.
    pub answer: String,
    /// The block that the record names, unless the record is wrong without it.
    pub advertisement: Option<Exhibit>,
}

impl Mismatch {
    pub(super) fn verify(&self, node: &Did) -> Result<Offence, EvidenceError> {
        let answer = iil::verify_find(self.answer.as_bytes(), node)?;
        let block = self.advertisement.as_ref().map(Exhibit::open).transpose()?;
        let offence = answer.content.files.iter().find_map(|file| {
            Some(Offence::Mismatch {
                reason: contradiction(file, block.as_ref())?,
                advertisement: file.advertisement.clone(),
                round: answer.head.round.index,
            })
        });
        offence.ok_or(EvidenceError::NoContradiction)
    }
}

/// How `file` contradicts itself, or `block` if that is the advertisement that it names.
pub fn contradiction(file: &FileRecord, block: Option<&Block>) -> Option<&'static str> {
    let Some(named) = ipni::parse_cid(&file.advertisement) else {
        return Some("that is not a CID");
    };
    let claim = claim::peek(&file.metadata);
    let links = claim.map(|claim| (claim.content.to_string(), claim.includes.to_string()));
    if links.unzip() != (file.car.clone(), file.index.clone()) {
        return Some("its car and index are not those of its metadata");
    }
    let Some(advertisement) = advertisement(block.filter(|block| *block.cid() == named)?) else {
        return Some("that is not a valid advertisement");
    };
    if advertisement.is_removal() {
        Some("that is a removal")
    } else if advertisement.provider().to_base58() != file.provider {
        Some("that has another provider")
    } else if advertisement.context_id() != file.context_id {
        Some("that has another ContextID")
    } else {
        // An advertisement without metadata leaves the context's as it was.
        let metadata = advertisement.metadata();
        (!metadata.is_empty() && metadata != file.metadata).then_some("that has other metadata")
    }
}
