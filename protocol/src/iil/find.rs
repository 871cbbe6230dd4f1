//! The answer to "who has this multihash?".

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    FileRecord, ProvedRecord, ServiceRecord, VerifyError,
    answer::{self, Anchor, require},
    key,
};
use crate::{
    identity::Did,
    log::{Checkpoint, Round, TreeHead},
    serde_base64,
    state::{
        Reader,
        postings::{self, Key},
        records,
    },
    varint,
};

/// The code of an answer that proves absence.
const NOT_FOUND: &str = "record_not_found";

/// What a node read from one round to answer a lookup.
#[derive(Debug, Clone, Default)]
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

/// An answer as it travels. [`verify_find`] reads one.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FindAnswer {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(flatten)]
    anchor: Anchor,
    /// In base58.
    multihash: String,
    results: Vec<ProvedRecord>,
    providers: Vec<ProvedRecord>,
    #[serde(with = "serde_base64")]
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

/// An answer that holds. The caller still has to check that it is about the
/// multihash and the page asked for, and that its round is recent enough.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct VerifiedFind {
    /// The node's signature.
    pub checkpoint: Checkpoint,
    /// What the node signed.
    pub head: TreeHead,
    /// What follows from it.
    pub found: Found,
}

/// Checks an answer of `/iil/find`, a proof of absence too, against the key of `node`.
pub fn verify_find(json: &[u8], node: &Did) -> Result<VerifiedFind, VerifyError> {
    let answer: FindAnswer = answer::parse(json)?;
    let head = answer.anchor.verify(node)?;
    let found = answer.verify(&head.round)?;
    Ok(VerifiedFind {
        checkpoint: answer.anchor.checkpoint,
        head,
        found,
    })
}

impl FindAnswer {
    /// The answer that `lookup` makes, in the round that `checkpoint` signs.
    pub fn new(round: &Round, checkpoint: Checkpoint, mut lookup: Lookup) -> Self {
        lookup.results.sort_by_key(ProvedRecord::rank);
        lookup.providers.sort_by_key(ProvedRecord::rank);
        let mut completeness = Vec::new();
        for proof in [&lookup.postings].into_iter().chain(&lookup.retired) {
            varint::put_prefixed(&mut completeness, proof);
        }
        let absent =
            lookup.results.is_empty() && lookup.cursor == 0 && lookup.next_cursor.is_none();
        Self {
            code: absent.then(|| NOT_FOUND.into()),
            message: absent.then(|| "no provider holds this multihash".into()),
            anchor: Anchor::new(round, checkpoint),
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
        self.code.is_some()
    }

    fn verify(&self, round: &Round) -> Result<Found, VerifyError> {
        let multihash =
            decode_multihash(&self.multihash).ok_or(VerifyError::Mismatch("multihash"))?;
        let cursor = self.cursor.unwrap_or(0);
        require(self.truncated == self.next_cursor.is_some(), "truncated")?;
        require(
            self.next_cursor.is_none_or(|next| next > cursor),
            "next_cursor",
        )?;
        let last = self.next_cursor.map_or(u64::MAX, |next| next - 1);

        let mut completeness = Reader(&self.completeness);
        let range = postings::range(Key::of(&multihash), cursor..=last);
        let contexts = postings::verify(&round.state.postings, &range, completeness.prefixed()?)?;

        let mut unexplained = contexts.into_iter().map(key::file).collect();
        let files: Vec<FileRecord> = take_records(&self.results, round, &mut unexplained)?;
        for retired in unexplained {
            let proof = completeness.prefixed().map_err(|_| VerifyError::LeftOut)?;
            records::verify_absence(&round.state.records, &retired, proof)
                .map_err(|_| VerifyError::LeftOut)?;
        }
        completeness.finish()?;

        let mut unexplained = files
            .iter()
            .map(|file| key::service(&file.provider))
            .collect();
        let providers = take_records(&self.providers, round, &mut unexplained)?;
        if !unexplained.is_empty() {
            return Err(VerifyError::LeftOut);
        }

        let found = Found {
            multihash,
            files,
            providers,
            cursor,
            next_cursor: self.next_cursor,
        };
        require(
            self.code.as_deref() == found.is_absent().then_some(NOT_FOUND),
            "code",
        )?;
        Ok(found)
    }
}

/// Checks each of `records`, and strikes its key from `expected`, where it must be.
fn take_records<P: super::Payload>(
    records: &[ProvedRecord],
    round: &Round,
    expected: &mut BTreeSet<Vec<u8>>,
) -> Result<Vec<P>, VerifyError> {
    let payloads = records.iter().map(|record| {
        if !expected.remove(record.verify(round)?) {
            return Err(VerifyError::Unrelated(record.hashid()));
        }
        record.payload()
    });
    let payloads = payloads.collect::<Result<_, _>>()?;
    require(records.is_sorted_by_key(ProvedRecord::rank), "order")?;
    Ok(payloads)
}

fn decode_multihash(text: &str) -> Option<Vec<u8>> {
    // Base58 takes quadratic time.
    const LONGEST: usize = 4096;
    (text.len() <= LONGEST).then(|| bs58::decode(text).into_vec().ok())?
}
