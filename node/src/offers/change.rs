//! Changing the offers of one CAR, and publishing what that does to its context.
//!
//! A change is prepared off the sequencer from the offers that stand. So it must be both
//! prepared and applied within one [`uploads::exclusively`].

use std::{collections::BTreeSet, sync::Arc};

use tokio::sync::OwnedSemaphorePermit;
use waymark_protocol::{Cid, identity::Did};
use waymark_storage::{StagedBlock, Transaction};

use super::{
    Evidence, LISTINGS, Listing, OFFERS, Offer,
    evidence::first_match,
    index::{self, IndexFile, Part},
    place::{Medium, Place},
    standing, stored_index,
};
use crate::{
    abilities::AbilityError,
    chain,
    service::Service,
    spaces::{self, Usage},
    uploads::{self, Incoming},
};

/// For one CAR. Verified offers are not counted, so these cannot crowd them out.
const MOST_UNVERIFIED: usize = 32;

pub(crate) struct Change {
    car: Cid,
    /// The offers that stand, and those that will, each with the leading one first.
    before: Vec<Offer>,
    after: Vec<Offer>,
    /// The space that is offering, and the size of the verified bytes that it is to hold.
    offerer: Option<(Did, Option<u64>)>,
    /// The indexes to advertise.
    publications: Vec<Publication>,
    /// Held until the publications' keys are out of memory.
    turn: Option<OwnedSemaphorePermit>,
}

struct Publication {
    index: Cid,
    parts: Vec<Part>,
    /// The index itself, unless it is listed already.
    block: Option<StagedBlock>,
}

fn indexes(offers: &[Offer]) -> BTreeSet<Cid> {
    offers.iter().map(|offer| offer.index).collect()
}

impl Change {
    async fn unchanged(service: &Service, car: Cid) -> Result<Self, AbilityError> {
        let before = service
            .ledger
            .read(move |round| standing(&round.snapshot, &car));
        let before = before.await?;
        Ok(Self {
            car,
            after: before.clone(),
            before,
            offerer: None,
            publications: Vec::new(),
            turn: None,
        })
    }

    /// The end of every offer of `car` by `space`, if there are any.
    pub(crate) async fn retraction(
        service: &Service,
        car: Cid,
        space: &Did,
    ) -> Result<Option<Self>, AbilityError> {
        let mut change = Self::unchanged(service, car).await?;
        change.after.retain(|offer| offer.space != *space);
        if change.after.len() == change.before.len() {
            return Ok(None);
        }
        change.stage(service, None).await.map(Some)
    }

    pub(crate) async fn offer(
        service: &Arc<Service>,
        space: &Did,
        evidence: Evidence,
    ) -> Result<Self, AbilityError> {
        let (car, index) = (evidence.inclusion.content, evidence.inclusion.includes);
        let mut change = Self::unchanged(service, car).await?;
        let size = verified_size(service, &evidence).await?;
        let verified = size.is_some();
        if verified && !change.before.iter().any(|offer| offer.verified) {
            change.drop_disproved(service, index).await?;
        }
        change.offerer = Some((space.clone(), size));

        let offers = &mut change.after;
        let locations = if verified {
            Vec::new()
        } else {
            evidence.locations
        };
        let is_same = |offer: &&mut Offer| offer.space == *space && offer.index == index;
        if let Some(same) = offers.iter_mut().find(is_same) {
            (same.verified, same.locations) = (verified, locations);
        } else {
            let unverified = offers.iter().filter(|offer| !offer.verified).count();
            if !verified && unverified >= MOST_UNVERIFIED {
                return Err(AbilityError::TooManyOffers(format!(
                    "{car} has {unverified} offers whose bytes the node has not seen whole; upload it to offer it"
                )));
            }
            let entries = evidence.survey.entries;
            let (node, spender) = (Arc::clone(service), space.clone());
            let room = service.ledger.read(move |round| {
                spaces::check(&round.snapshot, &node, &spender, Usage::entries(entries))
            });
            room.await?;
            let arrival = offers.iter().map(|offer| offer.arrival + 1).max();
            offers.push(Offer {
                space: space.clone(),
                index,
                claim: evidence.claim.into_bytes(),
                entries,
                verified,
                locations,
                arrival: arrival.unwrap_or(0),
            });
        }
        offers.sort_by_key(Offer::rank);
        change.stage(service, Some((index, evidence.index))).await
    }

