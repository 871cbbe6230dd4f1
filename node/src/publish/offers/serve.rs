//! Reading a block that the node advertises, from wherever its CAR lives.

use std::{cmp::Reverse, io, sync::Arc};

use bytes::Bytes;
use waymark_protocol::{
    Cid,
    block::split_multihash,
    car::{IndexEntry, IndexTable},
    iil::{FileRecord, key},
    state::postings::Key,
};
use waymark_storage::{Snapshot, StoreError};

use super::{
    finder::car_sources,
    miss::Miss,
    place::{Medium, Place, Retriever},
    standing, stored_index,
};
use crate::{
    index::catalog::records,
    ledger::rows::publish::LISTINGS,
    publish::{Publishing, uploads},
};

/// A multihash's contexts, those of other providers too, are read a page at a time.
const CONTEXTS_PER_PAGE: usize = 64;
const MOST_PAGES: usize = 2048;
/// How many CARs are looked for outside the uploads, and how many URLs are tried, for one block.
const MOST_ELSEWHERE: usize = 16;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ServeError {
    #[error("this node does not advertise that block")]
    NotAdvertised,
    #[error("the block could not be read from where its CAR is kept")]
    Unavailable,
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// A place that may have the block's CAR, and where in it the block would be.
type Candidate = (Place, IndexEntry<'static>);

/// The block, checked against `multihash`. Uploads are tried first, so
/// that no number of dead or false locations keeps one from being served.
pub(crate) async fn read_block(
    publishing: &Arc<Publishing>,
    multihash: &[u8],
    follow_locations: bool,
) -> Result<Bytes, ServeError> {
    let (key, mut from) = (Key::of(multihash), 0);
    let mut cars = Vec::new();
    for _ in 0..MOST_PAGES {
        let provider = publishing.profile.key.peer_id().to_base58();
        let ledger = &publishing.ledger;
        let page = ledger.read(move |round| own_cars(&round.snapshot, &provider, key, from));
        let (page, next) = page.await?;
        for (car, uploaded) in page {
            if uploaded {
                for candidate in candidates(publishing, car, multihash, in_upload).await? {
                    if let Some(block) = read(&publishing.retriever, candidate).await {
                        return Ok(block);
                    }
                }
            }
            if cars.len() < MOST_ELSEWHERE {
                cars.push(car);
            }
        }
        let Some(next) = next else { break };
        from = next;
    }

    let mut urls = 0;
    for &car in &cars {
        for candidate in candidates(publishing, car, multihash, elsewhere).await? {
            if candidate.0.is_strangers() && !follow_locations {
                continue;
            }
            if matches!(candidate.0.medium, Medium::Web(..)) {
                urls += 1;
                if urls > MOST_ELSEWHERE {
                    continue;
                }
            }
            if let Some(block) = read(&publishing.retriever, candidate).await {
                return Ok(block);
            }
        }
    }
    Err(if cars.is_empty() {
        ServeError::NotAdvertised
    } else {
        ServeError::Unavailable
    })
}

async fn read(retriever: &Retriever, (place, entry): Candidate) -> Option<Bytes> {
    let block = async {
        place
            .payload(retriever)
            .await?
            .block(retriever, entry)
            .await
    };
    match block.await {
        Ok(block) => return Some(block),
        Err(Miss::Absent) => {}
        Err(miss) => tracing::debug!("a block was not read from {}: {miss}", place.name),
    }
    None
}

/// A CAR that the node advertises, and whether it is among the uploads.
type OwnCar = (Cid, bool);

/// The node's own CARs in one page of the contexts of `key`, and where the next page starts.
fn own_cars(
    snapshot: &Snapshot,
    provider: &str,
    key: Key,
    from: u64,
) -> Result<(Vec<OwnCar>, Option<u64>), StoreError> {
    let contexts = snapshot.contexts(key, from, CONTEXTS_PER_PAGE)?;
    let mut cars = Vec::new();
    for &context in &contexts {
        if let Some(file) = records::get::<FileRecord>(snapshot, &key::file(context))?
            && file.provider == provider
            && let Ok(car) = Cid::try_from(file.context_id)
        {
            cars.push((car, uploads::is_held(snapshot, &car)?));
        }
    }
    let last = contexts.get(CONTEXTS_PER_PAGE - 1);
    Ok((cars, last.map(|last| last + 1)))
}

/// Each of a CAR's indexes that lists a block, with its entry for it.
type IndexHits = [(Cid, IndexEntry<'static>)];
type Places = fn(&Publishing, &Snapshot, &Cid, &IndexHits) -> Result<Vec<Candidate>, StoreError>;

async fn candidates(
    publishing: &Arc<Publishing>,
    car: Cid,
    multihash: &[u8],
    places: Places,
) -> Result<Vec<Candidate>, StoreError> {
    let (node, multihash) = (Arc::clone(publishing), multihash.to_vec());
    let candidates = publishing.ledger.read(move |round| {
        let snapshot = &round.snapshot;
        let mut listings = LISTINGS.list(snapshot, &[&car.to_bytes()], usize::MAX)?;
        listings.sort_by_key(|listing| Reverse(listing.entries));
        let mut listed = Vec::new();
        for listing in listings {
            let entry = find(snapshot, &listing.index, &multihash)?;
            listed.extend(entry.map(|entry| (listing.index, entry)));
        }
        places(&node, snapshot, &car, &listed)
    });
    candidates.await
}

fn in_upload(
    publishing: &Publishing,
    _: &Snapshot,
    car: &Cid,
    listed: &IndexHits,
) -> Result<Vec<Candidate>, StoreError> {
    Ok(at_each_offset(
        &[Place::upload(publishing.uploads.path(car))],
        listed,
    ))
}

/// The sources, and then each offer's locations with that offer's own index.
fn elsewhere(
    publishing: &Publishing,
    snapshot: &Snapshot,
    car: &Cid,
    listed: &IndexHits,
) -> Result<Vec<Candidate>, StoreError> {
    let mut candidates = at_each_offset(&car_sources(&publishing.offers.sources, car), listed);
    for offer in standing(snapshot, car)? {
        if let Some((_, entry)) = listed.iter().find(|(index, _)| *index == offer.index) {
            let places = offer.locations.iter().filter_map(Place::located);
            candidates.extend(places.map(|place| (place, entry.clone())));
        }
    }
    Ok(candidates)
}

fn at_each_offset(places: &[Place], listed: &IndexHits) -> Vec<Candidate> {
    let mut entries = Vec::from_iter(listed.iter().map(|(_, entry)| entry));
    entries.dedup();
    let candidates = entries
        .into_iter()
        .flat_map(|entry| places.iter().map(|place| (place.clone(), entry.clone())));
    candidates.collect()
}

fn find(
    snapshot: &Snapshot,
    index: &Cid,
    multihash: &[u8],
) -> Result<Option<IndexEntry<'static>>, StoreError> {
    let Some((code, digest)) = split_multihash(multihash) else {
        return Ok(None);
    };
    let block = stored_index(snapshot, index)?;
    let read_at = |position, buffer: &mut [u8]| {
        let bytes = block
            .read_at(position, buffer.len())
            .map_err(io::Error::other)?;
        io::Read::read_exact(&mut &bytes[..], buffer)
    };
    let offset = IndexTable::read(block.size(), read_at)
        .and_then(|table| table.find(code, digest, read_at))
        .map_err(|error| StoreError::Damaged(format!("index {index}: {error}")))?;
    Ok(offset.map(|offset| IndexEntry {
        code,
        digest: digest.to_vec().into(),
        offset,
    }))
}
