//! Changing the offers of one CAR, and publishing what that does to its context.
//!
//! A change is prepared off the sequencer from the offers that stand. So it must be both
//! prepared and applied within one [`uploads::exclusively`].

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use waymark_protocol::{Cid, claim::Inclusion, identity::Did};
use waymark_storage::Transaction;

use super::{
    SampledClaim,
    evidence::first_match,
    index, indexes,
    place::{Medium, Place},
    plan::{OfferedIndex, Plan},
    standing, stored_index,
};
use crate::{
    accounts::{attestations, attestations::OfferFacts, policy::Policy, reputation, spaces},
    base::profile::Profile,
    ledger::{
        Ledger,
        rows::{
            accounts::Usage,
            publish::{LISTINGS, Listing, OFFERS, StandingOffer},
        },
    },
    publish::{Publishing, advertiser, refusal::ContentRefusal, uploads, uploads::Incoming},
};

/// How many unverified offers one CAR may have. Verified offers are not counted, so the
/// unverified cannot crowd them out.
const MOST_UNVERIFIED: usize = 32;

pub(crate) struct OfferChange {
    car: Cid,
    /// The offers that stand, and those that will, each with the leading one first.
    before: Vec<StandingOffer>,
    after: Vec<StandingOffer>,
    /// The space that is offering, and the size of the verified bytes that it is to hold.
    offerer: Option<(Did, Option<u64>)>,
    /// How many entries of the offered index were checked.
    sampled: u64,
    /// The other indexes that the upload showed to be false.
    disproved: BTreeSet<Cid>,
    plan: Plan,
}

impl OfferChange {
    async fn unchanged(ledger: &Ledger, car: Cid) -> Result<Self, ContentRefusal> {
        let before = ledger.read(move |round| standing(&round.snapshot, &car));
        let before = before.await?;
        Ok(Self {
            car,
            after: before.clone(),
            before,
            offerer: None,
            sampled: 0,
            disproved: BTreeSet::new(),
            plan: Plan::default(),
        })
    }

    /// The end of every offer of `car` by `space`, if there are any.
    pub(crate) async fn retraction(
        publishing: &Publishing,
        car: Cid,
        space: &Did,
    ) -> Result<Option<Self>, ContentRefusal> {
        let mut change = Self::unchanged(&publishing.ledger, car).await?;
        change.after.retain(|offer| offer.space != *space);
        if change.after.len() == change.before.len() {
            return Ok(None);
        }
        change.plan = Plan::stage(publishing, &change.before, &change.after, None).await?;
        Ok(Some(change))
    }

    pub(crate) async fn offer(
        publishing: &Publishing,
        space: &Did,
        evidence: SampledClaim,
    ) -> Result<Self, ContentRefusal> {
        let (car, index) = (evidence.inclusion.content, evidence.inclusion.includes);
        let mut change = Self::unchanged(&publishing.ledger, car).await?;
        let size = verified_size(publishing, &evidence).await?;
        let verified = size.is_some();
        if verified && !change.before.iter().any(|offer| offer.verified) {
            change.drop_disproved(publishing, index).await?;
        }
        change.offerer = Some((space.clone(), size));
        change.sampled = evidence.sampled();

        let (offers, entries) = (&mut change.after, evidence.survey.entries);
        let locations = if verified {
            Vec::new()
        } else {
            evidence.locations
        };
        let is_same = |offer: &&mut StandingOffer| offer.space == *space && offer.index == index;
        let arrival = offers.iter().map(|offer| offer.arrival + 1).max();
        let arrival = arrival.unwrap_or(0);
        if let Some(same) = offers.iter_mut().find(is_same) {
            // The offer counts as new, or an early one without the bytes could overtake the one that brought them.
            if verified && !same.verified {
                same.arrival = arrival;
            }
            (same.verified, same.locations) = (verified, locations);
        } else {
            let unverified = offers.iter().filter(|offer| !offer.verified).count();
            if !verified && unverified >= MOST_UNVERIFIED {
                return Err(ContentRefusal::TooManyOffers(format!(
                    "{car} has {unverified} offers whose bytes the node has not seen whole; upload it to offer it"
                )));
            }
            let (policy, spender) = (Arc::clone(&publishing.policy), space.clone());
            let room = publishing.ledger.read(move |round| {
                spaces::check(&round.snapshot, &policy, &spender, Usage::entries(entries))
            });
            room.await?;
            offers.push(StandingOffer {
                space: space.clone(),
                index,
                claim: evidence.claim.into_bytes(),
                entries,
                verified,
                locations,
                arrival,
            });
        }
        offers.sort_by_key(StandingOffer::rank);
        let offered = OfferedIndex {
            index,
            file: evidence.index,
            entries,
        };
        change.plan = Plan::stage(publishing, &change.before, &change.after, Some(offered)).await?;
        Ok(change)
    }

