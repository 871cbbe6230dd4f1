//! `ipni/offer` and `ipni/retract`.

use std::sync::Arc;

use waymark_protocol::{
    block::Block,
    claim::{ClaimError, Inclusion},
    ipni::MAX_CONTEXT_ID_LEN,
    ucan::{
        Ability, AuthError, Failure, Outcome,
        ability::{Offer, Retract},
    },
};
use waymark_storage::Transaction;

use super::{AbilityError, Call, fields};
use crate::{
    accounts::{reputation, spaces},
    publish::{
        offers,
        offers::{Change, Evidence, Finder},
        uploads,
    },
};

pub(super) async fn offer(call: Call) -> Result<Outcome, AbilityError> {
    let Offer { inclusion } = call.arguments()?;
    let service = Arc::clone(&call.service);
    spaces::require_admitted(&service, call.resource()).await?;

    // Other hosts are read before the CAR's turn is taken, so that a slow one holds up nobody else.
    let finder = Finder::new(&service, call.resource(), &call.blocks);
    let claim = finder.claim(inclusion).await?;
    let inclusion = read_claim(&call, claim.clone()).await?;
    let samples = reputation::samples(&service, call.resource()).await?;
    let outcome = async {
        let evidence = Evidence::gather(&finder, claim, inclusion, samples).await?;
        publish(call.clone(), inclusion, evidence).await
    };
    match outcome.await {
        Err(AbilityError::FalseIndex(reason)) => {
            let failure = Failure::new("InvalidIndex", reason);
            let note = move |call: &Call, round: &mut Transaction| {
                reputation::note_catch(round, &call.service, call.resource(), inclusion)
            };
            call.refuse_on_record(failure, note).await
        }
        outcome => outcome,
    }
}

async fn publish(
    call: Call,
    inclusion: Inclusion,
    evidence: Evidence,
) -> Result<Outcome, AbilityError> {
    let service = Arc::clone(&call.service);
    let Inclusion { content, includes } = inclusion;
    let sampled = evidence.sampled();
    let publish = async move {
        let change = Change::offer(&call.service, call.resource(), evidence).await?;
        call.commit(move |call, round| {
            change.apply(round, &call.service)?;
            let listing = offers::listing(round, &content, &includes)?;
            Ok(fields([
                ("advertisement", listing.advertisement.into()),
                ("advertisements", listing.advertisements.into()),
                ("entries", listing.entries.into()),
                ("sampled", sampled.into()),
                ("round", round.round().into()),
            ]))
        })
        .await
    };
    uploads::exclusively(&service, content, publish).await
}

async fn read_claim(call: &Call, claim: Block) -> Result<Inclusion, AbilityError> {
    let (cid, reader) = (*claim.cid(), call.clone());
    let read = call.service.ledger.read(move |round| {
        let authority = &reader.service.authority;
        authority.read_claim(&claim, &reader.blocks, &round.snapshot)
    });
    let inclusion = read.await.map_err(|error| match error {
        ClaimError::Authority(error @ AuthError::Lookup(_)) => error.into(),
        error => AbilityError::InvalidClaim(format!("claim {cid}: {error}")),
    })?;
    // An invocation may name the claim's parts, to meet a caveat on them.
    for (name, part) in inclusion.to_nb() {
        if (call.authorization.nb().get(&name)).is_some_and(|named| *named != part) {
            return Err(AbilityError::InvalidClaim(format!(
                "claim {cid}: its `{name}` is not the one that the invocation names"
            )));
        }
    }
    if inclusion.content.encoded_len() > MAX_CONTEXT_ID_LEN {
        return Err(AbilityError::InvalidClaim(format!(
            "claim {cid}: the CAR's CID has more than the {MAX_CONTEXT_ID_LEN} bytes of a ContextID"
        )));
    }
    Ok(inclusion)
}

pub(super) async fn retract(call: Call) -> Result<Outcome, AbilityError> {
    let Retract { content } = call.arguments()?;
    let service = Arc::clone(&call.service);
    let retract = async move {
        let retraction = Change::retraction(&call.service, content, call.resource()).await?;
        let retraction = retraction.ok_or_else(|| {
            AbilityError::OfferNotFound(format!("the space does not offer {content}"))
        })?;
        call.commit(move |call, round| {
            let removal = retraction.apply(round, &call.service)?;
            Ok(fields(removal.map(|cid| ("advertisement", cid.into()))))
        })
        .await
    };
    uploads::exclusively(&service, content, retract).await
}
