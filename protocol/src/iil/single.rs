//! The answers that hold one record or none: by handle, and by hashid.

use serde::{Deserialize, Serialize};

use super::{
    Anchor, Handle, HashId, IdentityRecord, ProvedRecord, Record, Verified, VerifyError,
    anchor::Miss, error::require, find::NOT_FOUND, key, proved::Bundle,
};
use crate::{identity::Did, log::Round, serde_base64, serde_object, state::records};

const HANDLE_NOT_FOUND: &str = "handle_not_found";

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
struct Single {
    #[serde(flatten)]
    miss: Miss,
    #[serde(flatten)]
    anchor: Anchor,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    record: Option<Record>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "serde_object::optional")]
    proof: Option<Bundle>,
    /// A proof about one key of the record map.
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    completeness: Vec<u8>,
}

impl Single {
    fn new(miss: Miss, anchor: Anchor, found: Option<ProvedRecord>, completeness: Vec<u8>) -> Self {
        let (record, proof) = found.map(|found| (found.record, found.proof)).unzip();
        Self {
            miss,
            anchor,
            record,
            proof,
            completeness,
        }
    }

    /// The record, unchecked. Without one, checks that `key` is absent.
    fn record_or_absence(
        &self,
        round: &Round,
        key: &[u8],
        code: &str,
    ) -> Result<Option<ProvedRecord>, VerifyError> {
        require(self.record.is_some() == self.proof.is_some(), "proof")?;
        let found = self.record.clone().zip(self.proof.clone());
        if found.is_none() {
            records::verify_absence(&round.state.records, key, &self.completeness)
                .map_err(|_| VerifyError::LeftOut)?;
        }
        self.miss.verify(found.is_none(), code)?;
        Ok(found.map(|(record, proof)| ProvedRecord {
            score: 0,
            record,
            proof,
        }))
    }
}

/// An answer of `/iil/resolve` as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ResolveAnswer {
    #[serde(flatten)]
    single: Single,
    handle: Handle,
}

/// What an answer proves about a handle.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resolved {
    /// The handle that the answer is about.
    pub handle: Handle,
    /// Its record, unless nobody holds it.
    pub identity: Option<IdentityRecord>,
    /// The same as it was proved, with any fields that this release does not know.
    pub record: Option<Record>,
}

impl ResolveAnswer {
    /// The answer for `handle`: its record, or the proof that its key is absent.
    #[doc(hidden)]
    pub fn new(anchor: Anchor, handle: Handle, found: Result<ProvedRecord, Vec<u8>>) -> Self {
        let miss = Miss::new(
            found.is_err(),
            HANDLE_NOT_FOUND,
            "nobody holds this handle on this node",
        );
        let single = match found {
            Ok(record) => Single::new(miss, anchor, Some(record), Vec::new()),
            Err(absence) => Single::new(miss, anchor, None, absence),
        };
        Self { single, handle }
    }

    /// Whether the answer says that nobody holds the handle.
    pub fn is_absent(&self) -> bool {
        self.single.miss.is_miss()
    }

    pub(super) fn verify(&self, node: &Did) -> Result<Verified<Resolved>, VerifyError> {
        self.single.anchor.verify(node, |round| {
            let key = key::identity(&self.handle);
            let identity = match self
                .single
                .record_or_absence(round, &key, HANDLE_NOT_FOUND)?
            {
                Some(found) if found.verify(round)? != key => {
                    return Err(VerifyError::Unrelated(found.hashid()));
                }
                Some(found) => {
                    require(self.single.completeness.is_empty(), "completeness")?;
                    Some(found.payload()?)
                }
                None => None,
            };
            Ok(Resolved {
                handle: self.handle.clone(),
                identity,
                record: self.single.record.clone(),
            })
        })
    }
}

/// An answer of `/iil/get` as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct GetAnswer {
    #[serde(flatten)]
    single: Single,
    hashid: HashId,
}

/// What an answer proves about a hashid.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Got {
    /// The hashid that the answer is about.
    pub hashid: HashId,
    /// Its record, unless no such record holds now.
    pub record: Option<Record>,
}

impl GetAnswer {
    /// The answer for `hashid`, with the proof that its entry in the index of names is present or absent.
    #[doc(hidden)]
    pub fn new(
        anchor: Anchor,
        hashid: HashId,
        found: Option<ProvedRecord>,
        index_proof: Vec<u8>,
    ) -> Self {
        let miss = Miss::new(
            found.is_none(),
            NOT_FOUND,
            "no current record has this hashid",
        );
        Self {
            single: Single::new(miss, anchor, found, index_proof),
            hashid,
        }
    }

    /// Whether the answer says that there is no such record.
    pub fn is_absent(&self) -> bool {
        self.single.miss.is_miss()
    }

    pub(super) fn verify(&self, node: &Did) -> Result<Verified<Got>, VerifyError> {
        self.single.anchor.verify(node, |round| {
            let entry = key::named(&self.hashid);
            let found = self.single.record_or_absence(round, &entry, NOT_FOUND)?;
            if let Some(found) = &found {
                let key = found.verify(round)?;
                if found.hashid() != self.hashid {
                    return Err(VerifyError::Unrelated(found.hashid()));
                }
                // A hit goes through the index too, so that one root cannot give a hit and a miss.
                records::verify_presence(
                    &round.state.records,
                    &entry,
                    key,
                    &self.single.completeness,
                )?;
            }
            Ok(Got {
                hashid: self.hashid,
                record: found.map(|found| found.record),
            })
        })
    }
}