    /// Samples the other indexes against the upload, and ends the offers of those that fail.
    /// Those that pass stay, or anyone with the bytes could displace a full index by a partial one.
    async fn drop_disproved(
        &mut self,
        publishing: &Publishing,
        proved: Cid,
    ) -> Result<(), ContentRefusal> {
        let upload = [Place::upload(publishing.uploads.path(&self.car))];
        let samples = publishing.config.samples;
        for other in indexes(&self.before) {
            if other == proved {
                continue;
            }
            let stored = publishing
                .ledger
                .read(move |round| stored_index(&round.snapshot, &other));
            let stored = stored.await?;
            let _turn = publishing.offers.turn(stored.size()).await;
            let survey = publishing
                .tasks
                .blocking(move || index::survey(stored, samples));
            match first_match(
                &publishing.retriever,
                &self.car,
                &upload,
                &survey.await?.sample,
            )
            .await
            {
                Ok(_) => {}
                Err(error @ (ContentRefusal::InvalidIndex(_) | ContentRefusal::FalseIndex(_))) => {
                    tracing::warn!("ending the offers of index {other}: {error}");
                    if matches!(error, ContentRefusal::FalseIndex(_)) {
                        self.disproved.insert(other);
                    }
                    self.after.retain(|offer| offer.index != other);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Makes the change. If no offer is left, gives the advertisement that removes the context.
    pub(crate) fn apply(
        self,
        round: &mut Transaction,
        policy: &Policy,
        profile: &Profile,
    ) -> Result<Option<Cid>, ContentRefusal> {
        self.record_offers(round, policy)?;
        self.record_publishing(round, policy)?;
        self.record_standing(round, policy)?;
        let Some(StandingOffer { claim, index, .. }) = self.after.first() else {
            return self.plan.apply(round, profile, &self.car, &[]);
        };
        let earlier_claim = self.before.first().map(|leading| &leading.claim);
        let only_metadata = !self.plan.advertises() && earlier_claim != Some(claim);
        self.plan.apply(round, profile, &self.car, claim)?;
        if only_metadata {
            let context = self.car.to_bytes();
            let listing = Listing {
                advertisement: advertiser::advertise(round, profile, &context, claim, None)?,
                ..super::listing(round, &self.car, index)?
            };
            LISTINGS.put(round, &[&context, &index.to_bytes()], &listing)?;
        }
        Ok(None)
    }

    /// Brings the node's attestations, and the offerers' reputations, in line with the offers.
    fn record_standing(
        &self,
        round: &mut Transaction,
        policy: &Policy,
    ) -> Result<(), ContentRefusal> {
        let [before, after] = [&self.before, &self.after].map(|offers| {
            BTreeMap::from_iter(offers.iter().map(|it| ((&it.space, it.index), it.verified)))
        });
        for offer in &self.before {
            let reason = match after.get(&(&offer.space, offer.index)).copied() {
                Some(verified) if verified == offer.verified => continue,
                Some(_) => "the offer was checked again",
                None if self.offerer.is_some() => "the index failed against the CAR's bytes",
                None => "the offer was retracted",
            };
            let StandingOffer { space, index, .. } = offer;
            attestations::end_offer(round, policy, (&self.car, space, index), reason)?;
            if self.disproved.contains(index) {
                let (content, includes) = (self.car, *index);
                reputation::note_catch(round, policy, space, Inclusion { content, includes })?;
            }
        }
        let offerer = self.offerer.as_ref().map(|(space, _)| space);
        for offer in self.after.iter().filter(|it| Some(&it.space) == offerer) {
            match before.get(&(&offer.space, offer.index)).copied() {
                Some(verified) if verified == offer.verified => continue,
                Some(_) => {}
                None => reputation::note_activity(round, &offer.space)?,
            }
            let facts = OfferFacts {
                space: &offer.space,
                car: self.car,
                index: offer.index,
                entries: offer.entries,
                sampled: self.sampled,
                car_verified: offer.verified,
            };
            attestations::attest_offer(round, policy, &facts)?;
        }
        Ok(())
    }

    fn record_publishing(
        &self,
        round: &mut Transaction,
        policy: &Policy,
    ) -> Result<(), ContentRefusal> {
        let plan = &self.plan;
        if let Some((space, _)) = &self.offerer
            && indexes(&self.after) != indexes(&self.before)
        {
            spaces::charge_publishing(round, policy, space, plan.offer_cost)?;
        }
        let ended = self
            .before
            .iter()
            .filter(|offer| plan.gone.contains(&offer.index));
        for space in BTreeSet::from_iter(ended.map(|offer| &offer.space)) {
            spaces::note_publishing(round, policy, space, plan.withdrawal_cost)?;
        }
        Ok(())
    }

    fn record_offers(
        &self,
        round: &mut Transaction,
        policy: &Policy,
    ) -> Result<(), ContentRefusal> {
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
            spaces::charge(round, policy, &offer.space, Usage::entries(offer.entries))?;
        }
        match &self.offerer {
            Some((space, Some(size))) => Ok(uploads::hold(round, policy, space, &self.car, *size)?),
            Some((space, None)) => Ok(spaces::check(round, policy, space, Usage::default())?),
            None => Ok(()),
        }
    }
}

/// The CAR's size, if it is among the uploads or can join them. An upload may have come or
/// gone since the sample was checked.
async fn verified_size(
    publishing: &Publishing,
    evidence: &SampledClaim,
) -> Result<Option<u64>, ContentRefusal> {
    let car = evidence.inclusion.content;
    let size = publishing.uploads.size(&publishing.ledger, car).await?;
    match (&evidence.place.medium, size) {
        (Medium::Attached(bytes), None) => {
            Incoming::install(publishing, &car, bytes.clone()).await?;
            return Ok(Some(bytes.len() as u64));
        }
        (Medium::Upload(_), None) => {
            return Err(ContentRefusal::CarNotFound(format!(
                "the upload of {car} has been removed"
            )));
        }
        (Medium::File(_) | Medium::Web(..), Some(_)) => {
            let upload = [Place::upload(publishing.uploads.path(&car))];
            first_match(
                &publishing.retriever,
                &car,
                &upload,
                &evidence.survey.sample,
            )
            .await?;
        }
        _ => {}
    }
    Ok(size)
}
