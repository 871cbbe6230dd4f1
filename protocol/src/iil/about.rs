//! The answer that holds, for each of several topics, its record or the proof that it has none.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Anchor, Payload, ProvedRecord, Record, Topic, Verified, VerifyError, error::require,
    proved::Bundle,
};
use crate::{identity::Did, log::Round, serde_base64, serde_object, state::records};

/// An answer of `/iil/about` as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct AboutAnswer {
    #[serde(flatten)]
    anchor: Anchor,
    #[serde(deserialize_with = "serde_object::list")]
    about: Vec<Item>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "AboutItem"))]
struct Item {
    topic: Topic,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    record: Option<Record>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "serde_object::optional")]
    proof: Option<Bundle>,
    /// The proof of absence, or nothing.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    completeness: Vec<u8>,
}

/// What an answer proves about its topics.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct About {
    /// Each topic's record, or `None` if it is proved to have none.
    pub records: BTreeMap<Topic, Option<Record>>,
}

impl About {
    /// What the record of `topic` says, or `None` if there is none. It is an error if the answer is silent on it.
    pub fn payload<P: Payload>(&self, topic: &Topic) -> Result<Option<P>, VerifyError> {
        let record = self.records.get(topic).ok_or(VerifyError::LeftOut)?;
        let read = |record: &Record| {
            (record.payload()).ok_or_else(|| VerifyError::Unrelated(record.hashid()))
        };
        record.as_ref().map(read).transpose()
    }
}

impl AboutAnswer {
    /// The answer that gives, for each topic, its record or the proof that its key is absent.
    #[doc(hidden)]
    pub fn new(anchor: Anchor, found: BTreeMap<Topic, Result<ProvedRecord, Vec<u8>>>) -> Self {
        let item = |(topic, found): (_, Result<ProvedRecord, _>)| {
            let (record, proof, completeness) = match found {
                Ok(found) => (Some(found.record), Some(found.proof), Vec::new()),
                Err(absence) => (None, None, absence),
            };
            Item {
                topic,
                record,
                proof,
                completeness,
            }
        };
        let about = found.into_iter().map(item).collect();
        Self { anchor, about }
    }

    /// Whether the answer says that no topic has a record.
    pub fn is_absent(&self) -> bool {
        self.about.iter().all(|item| item.record.is_none())
    }

    pub(super) fn verify(&self, node: &Did) -> Result<Verified<About>, VerifyError> {
        self.anchor.verify(node, |round| {
            let mut records = BTreeMap::new();
            for item in &self.about {
                item.verify(round)?;
                let earlier = records.insert(item.topic.clone(), item.record.clone());
                require(earlier.is_none(), "about")?;
            }
            Ok(About { records })
        })
    }
}

impl Item {
    fn verify(&self, round: &Round) -> Result<(), VerifyError> {
        let key = self.topic.key();
        require(self.record.is_some() == self.proof.is_some(), "proof")?;
        let Some((record, proof)) = self.record.clone().zip(self.proof.clone()) else {
            return records::verify_absence(&round.state.records, &key, &self.completeness)
                .map_err(|_| VerifyError::LeftOut);
        };
        let found = ProvedRecord {
            score: 0,
            record,
            proof,
        };
        if found.verify(round)? != key || found.record.kind() != self.topic.kind() {
            return Err(VerifyError::Unrelated(found.hashid()));
        }
        require(self.completeness.is_empty(), "completeness")
    }
}
