//! Lookups with proofs.

use std::collections::{BTreeMap, btree_map::Entry};

use waymark_protocol::{
    iil::{
        AboutAnswer, FileRecord, FindAnswer, GetAnswer, Handle, HashId, IdentityRecord, Lookup,
        Matches, ProvedRecord, Query, QueryAnswer, ResolveAnswer, ServiceRecord, Topic, key,
    },
    state::postings::Key,
};
use waymark_storage::{Snapshot, StoreError};

use super::no_service;
use crate::{accounts::reputation, index::catalog::records, ledger::Sealed};

/// A query's answer accounts for every record that it names, on each of its pages.
pub(crate) const MOST_MATCHES: usize = 2000;
/// Retired contexts have a budget of their own, so that a few do not make a page look cut.
const MOST_RETIRED_PER_PAGE: usize = 1000;

/// The answer for up to `limit` of the contexts numbered `cursor` or more.
pub(crate) fn find(
    round: &Sealed,
    multihash: Vec<u8>,
    cursor: u64,
    limit: usize,
) -> Result<FindAnswer, StoreError> {
    let snapshot = &round.snapshot;
    let key = Key::of(&multihash);
    let mut lookup = Lookup {
        multihash,
        cursor,
        ..Lookup::default()
    };
    let contexts = snapshot.contexts(key, cursor, limit + MOST_RETIRED_PER_PAGE + 1)?;
    let prove = |context: &u64| records::prove(snapshot, &key::file(*context));
    'page: for some in contexts.chunks(limit + 1) {
        for (context, proved) in some.iter().zip(snapshot.together(some, prove)?) {
            match proved {
                Ok(record) if lookup.results.len() < limit => lookup.results.push(record),
                Err(absence) if lookup.retired.len() < MOST_RETIRED_PER_PAGE => {
                    lookup.retired.push(absence)
                }
                _ => {
                    lookup.next_cursor = Some(*context);
                    break 'page;
                }
            }
        }
    }
    let last = lookup.next_cursor.map_or(u64::MAX, |next| next - 1);
    lookup.postings = snapshot.prove_postings(key, cursor..=last)?;
    lookup.providers = providers(snapshot, &lookup.results)?
        .into_values()
        .collect();
    score(
        snapshot,
        lookup.results.iter_mut().chain(&mut lookup.providers),
    )?;
    Ok(FindAnswer::new(round.anchor(), lookup))
}

/// Gives each record the score of whoever is behind it: its provider, or a handle's owner.
fn score<'a>(
    snapshot: &Snapshot,
    records: impl Iterator<Item = &'a mut ProvedRecord>,
) -> Result<(), StoreError> {
    let mut by_provider = BTreeMap::new();
    for proved in records {
        let record = proved.record();
        let provider = (record.payload().map(|file: FileRecord| file.provider))
            .or_else(|| record.payload().map(|it: ServiceRecord| it.provider));
        let score = match provider.map(|provider| by_provider.entry(provider)) {
            Some(Entry::Occupied(known)) => *known.get(),
            Some(Entry::Vacant(new)) => {
                let score = reputation::provider_score(snapshot, new.key())?;
                *new.insert(score)
            }
            None => match record.payload::<IdentityRecord>() {
                Some(handle) => reputation::score(snapshot, &handle.owner)?,
                None => 0,
            },
        };
        proved.set_score(score);
    }
    Ok(())
}

/// The `service` record of the provider of each `file` among `results`.
fn providers<'a>(
    snapshot: &Snapshot,
    results: impl IntoIterator<Item = &'a ProvedRecord>,
) -> Result<BTreeMap<String, ProvedRecord>, StoreError> {
    let mut providers = BTreeMap::new();
    for file in results
        .into_iter()
        .filter_map(|result| result.record().payload::<FileRecord>())
    {
        if !providers.contains_key(&file.provider) {
            let service = records::prove(snapshot, &key::service(&file.provider))?;
            providers.insert(
                file.provider.clone(),
                service.map_err(|_| no_service(&file.provider))?,
            );
        }
    }
    Ok(providers)
}

pub(crate) fn resolve(round: &Sealed, handle: Handle) -> Result<ResolveAnswer, StoreError> {
    let found = records::prove(&round.snapshot, &key::identity(&handle))?;
    Ok(ResolveAnswer::new(round.anchor(), handle, found))
}

pub(crate) fn get(round: &Sealed, hashid: HashId) -> Result<GetAnswer, StoreError> {
    let entry = round.snapshot.prove_record(&key::named(&hashid))?;
    let dangling = |_| StoreError::Damaged(format!("record {hashid} is indexed but missing"));
    let found = entry
        .value
        .map(|key| records::prove(&round.snapshot, &key)?.map_err(dangling));
    Ok(GetAnswer::new(
        round.anchor(),
        hashid,
        found.transpose()?,
        entry.proof,
    ))
}

pub(crate) fn about(
    round: &Sealed,
    topics: impl IntoIterator<Item = Topic>,
) -> Result<AboutAnswer, StoreError> {
    let mut found = BTreeMap::new();
    for topic in topics {
        let proved = records::prove(&round.snapshot, &topic.key())?;
        found.insert(topic, proved);
    }
    Ok(AboutAnswer::new(round.anchor(), found))
}

/// A page of the answer to `query`, to which `multihashes` are added. `None` if it names too many records.
pub(crate) fn query(
    round: &Sealed,
    mut query: Query,
    multihashes: &[Vec<u8>],
    limit: usize,
) -> Result<Option<QueryAnswer>, StoreError> {
    let snapshot = &round.snapshot;
    let (mut keys, mut matches) = (query.keys(), Matches::default());
    let mut room = MOST_MATCHES.saturating_sub(keys.len());
    for multihash in multihashes {
        let key = Key::of(multihash);
        let contexts = snapshot.contexts(key, 0, room + 1)?;
        let Some(left) = room.checked_sub(contexts.len()) else {
            return Ok(None);
        };
        room = left;
        keys.extend(contexts.iter().copied().map(key::file));
        matches
            .postings
            .push((contexts, snapshot.prove_postings(key, 0..=u64::MAX)?));
        query
            .multihashes
            .push(bs58::encode(multihash).into_string());
    }
    for key in keys {
        let found = records::prove(snapshot, &key)?;
        matches.records.insert(key, found);
    }
    matches.providers = providers(snapshot, matches.records.values().flatten())?;
    let found = matches.records.values_mut().flatten();
    score(snapshot, found.chain(matches.providers.values_mut()))?;
    Ok(Some(QueryAnswer::new(
        round.anchor(),
        query,
        matches,
        limit,
    )))
}