    /// Samples the other indexes against the upload, and ends the offers of those that fail.
    /// Those that pass stay, or anyone with the bytes could displace a full index by a partial one.
    async fn drop_disproved(&mut self, service: &Service, proved: Cid) -> Result<(), AbilityError> {
        let upload = [Place::upload(service.uploads.path(&self.car))];
        let samples = service.config.samples;
        for other in indexes(&self.before) {
            if other == proved {
                continue;
            }
            let stored = service
                .ledger
                .read(move |round| stored_index(&round.snapshot, &other));
            let stored = stored.await?;
            let _turn = service.offers.turn(stored.size()).await;
            let survey = service
                .tasks
                .blocking(move || index::survey(stored, samples));
            match first_match(service, &self.car, &upload, &survey.await?.sample).await {
                Ok(_) => {}
                Err(AbilityError::InvalidIndex(reason)) => {
                    tracing::warn!("ending the offers of index {other}: {reason}");
                    self.after.retain(|offer| offer.index != other);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// IPNI cannot remove part of a context, so when an index goes, the rest are advertised anew.
    fn withdraws(&self) -> bool {
        !indexes(&self.before).is_subset(&indexes(&self.after))
    }

    /// Writes the chunks that will be advertised, and the offered index if it is new.
    async fn stage(
        mut self,
        service: &Service,
        offered: Option<(Cid, IndexFile)>,
    ) -> Result<Self, AbilityError> {
        let listed = indexes(&self.before);
        let new = offered.filter(|(index, _)| !listed.contains(index));
        let mut again = &listed & &indexes(&self.after);
        if !self.withdraws() {
            again.clear();
        }
        if new.is_none() && again.is_empty() {
            return Ok(self);
        }
        let again = service.ledger.read(move |round| {
            let open = |index| stored_index(&round.snapshot, &index).map(|block| (index, block));
            again.into_iter().map(open).collect::<Result<Vec<_>, _>>()
        });
        let again = again.await?;
        let sizes = again.iter().map(|(_, block)| block.size());
        let bytes = sizes.chain(new.iter().map(|(_, file)| file.size())).sum();
        self.turn = service.offers.turn(bytes).await;

        let store = service.ledger.store().clone();
        let chunks = service.config.chunks_per_advertisement;
        let staged = service.tasks.blocking(move || {
            for (index, block) in again {
                self.publications.push(Publication {
                    index,
                    parts: index::chunk(block, &store, chunks)?,
                    block: None,
                });
            }
            if let Some((index, mut file)) = new {
                let parts = index::chunk(file.reader()?, &store, chunks)?;
                self.publications.push(Publication {
                    index,
                    parts,
                    block: Some(file.stage(&store, index)?),
                });
            }
            Ok::<_, AbilityError>(self)
        });
        let staged = staged.await?;
        service.ledger.room_for_postings().await?;
        Ok(staged)
    }

    /// Makes the change. If no offer is left, gives the advertisement that removes the context.
    pub(crate) fn apply(
        self,
        round: &mut Transaction,
        service: &Service,
    ) -> Result<Option<Cid>, AbilityError> {
        self.record_offers(round, service)?;
        let (identity, context) = (&service.identity, self.car.to_bytes());
        let mut removal = None;
        if self.withdraws() {
            removal = Some(chain::withdraw(round, identity, &context)?);
            for gone in indexes(&self.before).difference(&indexes(&self.after)) {
                LISTINGS.delete(round, &[&context, &gone.to_bytes()]);
                round.release_block(gone)?;
            }
        }
        let Some(Offer { claim, index, .. }) = self.after.first() else {
            return Ok(removal);
        };
        let earlier_claim = self.before.first().map(|leading| &leading.claim);
        if self.publications.is_empty() && earlier_claim != Some(claim) {
            let listing = Listing {
                advertisement: chain::advertise(round, identity, &context, claim, None)?,
                ..super::listing(round, &self.car, index)?
            };
            LISTINGS.put(round, &[&context, &index.to_bytes()], &listing)?;
        }
        for publication in self.publications {
            publication.publish(round, service, &context, claim)?;
        }
        Ok(None)
    }

    fn record_offers(
        &self,
        round: &mut Transaction,
        service: &Service,
    ) -> Result<(), AbilityError> {
        let car = self.car.to_bytes();
        let (before, after): (BTreeSet<_>, BTreeSet<_>) =
            (self.before.iter().collect(), self.after.iter().collect());
        for offer in before.difference(&after) {
            let space = offer.space.as_str().as_bytes();
            OFFERS.delete(round, &[&car, space, &offer.index.to_bytes()]);
            spaces::refund(round, &offer.space, Usage::entries(offer.entries))?;
        }
        for offer in after.difference(&before) {
            let space = offer.space.as_str().as_bytes();
            OFFERS.put(round, &[&car, space, &offer.index.to_bytes()], offer)?;
            spaces::charge(round, service, &offer.space, Usage::entries(offer.entries))?;
        }
        match &self.offerer {
            Some((space, Some(size))) => uploads::hold(round, service, space, &self.car, *size),
            Some((space, None)) => spaces::check(round, service, space, Usage::default()),
            None => Ok(()),
        }
    }
}

impl Publication {
    fn publish(
        self,
        round: &mut Transaction,
        service: &Service,
        context: &[u8],
        metadata: &[u8],
    ) -> Result<(), AbilityError> {
        let mut listing = Listing {
            index: self.index,
            entries: 0,
            advertisement: Cid::default(),
            advertisements: 0,
        };
        for Part { entries, chunks } in self.parts {
            for chunk in chunks {
                round.hold_block(chunk)?;
            }
            listing.entries += entries.keys.len() as u64;
            listing.advertisements += 1;
            listing.advertisement =
                chain::advertise(round, &service.identity, context, metadata, Some(entries))?;
        }
        if let Some(block) = self.block {
            round.hold_block(block)?;
        }
        Ok(LISTINGS.put(round, &[context, &self.index.to_bytes()], &listing)?)
    }
}

/// The CAR's size, if it is among the uploads or can join them. An upload may have come or
/// gone since the sample was checked.
async fn verified_size(
    service: &Service,
    evidence: &Evidence,
) -> Result<Option<u64>, AbilityError> {
    let car = evidence.inclusion.content;
    let size = uploads::size(service, car).await?;
    match (&evidence.place.medium, size) {
        (Medium::Attached(bytes), None) => {
            Incoming::install(service, &car, bytes.clone()).await?;
            return Ok(Some(bytes.len() as u64));
        }
        (Medium::Upload(_), None) => {
            return Err(AbilityError::CarNotFound(format!(
                "the upload of {car} has been removed"
            )));
        }
        (Medium::File(_) | Medium::Web(..), Some(_)) => {
            let upload = [Place::upload(service.uploads.path(&car))];
            first_match(service, &car, &upload, &evidence.survey.sample).await?;
        }
        _ => {}
    }
    Ok(size)
}
