//! The answer to "who has this multihash?".

use serde::{Deserialize, Serialize};

use super::{
    Anchor, FileRecord, ProvedRecord, ServiceRecord, Verified, VerifyError,
    anchor::Miss,
    error::require,
    key,
    proved::{strike, verify_providers},
};
use crate::{
    identity::Did,
    log::Round,
    serde_base64, serde_object,
    state::{
        ProofCursor,
        postings::{self, Key},
        records,
    },
    varint,
};

/// The code of an answer that proves absence.
pub(super) const NOT_FOUND: &str = "record_not_found";

/// What a node read from one round to answer a lookup.
#[derive(Debug, Clone, Default)]
#[doc(hidden)]
pub struct Lookup {
    /// The binary multihash asked about.
    pub multihash: Vec<u8>,
    /// The lowest context number looked at: 0 on the first page.
    pub cursor: u64,
    /// The lowest context number left for later pages, if any is.
    pub next_cursor: Option<u64>,
    /// The proof of the multihash's postings from `cursor` up to `next_cursor`.
    pub postings: Vec<u8>,
    /// The `file` records of those postings.
    pub results: Vec<ProvedRecord>,
    /// A proof of absence for each posting whose context is retired, in order of number.
    pub retired: Vec<Vec<u8>>,
    /// The `service` record of each provider in `results`.
    pub providers: Vec<ProvedRecord>,
}

/// An answer of `/iil/find` as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct FindAnswer {
    #[serde(flatten)]
    miss: Miss,
    #[serde(flatten)]
    anchor: Anchor,
    /// In base58.
    multihash: String,
    #[serde(deserialize_with = "serde_object::list")]
    results: Vec<ProvedRecord>,
    #[serde(deserialize_with = "serde_object::list")]
    providers: Vec<ProvedRecord>,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    completeness: Vec<u8>,
    truncated: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cursor: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    next_cursor: Option<u64>,
}

/// What an answer proves about a multihash.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// The binary multihash that the answer is about.
    pub multihash: Vec<u8>,
    /// Every context on this page that holds it, in IIL's order.
    pub files: Vec<FileRecord>,
    /// The providers of those contexts.
    pub providers: Vec<ServiceRecord>,
    /// Where this page starts: 0 for the first.
    pub cursor: u64,
    /// Where the next page starts, if there is one.
    pub next_cursor: Option<u64>,
}

impl Found {
    /// Whether the answer proves that no context at all holds the multihash.
    pub fn is_absent(&self) -> bool {
        self.files.is_empty() && self.cursor == 0 && self.next_cursor.is_none()
    }
}

impl FindAnswer {
    /// The answer that `lookup` makes.
    #[doc(hidden)]
    pub fn new(anchor: Anchor, mut lookup: Lookup) -> Self {
        lookup.results.sort_by_key(ProvedRecord::rank);
        lookup.providers.sort_by_key(ProvedRecord::rank);
        let mut completeness = Vec::new();
        for proof in [&lookup.postings].into_iter().chain(&lookup.retired) {
            varint::put_prefixed(&mut completeness, proof);
        }
        let absent =
            lookup.results.is_empty() && lookup.cursor == 0 && lookup.next_cursor.is_none();
        Self {
            miss: Miss::new(absent, NOT_FOUND, "no provider holds this multihash"),
            anchor,
            multihash: bs58::encode(lookup.multihash).into_string(),
            results: lookup.results,
            providers: lookup.providers,
            completeness,
            truncated: lookup.next_cursor.is_some(),
            cursor: (lookup.cursor > 0).then_some(lookup.cursor),
            next_cursor: lookup.next_cursor,
        }
    }

    /// Whether the answer says that no context holds the multihash.
    pub fn is_absent(&self) -> bool {
        self.miss.is_miss()
    }

    pub(super) fn verify(&self, node: &Did) -> Result<Verified<Found>, VerifyError> {
        self.anchor.verify(node, |round| self.found(round))
    }

    fn found(&self, round: &Round) -> Result<Found, VerifyError> {
        let multihash = decode_multihash(&self.multihash)?;
        let cursor = self.cursor.unwrap_or(0);
        require(self.truncated == self.next_cursor.is_some(), "truncated")?;
        require(
            self.next_cursor.is_none_or(|next| next > cursor),
            "next_cursor",
        )?;
        let last = self.next_cursor.map_or(u64::MAX, |next| next - 1);

        let mut completeness = ProofCursor(&self.completeness);
        let range = postings::range(Key::of(&multihash), cursor..=last);
        let contexts = postings::verify(&round.state.postings, &range, completeness.prefixed()?)?;

        let mut unexplained = contexts.into_iter().map(key::file).collect();
        strike(&self.results, round, &mut unexplained)?;
        for retired in unexplained {
            let absent = completeness
                .prefixed()
                .and_then(|proof| records::verify_absence(&round.state.records, &retired, proof));
            absent.map_err(|_| VerifyError::LeftOut)?;
        }
        completeness.finish()?;

        let files: Vec<FileRecord> = self
            .results
            .iter()
            .map(ProvedRecord::payload)
            .collect::<Result<_, _>>()?;
        let providers = verify_providers(&self.providers, &files, round)?;
        let found = Found {
            multihash,
            files,
            providers,
            cursor,
            next_cursor: self.next_cursor,
        };
        self.miss.verify(found.is_absent(), NOT_FOUND)?;
        Ok(found)
    }
}

pub(super) fn decode_multihash(text: &str) -> Result<Vec<u8>, VerifyError> {
    // Base58 takes quadratic time.
    const LONGEST: usize = 1024;
    let bytes = (text.len() <= LONGEST).then(|| bs58::decode(text).into_vec().ok());
    bytes.flatten().ok_or(VerifyError::Mismatch("multihash"))
}
