//! The answer to several questions at once.
//!
//! The query's subjects name a set of keys in the record map. The answer
//! accounts for each: it is shown, or absent, or on another page.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use serde::{Deserialize, Serialize};

use super::{
    Anchor, FileRecord, Handle, HashId, ProvedRecord, Rank, Record, ServiceRecord, Verified,
    VerifyError,
    error::require,
    find::decode_multihash,
    key,
    proved::{strike, verify_providers},
};
use crate::{
    identity::Did,
    log::Round,
    serde_base64, serde_object,
    state::{
        ProofCursor, ProofError,
        postings::{self, Key},
        records,
    },
    varint,
};

const ABSENT: u8 = 0;
const ON_ANOTHER_PAGE: u8 = 1;

/// The kinds of record that a query can ask for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// By CID.
    File,
    /// By provider.
    Service,
    /// By handle.
    Identity,
}

/// What was asked, as the answer repeats it: only the subjects of the kinds wanted.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Query {
    /// The handles whose `identity` records are wanted.
    pub handles: Vec<Handle>,
    /// The multihashes whose `file` records are wanted, in base58.
    pub multihashes: Vec<String>,
    /// The providers whose `service` records are wanted, in base58.
    pub providers: Vec<String>,
    /// On a later page, the last record of the page before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cursor: Option<Rank>,
}

impl Query {
    /// The keys that the handles and providers name. Each multihash adds those of its contexts.
    pub fn keys(&self) -> BTreeSet<Vec<u8>> {
        let providers = self.providers.iter().map(|provider| key::service(provider));
        self.handles
            .iter()
            .map(key::identity)
            .chain(providers)
            .collect()
    }
}

/// What a node read from one round to answer a [`Query`].
#[derive(Debug, Clone, Default)]
#[doc(hidden)]
pub struct Matches {
    /// For each multihash, its context numbers and the proof of them.
    pub postings: Vec<(Vec<u64>, Vec<u8>)>,
    /// For each key that the query names, its record or the proof of its absence.
    pub records: BTreeMap<Vec<u8>, Result<ProvedRecord, Vec<u8>>>,
    /// The `service` record of every provider of a `file` among those, by provider.
    pub providers: BTreeMap<String, ProvedRecord>,
}

/// An answer of `/iil/query` as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct QueryAnswer {
    #[serde(flatten)]
    anchor: Anchor,
    #[serde(deserialize_with = "serde_object::one")]
    query: Query,
    #[serde(deserialize_with = "serde_object::list")]
    results: Vec<ProvedRecord>,
    #[serde(deserialize_with = "serde_object::list")]
    providers: Vec<ProvedRecord>,
    /// For each multihash, the results that hold it.
    holders: Vec<Vec<HashId>>,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    completeness: Vec<u8>,
    truncated: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    next_cursor: Option<Rank>,
}

/// What an answer proves about a query.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Queried {
    /// The query that the answer is about.
    pub query: Query,
    /// The records on this page, in IIL's order.
    pub records: Vec<Record>,
    /// The providers of the `file` records among them.
    pub providers: Vec<ServiceRecord>,
    /// For each of the query's multihashes, the records on this page that hold it.
    pub holders: Vec<Vec<HashId>>,
    /// Every other record that matches. Scores are not proved, so a client that
    /// pages should check that it meets each of these, or ask for it by hashid.
    pub on_other_pages: Vec<HashId>,
    /// The cursor of the next page, if there is one.
    pub next_cursor: Option<Rank>,
}

/// For each list of contexts, the results that are the `file` record of one.
fn holders<'a>(
    contexts: impl Iterator<Item = &'a Vec<u64>>,
    results: &[ProvedRecord],
) -> Vec<Vec<HashId>> {
    // The answer chooses both lengths, so no step may take their product.
    let by_key: BTreeMap<_, _> = (0..)
        .zip(results)
        .filter_map(|(at, result)| Some((result.place().ok()?.0, (at, result.hashid()))))
        .collect();
    let of = |contexts: &Vec<u64>| {
        let held: BTreeMap<usize, HashId> = contexts
            .iter()
            .filter_map(|&context| by_key.get(&*key::file(context)).copied())
            .collect();
        held.into_values().collect()
    };
    contexts.map(of).collect()
}

