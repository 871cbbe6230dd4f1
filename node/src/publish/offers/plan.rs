//! What must be published so that a CAR's context holds the entries of its offered indexes.

use std::{collections::BTreeSet, io::Read};

use tokio::sync::OwnedSemaphorePermit;
use waymark_protocol::Cid;
use waymark_storage::{Snapshot, StagedBlock, Store, StoreError, Transaction};

use super::{
    index,
    index::{IndexFile, Part},
    indexes, listing, stored_index,
};
use crate::{
    base::profile::Profile,
    ledger::rows::publish::{LISTINGS, Listing, StandingOffer},
    publish::{Publishing, advertiser, refusal::ContentRefusal},
};

/// Advertising chunks again stores nothing, but every indexer reads them again. This many
/// such entries count as one against a space's allowance.
const REPEATS_PER_ENTRY: u64 = 16;

/// An index is stored, and so are its entry chunks, and sled writes each more than once.
const STORED_PER_INDEX_BYTE: u64 = 8;

#[derive(Default)]
pub(super) struct Plan {
    /// The indexes that nobody offers any more.
    pub(super) gone: BTreeSet<Cid>,
    /// IPNI cannot remove part of a context, so when entries go, the rest are advertised anew.
    withdraws: bool,
    /// How many entries advertising anew counts for, against each space whose index goes.
    pub(super) withdrawal_cost: u64,
    /// What a new index counts for, against the space that offers it.
    pub(super) offer_cost: u64,
    publications: Vec<(Cid, Vec<Part>)>,
    /// A new index, to be stored.
    block: Option<StagedBlock>,
    /// A new index that adds nothing, its number of entries, and the index that has them all.
    covered: Option<(Cid, u64, Cid)>,
    /// The turn for heavy work, held until the publications' keys are out of memory.
    _turn: Option<OwnedSemaphorePermit>,
}

/// An index that a space offers.
pub(super) struct OfferedIndex {
    pub(super) index: Cid,
    pub(super) file: IndexFile,
    pub(super) entries: u64,
}

impl Plan {
    /// Writes the chunks that will be advertised, and the offered index if it is new.
    pub(super) async fn stage(
        publishing: &Publishing,
        before: &[StandingOffer],
        after: &[StandingOffer],
        offered: Option<OfferedIndex>,
    ) -> Result<Self, ContentRefusal> {
        let (listed, wanted) = (indexes(before), indexes(after));
        let (gone, kept) = (&listed - &wanted, &listed & &wanted);
        let new = offered.filter(|offered| !listed.contains(&offered.index));
        if new.is_none() && (gone.is_empty() || kept.is_empty()) {
            return Ok(Self {
                withdraws: !gone.is_empty(),
                gone,
                ..Self::default()
            });
        }
        // Only the largest is compared with, so that the work does not grow with the offers.
        let largest = (after.iter().filter(|offer| kept.contains(&offer.index)))
            .max_by_key(|offer| offer.entries)
            .map(|offer| offer.index);
        let stored = publishing.ledger.read(move |round| {
            let size = |index| Ok(stored_index(&round.snapshot, index)?.size());
            listed.iter().map(size).sum::<Result<u64, StoreError>>()
        });
        let bytes = stored.await? + new.as_ref().map_or(0, |new| new.file.size());
        let mut plan = Self {
            gone,
            _turn: publishing.offers.turn(bytes).await,
            ..Self::default()
        };

        let (store, disk) = (
            publishing.ledger.store().clone(),
            publishing.ledger.disk().clone(),
        );
        let chunks = publishing.config.chunks_per_advertisement;
        let staged = publishing.ledger.read(move |round| {
            disk.room_for(bytes.saturating_mul(STORED_PER_INDEX_BYTE))?;
            let stager = Stager {
                store,
                snapshot: &round.snapshot,
                largest,
                chunks,
            };
            stager.remove(&mut plan, kept)?;
            if let Some(new) = new {
                stager.add(&mut plan, new)?;
            }
            Ok::<_, ContentRefusal>(plan)
        });
        let plan = staged.await?;
        if plan.advertises() {
            publishing.ledger.room_for_postings().await?;
        }
        Ok(plan)
    }

