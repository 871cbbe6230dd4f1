//! `schema/*` and `attestation/*`. Their rules are in [`requests`].

use waymark_protocol::{
    Ipld,
    block::sha256,
    iil::Uid,
    ucan::{
        Outcome,
        ability::{Attest, DeprecateSchema, RegisterSchema, RevokeAttestation},
    },
};
use waymark_storage::Transaction;

use super::{AbilityError, Call, fields};
use crate::accounts::attestations::requests;

/// The UID of what `call` creates. It follows from the invocation, and is no token's fingerprint.
fn new_uid(call: &Call) -> Uid {
    Uid(sha256(
        &[b"uid ", &call.authorization.fingerprint().0[..]].concat(),
    ))
}

fn written(uid: Uid, round: &Transaction) -> Ipld {
    fields([
        ("uid", uid.to_string().into()),
        ("round", round.round().into()),
        ("time", round.timestamp().to_string().into()),
    ])
}

pub(super) async fn register_schema(call: Call) -> Result<Outcome, AbilityError> {
    let (asked, uid): (RegisterSchema, _) = (call.arguments()?, new_uid(&call));
    call.require_admitted().await?;
    let schema = requests::draft_schema(uid, call.resource().clone(), asked)?;
    call.commit(move |call, round| {
        requests::register_schema(round, &call.dispatcher.policy, schema)?;
        Ok(written(uid, round))
    })
    .await
}

pub(super) async fn deprecate_schema(call: Call) -> Result<Outcome, AbilityError> {
    let DeprecateSchema { uid } = call.arguments()?;
    call.commit(move |call, round| {
        requests::deprecate_schema(round, &call.dispatcher.policy, call.resource(), uid)?;
        Ok(written(uid, round))
    })
    .await
}

pub(super) async fn issue(call: Call) -> Result<Outcome, AbilityError> {
    let (asked, uid): (Attest, _) = (call.arguments()?, new_uid(&call));
    call.require_admitted().await?;
    let draft = requests::draft_attestation(uid, call.resource().clone(), asked)?;
    call.commit(move |call, round| {
        requests::issue(round, &call.dispatcher.policy, draft)?;
        Ok(written(uid, round))
    })
    .await
}

pub(super) async fn revoke(call: Call) -> Result<Outcome, AbilityError> {
    let RevokeAttestation { uid, reason } = call.arguments()?;
    requests::check_reason(reason.as_deref())?;
    call.commit(move |call, round| {
        requests::revoke(round, &call.dispatcher.policy, call.resource(), uid, reason)?;
        Ok(written(uid, round))
    })
    .await
}