impl QueryAnswer {
    /// The page of up to `limit` of `matches` that follows the query's cursor.
    #[doc(hidden)]
    pub fn new(anchor: Anchor, query: Query, mut matches: Matches, limit: usize) -> Self {
        let mut results: Vec<_> = matches
            .records
            .values()
            .flatten()
            .filter(|it| Some(it.rank()) > query.cursor)
            .collect();
        results.sort_by_key(|result| result.rank());
        let truncated = results.len() > limit;
        let results: Vec<_> = results.into_iter().take(limit).cloned().collect();
        let shown: BTreeSet<_> = results.iter().map(ProvedRecord::hashid).collect();

        let mut completeness = Vec::new();
        matches
            .postings
            .iter()
            .for_each(|(_, proof)| varint::put_prefixed(&mut completeness, proof));
        for found in matches.records.values() {
            let account = match found {
                Ok(record) if shown.contains(&record.hashid()) => continue,
                Ok(record) => {
                    let path = record.place().map(|(_, path)| path).unwrap_or_default();
                    [
                        &[ON_ANOTHER_PAGE][..],
                        &record.score.to_be_bytes(),
                        &record.hashid().0,
                        path,
                    ]
                    .concat()
                }
                Err(absence) => [&[ABSENT], absence.as_slice()].concat(),
            };
            varint::put_prefixed(&mut completeness, &account);
        }

        let files = results
            .iter()
            .filter_map(|result| result.record.payload::<FileRecord>());
        let mut providers: Vec<_> = files
            .filter_map(|file| matches.providers.remove(&file.provider))
            .collect();
        providers.sort_by_key(ProvedRecord::rank);
        Self {
            anchor,
            query,
            providers,
            holders: holders(
                matches.postings.iter().map(|(contexts, _)| contexts),
                &results,
            ),
            completeness,
            truncated,
            next_cursor: results.last().map(ProvedRecord::rank).filter(|_| truncated),
            results,
        }
    }

    pub(super) fn verify(&self, node: &Did) -> Result<Verified<Queried>, VerifyError> {
        self.anchor.verify(node, |round| self.queried(round))
    }

    fn queried(&self, round: &Round) -> Result<Queried, VerifyError> {
        let mut completeness = ProofCursor(&self.completeness);
        let mut contexts = Vec::new();
        for multihash in &self.query.multihashes {
            let range = postings::range(Key::of(&decode_multihash(multihash)?), 0..=u64::MAX);
            contexts.push(Vec::from_iter(postings::verify(
                &round.state.postings,
                &range,
                completeness.prefixed()?,
            )?));
        }
        let mut unexplained = self.query.keys();
        unexplained.extend(contexts.iter().flatten().copied().map(key::file));
        strike(&self.results, round, &mut unexplained)?;

        let mut others = Vec::new();
        for key in unexplained {
            let account = completeness
                .prefixed()
                .and_then(|account| verify_account(round, &key, account));
            others.extend(account.map_err(|_| VerifyError::LeftOut)?);
        }
        completeness.finish()?;
        self.verify_page(&others)?;
        require(
            self.holders == holders(contexts.iter(), &self.results),
            "holders",
        )?;

        let files: Vec<FileRecord> = self
            .results
            .iter()
            .filter_map(|result| result.record.payload())
            .collect();
        Ok(Queried {
            query: self.query.clone(),
            records: self
                .results
                .iter()
                .map(|result| result.record.clone())
                .collect(),
            providers: verify_providers(&self.providers, &files, round)?,
            holders: self.holders.clone(),
            on_other_pages: others.iter().map(|rank| rank.hashid).collect(),
            next_cursor: self.next_cursor,
        })
    }

    /// Checks that the results are exactly the matches from the cursor to the last of them.
    fn verify_page(&self, others: &[Rank]) -> Result<(), VerifyError> {
        let (first, last) = (
            self.results.first().map(ProvedRecord::rank),
            self.results.last().map(ProvedRecord::rank),
        );
        require(first.is_none() || first > self.query.cursor, "cursor")?;
        let next = others
            .iter()
            .copied()
            .filter(|rank| Some(*rank) > self.query.cursor)
            .min();
        if next.is_some() && (last.is_none() || next <= last || !self.truncated) {
            return Err(VerifyError::LeftOut);
        }
        require(self.truncated == next.is_some(), "truncated")?;
        require(
            self.next_cursor == last.filter(|_| self.truncated),
            "next_cursor",
        )
    }
}

/// Checks the account of a key that is not shown. Gives its record's rank, if it has a record.
fn verify_account(round: &Round, key: &[u8], account: &[u8]) -> Result<Option<Rank>, ProofError> {
    let (root, mut account) = (&round.state.records, ProofCursor(account));
    match account.array()? {
        [ABSENT] => records::verify_absence(root, key, account.0).map(|()| None),
        [ON_ANOTHER_PAGE] => {
            let rank = Rank {
                score: Reverse(u32::from_be_bytes(account.array()?)),
                hashid: HashId(account.array()?),
            };
            records::verify_hashed_presence(root, key, &rank.hashid.0, account.0)
                .map(|()| Some(rank))
        }
        _ => Err(ProofError::Malformed),
    }
}
