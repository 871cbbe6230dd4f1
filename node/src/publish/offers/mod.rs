//! What spaces offer, and the one IPNI context that all the offers of a CAR share.
//!
//! The context holds the entries of every offered index. Its metadata is the claim of the leading
//! offer: the first to rest on verified bytes, or else the oldest. An offer is *verified* if
//! its index was sampled against bytes that hash to the CAR's CID; its space then holds them.

mod change;
mod evidence;
mod finder;
mod index;
mod indexing;
mod miss;
mod place;
mod plan;
mod serve;
mod source;

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use waymark_protocol::{Cid, identity::Did};
use waymark_storage::{BlockReader, Snapshot, StoreError, Transaction, View};

use self::source::FileSource;
pub(crate) use self::{
    change::OfferChange,
    evidence::SampledClaim,
    finder::Finder,
    indexing::{index_bytes, index_upload},
    place::Retriever,
    serve::{ServeError, read_block},
};
use crate::{
    base::{config::Config, error::NodeError},
    ledger::rows::publish::{LISTINGS, Listing, OFFERS, StandingOffer},
};

/// Work on indexes larger than this waits for one of [`HEAVY_AT_ONCE`] turns.
const LIGHT_BYTES: u64 = 1 << 20;
const HEAVY_AT_ONCE: usize = 2;

/// How many downloaded indexes one space may have at a time. Its locations may be as slow as it likes.
const DOWNLOADS_PER_SPACE: usize = 4;

pub(crate) struct Offers {
    sources: Vec<FileSource>,
    heavy: Arc<Semaphore>,

    downloads_by_space: Mutex<HashMap<Did, Weak<Semaphore>>>,
}

impl Offers {
    /// Checks the settings. It blocks.
    pub(crate) fn new(config: &Config) -> Result<Self, NodeError> {
        if config.samples == 0 || config.chunks_per_advertisement == 0 {
            return Err(NodeError::Config(
                "samples and chunks per advertisement must each be at least 1".into(),
            ));
        }
        let sources = config.sources.iter().map(|text| FileSource::new(text));
        Ok(Self {
            sources: sources.collect::<Result<_, _>>()?,
            heavy: Arc::new(Semaphore::new(HEAVY_AT_ONCE)),

            downloads_by_space: Mutex::default(),
        })
    }

    fn downloads_of(&self, space: &Did) -> Arc<Semaphore> {
        let mut all = self.downloads_by_space.lock();
        all.retain(|_, share| share.strong_count() > 0);
        let share = all.get(space).and_then(Weak::upgrade);
        let share = share.unwrap_or_else(|| Arc::new(Semaphore::new(DOWNLOADS_PER_SPACE)));
        all.insert(space.clone(), Arc::downgrade(&share));
        share
    }

    /// Waits until work on `bytes` of index may begin.
    async fn turn(&self, bytes: u64) -> Option<OwnedSemaphorePermit> {
        if bytes <= LIGHT_BYTES {
            return None;
        }
        Arc::clone(&self.heavy).acquire_owned().await.ok()
    }
}

/// The offers of a CAR, the leading one first.
fn standing(view: &impl View, car: &Cid) -> Result<Vec<StandingOffer>, StoreError> {
    let mut offers = OFFERS.list(view, &[&car.to_bytes()], usize::MAX)?;
    offers.sort_by_key(StandingOffer::rank);
    Ok(offers)
}

fn indexes(offers: &[StandingOffer]) -> BTreeSet<Cid> {
    offers.iter().map(|offer| offer.index).collect()
}

impl StandingOffer {
    fn rank(&self) -> (bool, u64) {
        (!self.verified, self.arrival)
    }
}

/// The listing of an index that is on offer.
pub(crate) fn listing(view: &impl View, car: &Cid, index: &Cid) -> Result<Listing, StoreError> {
    let listing = LISTINGS.get(view, &[&car.to_bytes(), &index.to_bytes()])?;
    listing.ok_or_else(|| StoreError::Damaged(format!("index {index} is offered but not listed")))
}

/// Has the listings of a CAR that name the advertisement `old` name `new`.
pub(crate) fn relist(
    round: &mut Transaction,
    car: &[u8],
    old: Cid,
    new: Cid,
) -> Result<(), StoreError> {
    for mut listing in LISTINGS.list(round, &[car], usize::MAX)? {
        if listing.advertisement == old {
            listing.advertisement = new;
            LISTINGS.put(round, &[car, &listing.index.to_bytes()], &listing)?;
        }
    }
    Ok(())
}

fn stored_index(snapshot: &Snapshot, index: &Cid) -> Result<BlockReader, StoreError> {
    let block = snapshot.block(index)?;
    block.ok_or_else(|| StoreError::Damaged(format!("index {index} is offered but not stored")))
}
