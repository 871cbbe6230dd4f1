//! A record with the proof of its presence.

use std::{cmp::Reverse, collections::BTreeSet, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{
    FileRecord, Finality, HashId, IdentityRecord, Payload, Record, ServiceRecord, VerifyError,
    error::require, key,
};
use crate::{
    canonical_json,
    log::Round,
    serde_base64, serde_object,
    state::{ProofCursor, records},
    varint,
};

/// A place in IIL's order: by score, highest first, and then by hashid. Its text is `score.hashid`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Rank {
    pub(super) score: Reverse<u32>,
    pub(super) hashid: HashId,
}

impl fmt::Display for Rank {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}.{}", self.score.0, self.hashid)
    }
}

impl FromStr for Rank {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(score, hashid): (&str, &str)| {
            Some(Self {
                score: Reverse(score.parse().ok()?),
                hashid: hashid.parse().ok()?,
            })
        };
        let rank = text
            .split_once('.')
            .and_then(parse)
            .filter(|rank| rank.to_string() == text);
        rank.ok_or("this is not a cursor that a node gave out")
    }
}

impl From<Rank> for String {
    fn from(rank: Rank) -> Self {
        rank.to_string()
    }
}

impl TryFrom<String> for Rank {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

/// A record, with the proof that it is in a round's record map.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ProvedRecord {
    /// The node's advice on how far to believe the record. It is not proved.
    pub(super) score: u32,
    pub(super) record: Record,
    #[serde(deserialize_with = "serde_object::one")]
    pub(super) proof: Bundle,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "RecordProof"))]
pub(super) struct Bundle {
    #[serde(deserialize_with = "serde_object::one")]
    finality: Finality,
    #[serde(deserialize_with = "serde_object::one")]
    integrity: Integrity,
    /// The record's key, and then its path.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    inclusion: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
struct Integrity {
    record_hash: HashId,
    canonicalization: String,
}

impl From<&Record> for Integrity {
    fn from(record: &Record) -> Self {
        Self {
            record_hash: record.hashid(),
            canonicalization: canonical_json::NAME.into(),
        }
    }
}

impl ProvedRecord {
    /// Bundles `record` with the proof of its presence at `key` in `round`.
    #[doc(hidden)]
    pub fn new(round: &Round, key: &[u8], record: Record, presence: &[u8]) -> Self {
        let mut inclusion = Vec::with_capacity(1 + key.len() + presence.len());
        varint::put_prefixed(&mut inclusion, key);
        inclusion.extend(presence);
        let proof = Bundle {
            finality: round.into(),
            integrity: (&record).into(),
            inclusion,
        };
        Self {
            score: 0,
            record,
            proof,
        }
    }

    /// Sets the node's advice on how far to believe the record.
    #[doc(hidden)]
    pub fn set_score(&mut self, score: u32) {
        self.score = score;
    }

    /// The record, unchecked.
    pub fn record(&self) -> &Record {
        &self.record
    }

    pub(super) fn hashid(&self) -> HashId {
        self.proof.integrity.record_hash
    }

    pub(super) fn rank(&self) -> Rank {
        Rank {
            score: Reverse(self.score),
            hashid: self.hashid(),
        }
    }

    /// The key and the path that the proof gives, unchecked.
    pub(super) fn place(&self) -> Result<(&[u8], &[u8]), VerifyError> {
        let mut proof = ProofCursor(&self.proof.inclusion);
        let key = proof
            .prefixed()
            .map_err(|error| VerifyError::Invented(self.hashid(), error))?;
        Ok((key, proof.0))
    }

    /// Checks that the record is in `round`, where one of its kind belongs, and gives the key that it is under.
    pub(super) fn verify(&self, round: &Round) -> Result<&[u8], VerifyError> {
        require(self.proof.finality == round.into(), "finality")?;
        require(self.proof.integrity == (&self.record).into(), "integrity")?;
        let (key, path) = self.place()?;
        records::verify_hashed_presence(&round.state.records, key, &self.hashid().0, path)
            .map_err(|error| VerifyError::Invented(self.hashid(), error))?;

        let in_place = match key.first() {
            Some(b'f') => self.payload::<FileRecord>().is_ok(),
            Some(b's') => key == key::service(&self.payload::<ServiceRecord>()?.provider),
            Some(b'i') => {
                let identity = self.payload::<IdentityRecord>()?;
                if identity.has_lapsed(round.timestamp) {
                    return Err(VerifyError::Lapsed(self.hashid()));
                }
                key == key::identity(&identity.handle)
            }
            _ => ![FileRecord::KIND, ServiceRecord::KIND, IdentityRecord::KIND]
                .contains(&self.record.kind()),
        };
        in_place
            .then_some(key)
            .ok_or(VerifyError::Unrelated(self.hashid()))
    }

    pub(super) fn payload<P: Payload>(&self) -> Result<P, VerifyError> {
        self.record
            .payload()
            .ok_or(VerifyError::Unrelated(self.hashid()))
    }
}

/// Checks each of `records` and their order, and strikes each one's key from `expected`, where it must be.
pub(super) fn strike(
    records: &[ProvedRecord],
    round: &Round,
    expected: &mut BTreeSet<Vec<u8>>,
) -> Result<(), VerifyError> {
    for record in records {
        if !expected.remove(record.verify(round)?) {
            return Err(VerifyError::Unrelated(record.hashid()));
        }
    }
    require(records.is_sorted_by_key(ProvedRecord::rank), "order")
}

/// Checks that `providers` are the `service` records of the providers of `files`, and no others.
pub(super) fn verify_providers(
    providers: &[ProvedRecord],
    files: &[FileRecord],
    round: &Round,
) -> Result<Vec<ServiceRecord>, VerifyError> {
    let mut expected = files
        .iter()
        .map(|file| key::service(&file.provider))
        .collect();
    strike(providers, round, &mut expected)?;
    if !expected.is_empty() {
        return Err(VerifyError::LeftOut);
    }
    providers.iter().map(ProvedRecord::payload).collect()
}
