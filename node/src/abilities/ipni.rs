//! `ipni/offer` and `ipni/retract`.

use waymark_protocol::{
    Cid,
    block::Block,
    claim::{ClaimError, Inclusion},
    ipni::MAX_CONTEXT_ID_LEN,
    ucan::{
        Ability, AuthError, Outcome,
        ability::{Offer, Retract},
    },
};

use super::{AbilityError, Call, Dispatcher, fields};
use crate::{
    accounts::reputation,
    publish::{
        offers,
        offers::{Finder, OfferChange, SampledClaim},
        refusal::ContentRefusal,
        uploads,
    },
};

/// Takes an offer from its invocation to its round: find the claim, sample the index against the
/// CAR, and then, in the CAR's turn, stage the advertisements and commit them.
pub(super) async fn offer(call: Call) -> Result<Outcome, AbilityError> {
    let Offer { inclusion } = call.arguments()?;
    let Dispatcher {
        publishing,
        ledger,
        config,
        ..
    } = &*call.dispatcher;
    call.require_admitted().await?;

    // Other hosts are read before the CAR's turn is taken, so that a slow one holds up nobody else.
    let finder = Finder::new(publishing, call.resource(), &call.blocks);
    let claim = finder.claim(inclusion).await?;
    let inclusion = read_claim(&call, claim.clone()).await?;
    let samples = reputation::samples(ledger, config.samples, call.resource()).await?;
    let outcome = match SampledClaim::gather(&finder, claim, inclusion, samples).await {
        Ok(evidence) => {
            let work = publish(call.clone(), inclusion, evidence);
            uploads::exclusively(publishing, inclusion.content, work).await
        }
        Err(refusal) => Err(refusal.into()),
    };
    match outcome {
        Err(refusal @ AbilityError::Content(ContentRefusal::FalseIndex(_))) => {
            Err(count_catch(&call, inclusion, refusal).await)
        }
        outcome => outcome,
    }
}

/// Stages and commits an offer whose sample matched. The caller holds the CAR's turn.
async fn publish(
    call: Call,
    inclusion: Inclusion,
    evidence: SampledClaim,
) -> Result<Outcome, AbilityError> {
    let sampled = evidence.sampled();
    let change = OfferChange::offer(&call.dispatcher.publishing, call.resource(), evidence).await?;
    call.commit(move |call, round| {
        change.apply(round, &call.dispatcher.policy, &call.dispatcher.profile)?;
        let listing = offers::listing(round, &inclusion.content, &inclusion.includes)?;
        Ok(fields([
            ("advertisement", listing.advertisement.into()),
            ("advertisements", listing.advertisements.into()),
            ("entries", listing.entries.into()),
            ("sampled", sampled.into()),
            ("round", round.round().into()),
        ]))
    })
    .await
}

/// Refuses an index that the CAR's own bytes disproved, and counts that against the space.
async fn count_catch(call: &Call, inclusion: Inclusion, refusal: AbilityError) -> AbilityError {
    call.refuse_on_record(refusal, move |call, round| {
        reputation::note_catch(round, &call.dispatcher.policy, call.resource(), inclusion)
    })
    .await
}

/// Decodes `claim`, and checks that the invocation may offer it.
async fn read_claim(call: &Call, claim: Block) -> Result<Inclusion, AbilityError> {
    let (cid, reader) = (*claim.cid(), call.clone());
    let read = call.dispatcher.ledger.read(move |round| {
        let authority = &reader.dispatcher.authority;
        authority.read_claim(&claim, &reader.blocks, &round.snapshot)
    });
    let inclusion = read.await.map_err(|error| match error {
        ClaimError::Authority(error @ AuthError::Lookup(_)) => AbilityError::from(error),
        error => ContentRefusal::InvalidClaim(format!("claim {cid}: {error}")).into(),
    })?;
    // An invocation may name the claim's parts, to meet a caveat on them.
    for (name, part) in inclusion.to_nb() {
        if (call.authorization.nb().get(&name)).is_some_and(|named| *named != part) {
            return Err(ContentRefusal::InvalidClaim(format!(
                "claim {cid}: its `{name}` is not the one that the invocation names"
            ))
            .into());
        }
    }
    if inclusion.content.encoded_len() > MAX_CONTEXT_ID_LEN {
        return Err(ContentRefusal::InvalidClaim(format!(
            "claim {cid}: the CAR's CID has more than the {MAX_CONTEXT_ID_LEN} bytes of a ContextID"
        ))
        .into());
    }
    Ok(inclusion)
}

pub(super) async fn retract(call: Call) -> Result<Outcome, AbilityError> {
    let Retract { content } = call.arguments()?;
    let work = withdraw(call.clone(), content);
    uploads::exclusively(&call.dispatcher.publishing, content, work).await
}

/// Ends the space's offers of `car`. The caller holds the CAR's turn.
async fn withdraw(call: Call, car: Cid) -> Result<Outcome, AbilityError> {
    let retraction =
        OfferChange::retraction(&call.dispatcher.publishing, car, call.resource()).await?;
    let retraction = retraction
        .ok_or_else(|| ContentRefusal::OfferNotFound(format!("the space does not offer {car}")))?;
    call.commit(move |call, round| {
        let removal = retraction.apply(round, &call.dispatcher.policy, &call.dispatcher.profile)?;
        Ok(fields(removal.map(|cid| ("advertisement", cid.into()))))
    })
    .await
}
