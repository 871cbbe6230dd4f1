//! The dispatcher: an invocation goes in, by whatever transport, and a signed receipt comes out.

mod admin;
mod attestation;
mod authority;
mod call;
mod delegation;
mod error;
mod identity;
mod ipni;
mod keys;
mod revoke;
mod store;

use std::{sync::Arc, time::Instant};

use futures::{FutureExt, future::BoxFuture};
use waymark_protocol::{
    Cid, Ipld, block,
    ucan::{
        Ability, Bearer, Blocks, Capability, Failure, FormatError, Outcome, Receipt, Token,
        ability::{
            Admit, Allow, Approve, Attest, Backup, Block, Deactivate, DeprecateSchema, Dismiss,
            Offer, Recover, Register, RegisterSchema, Resync, Retract, Revoke, RevokeAttestation,
            Rotate, SetGuardians, StoreAdd, StoreDelegation, StoreRemove,
        },
    },
};

use self::call::{Call, Invocation};
pub(crate) use self::{
    authority::Authority,
    error::AbilityError,
    store::{check_ticket, complete_upload},
};
use crate::{http::service::Service, ledger::Room};

type Handler = fn(Call) -> BoxFuture<'static, Result<Outcome, AbilityError>>;

fn handler(ability: &str) -> Option<Handler> {
    Some(match ability {
        StoreAdd::CAN => |call| store::add(call).boxed(),
        StoreRemove::CAN => |call| store::remove(call).boxed(),
        Offer::CAN => |call| ipni::offer(call).boxed(),
        Retract::CAN => |call| ipni::retract(call).boxed(),
        StoreDelegation::CAN => |call| delegation::store(call).boxed(),
        Revoke::CAN => |call| revoke::revoke(call).boxed(),
        Register::CAN => |call| identity::register(call).boxed(),
        Rotate::CAN => |call| keys::rotate(call).boxed(),
        SetGuardians::CAN => |call| keys::set_guardians(call).boxed(),
        Deactivate::CAN => |call| keys::deactivate(call).boxed(),
        Approve::CAN => |call| keys::approve(call).boxed(),
        Recover::CAN => |call| keys::recover(call).boxed(),
        RegisterSchema::CAN => |call| attestation::register_schema(call).boxed(),
        DeprecateSchema::CAN => |call| attestation::deprecate_schema(call).boxed(),
        Attest::CAN => |call| attestation::issue(call).boxed(),
        RevokeAttestation::CAN => |call| attestation::revoke(call).boxed(),
        Admit::CAN => |call| admin::admit(call).boxed(),
        Dismiss::CAN => |call| admin::dismiss(call).boxed(),
        Allow::CAN => |call| admin::allow(call).boxed(),
        Block::CAN => |call| admin::block(call).boxed(),
        Resync::CAN => |call| admin::resync(call).boxed(),
        Backup::CAN => |call| admin::backup(call).boxed(),
        _ => return None,
    })
}

/// A nearly full disk must keep nobody from freeing space, or from taking authority away.
fn room_needed(ability: &str) -> Room {
    match ability {
        Backup::CAN => Room::Exhausted,
        StoreRemove::CAN | Retract::CAN | Revoke::CAN | Dismiss::CAN | Block::CAN => Room::Reserve,
        Rotate::CAN | Approve::CAN | Recover::CAN | Deactivate::CAN => Room::Reserve,
        RevokeAttestation::CAN | DeprecateSchema::CAN => Room::Reserve,
        _ => Room::Ample,
    }
}

/// Runs `invocation`, whose proofs and attachments are among `blocks`. A refusal is a receipt too.
///
/// If the future is dropped, the invocation has all of its effect or none.
pub(crate) async fn invoke(
    service: &Arc<Service>,
    invocation: &Token,
    blocks: &Arc<Blocks>,
) -> Result<Receipt, FormatError> {
    let run = async {
        let (invoked, ran) = (invocation.capability()?, *invocation.cid());
        let signed = Invocation::Signed(Box::new(invocation.clone()));
        dispatch(service, signed, invoked, ran, blocks).await
    };
    let outcome = run.await;
    let outcome = outcome
        .map(|(outcome, _)| outcome)
        .unwrap_or_else(|failure| Outcome {
            ran: *invocation.cid(),
            issuer: service.profile.did.clone(),
            result: Err(failure),
        });
    Receipt::sign(&outcome, &service.profile.key)
}

/// Runs what a request invokes under a bearer token, as the invocation `ran`. Gives the
/// receipt's `ok`, and whether it is that of an earlier request.
pub(crate) async fn invoke_bearer(
    service: &Arc<Service>,
    bearer: &Arc<Bearer>,
    invoked: Capability,
    ran: Cid,
    attachments: Vec<block::Block>,
) -> Result<(Ipld, bool), Failure> {
    let blocks = bearer.blocks().iter().cloned().chain(attachments);
    let blocks = Arc::new(blocks.collect());
    let borne = Invocation::Borne(Arc::clone(bearer), invoked.clone());
    let (outcome, is_repeat) = dispatch(service, borne, &invoked, ran, &blocks).await?;
    Ok((outcome.result?, is_repeat))
}

/// Fails unless the token grants `invoked`. It is for work that must come before an invocation.
pub(crate) async fn check_bearer(
    service: &Arc<Service>,
    bearer: &Arc<Bearer>,
    invoked: Capability,
) -> Result<(), Failure> {
    let borne = Invocation::Borne(Arc::clone(bearer), invoked.clone());
    let call = Call::authorize(service, borne, Cid::default(), &Arc::default()).await;
    (call.map(drop)).map_err(|error| error.into_failure(&invoked))
}

/// Gives the outcome, and whether the invocation had run before.
async fn dispatch(
    service: &Arc<Service>,
    invocation: Invocation,
    capability: &Capability,
    ran: Cid,
    blocks: &Arc<Blocks>,
) -> Result<(Outcome, bool), Failure> {
    let start = Instant::now();
    let Some(handler) = handler(capability.can()) else {
        let failure = Failure::handler_not_found(capability);
        service.meters.invoked("unknown", &failure.name, start);
        return Err(failure);
    };
    let run = async {
        // First, because a forgery can share the fingerprint that repeats are known by.
        let call = Call::authorize(service, invocation, ran, blocks).await?;
        if let Some(earlier) = call.earlier_outcome().await? {
            return Ok((call.as_sent(earlier).await?, true));
        }
        service
            .ledger
            .disk()
            .require(room_needed(capability.can()))?;
        let outcome = match handler(call.clone()).await {
            // A twin that arrived at the same time may have left nothing to do.
            Err(error) => call.earlier_outcome().await?.ok_or(error)?,
            Ok(outcome) => outcome,
        };
        Ok((call.as_sent(outcome).await?, false))
    };
    let outcome: Result<(Outcome, _), _> =
        (run.await).map_err(|error: AbilityError| error.into_failure(capability));
    let result = outcome
        .as_ref()
        .and_then(|(outcome, _)| outcome.result.as_ref());
    let result = result.map_or_else(|failure| failure.name.as_str(), |_| "ok");
    service.meters.invoked(capability.can(), result, start);
    outcome
}

/// An `ok` value.
fn fields<'a>(fields: impl IntoIterator<Item = (&'a str, Ipld)>) -> Ipld {
    let fields = fields.into_iter();
    Ipld::Map(fields.map(|(key, value)| (key.into(), value)).collect())
}