    pub(super) fn advertises(&self) -> bool {
        !self.publications.is_empty()
    }

    /// Publishes and lists. Gives the advertisement that removed the context, if one did.
    pub(super) fn apply(
        self,
        round: &mut Transaction,
        profile: &Profile,
        car: &Cid,
        metadata: &[u8],
    ) -> Result<Option<Cid>, ContentRefusal> {
        let context = car.to_bytes();
        let removal = self
            .withdraws
            .then(|| advertiser::withdraw(round, profile, &context));
        let removal = removal.transpose()?;
        for index in &self.gone {
            LISTINGS.delete(round, &[&context, &index.to_bytes()]);
            round.release_block(index)?;
        }
        if let Some(block) = self.block {
            round.hold_block(block)?;
        }
        for (index, parts) in self.publications {
            let mut listing = Listing {
                index,
                entries: parts.iter().map(size).sum(),
                advertisement: Cid::default(),
                advertisements: parts.len() as u64,
            };
            for Part { entries, chunks } in parts {
                for chunk in chunks {
                    round.hold_block(chunk)?;
                }
                listing.advertisement =
                    advertiser::advertise(round, profile, &context, metadata, Some(entries))?;
            }
            LISTINGS.put(round, &[&context, &index.to_bytes()], &listing)?;
        }
        if let Some((index, entries, cover)) = self.covered {
            let listing = Listing {
                index,
                entries,
                advertisement: listing(round, car, &cover)?.advertisement,
                advertisements: 0,
            };
            LISTINGS.put(round, &[&context, &index.to_bytes()], &listing)?;
        }
        Ok(removal)
    }
}

fn size(part: &Part) -> u64 {
    part.entries.keys.len() as u64
}

/// The steps of staging that block, and so run off the runtime.
struct Stager<'a> {
    store: Store,
    snapshot: &'a Snapshot,
    /// The largest of the indexes that stay.
    largest: Option<Cid>,
    /// How many chunks one advertisement links.
    chunks: usize,
}

impl Stager<'_> {
    /// An index that stays, and has every entry of `part`.
    fn cover(&self, part: impl Read) -> Result<Option<Cid>, ContentRefusal> {
        let Some(largest) = self.largest else {
            return Ok(None);
        };
        let covers = index::covers(stored_index(self.snapshot, &largest)?, part)?;
        Ok(covers.then_some(largest))
    }

    fn remove(&self, plan: &mut Plan, kept: BTreeSet<Cid>) -> Result<(), ContentRefusal> {
        for index in &plan.gone {
            plan.withdraws =
                plan.withdraws || self.cover(stored_index(self.snapshot, index)?)?.is_none();
        }
        if !plan.withdraws {
            return Ok(());
        }
        for index in kept {
            let parts = index::chunk(
                stored_index(self.snapshot, &index)?,
                &self.store,
                self.chunks,
            )?;
            plan.withdrawal_cost += parts.iter().map(size).sum::<u64>() / REPEATS_PER_ENTRY;
            plan.publications.push((index, parts));
        }
        Ok(())
    }

    fn add(&self, plan: &mut Plan, mut new: OfferedIndex) -> Result<(), ContentRefusal> {
        if let Some(cover) = self.cover(new.file.reader()?)? {
            // The index is counted now, because another space's retraction can make the node publish it.
            plan.offer_cost = new.entries;
            plan.covered = Some((new.index, new.entries, cover));
        } else {
            let parts = index::chunk(new.file.reader()?, &self.store, self.chunks)?;
            for part in &parts {
                plan.offer_cost += match self.snapshot.block(&part.entries.first_chunk)? {
                    Some(_) => size(part) / REPEATS_PER_ENTRY,
                    None => size(part),
                };
            }
            plan.publications.push((new.index, parts));
        }
        plan.block = Some(new.file.stage(&self.store, new.index)?);
        Ok(())
    }
}
