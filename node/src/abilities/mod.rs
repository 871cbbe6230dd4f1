//! The dispatcher: an invocation goes in, by whatever transport, and a signed receipt comes out.

mod admin;
mod attestation;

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
            Follow, Offer, Recover, Register, RegisterSchema, Resync, Retract, Revoke,
            RevokeAttestation, Rotate, SetGuardians, StoreAdd, StoreDelegation, StoreRemove,
            Unfollow,
        },
    },
};

use self::call::Call;
pub(crate) use self::error::AbilityError;
use crate::{
    accounts::{
        authority::{Authority, Invocation},
        policy::Policy,
    },
    base::{config::Config, meters::RequestMeters, profile::Profile, tasks::Tasks},
    ingest::{Follows, Ingest},
    ledger::{Ledger, Room},
    publish::Publishing,
};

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
        Follow::CAN => |call| admin::follow(call).boxed(),
        Unfollow::CAN => |call| admin::unfollow(call).boxed(),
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
        RevokeAttestation::CAN | DeprecateSchema::CAN | Unfollow::CAN => Room::Reserve,
        _ => Room::Ample,
    }
}

/// Authorizes invocations and runs them. Its fields are all that an ability can reach.
pub(crate) struct Dispatcher {
    pub(crate) config: Arc<Config>,
    pub(crate) profile: Arc<Profile>,
    pub(crate) policy: Arc<Policy>,
    pub(crate) authority: Authority,
    pub(crate) ledger: Ledger,
    pub(crate) publishing: Arc<Publishing>,
    pub(crate) ingest: Ingest,
    pub(crate) follows: Arc<Follows>,
    pub(crate) meters: Arc<RequestMeters>,
    pub(crate) tasks: Tasks,
}

/// An invocation that was not refused.
pub(crate) struct Success {
    pub(crate) outcome: Outcome,
    /// Whether the outcome is that of an earlier request, so that this one changed nothing.
    pub(crate) is_repeat: bool,
}

impl Dispatcher {
    /// Runs `invocation`, whose proofs and attachments are among `blocks`. A refusal is a receipt too.
    ///
    /// If the future is dropped, the invocation has all of its effect or none.
    pub(crate) async fn invoke(
        self: &Arc<Self>,
        invocation: &Token,
        blocks: &Arc<Blocks>,
    ) -> Result<Receipt, FormatError> {
        let ran = *invocation.cid();
        let result = match invocation.capability() {
            Ok(invoked) => {
                let signed = Invocation::Signed(Box::new(invocation.clone()));
                let result = self.dispatch(signed, invoked.can(), ran, blocks).await;
                result.map_err(|error| error.to_failure(invoked))
            }
            Err(error) => Err(error.into()),
        };
        let outcome = match result {
            Ok(success) => success.outcome,
            Err(failure) => self.outcome(ran, Err(failure)),
        };
        Receipt::sign(&outcome, &self.profile.key)
    }

    /// Runs what a request invokes under a bearer token, as the invocation `ran`.
    pub(crate) async fn invoke_bearer(
        self: &Arc<Self>,
        bearer: &Arc<Bearer>,
        invoked: &Capability,
        ran: Cid,
        attachments: Vec<block::Block>,
    ) -> Result<Success, AbilityError> {
        let blocks = bearer.blocks().iter().cloned().chain(attachments);
        let blocks = Arc::new(blocks.collect());
        let borne = Invocation::Borne(Arc::clone(bearer), invoked.clone());
        self.dispatch(borne, invoked.can(), ran, &blocks).await
    }

    /// Fails unless the token grants `invoked`. It is for work that must come before an invocation.
    pub(crate) async fn check_bearer(
        self: &Arc<Self>,
        bearer: &Arc<Bearer>,
        invoked: &Capability,
    ) -> Result<(), AbilityError> {
        let borne = Invocation::Borne(Arc::clone(bearer), invoked.clone());
        Call::authorize(self, borne, Cid::default(), &Arc::default()).await?;
        Ok(())
    }

    /// Finds the handler of the ability `can`, runs the invocation, and counts how it ended.
    async fn dispatch(
        self: &Arc<Self>,
        invocation: Invocation,
        can: &str,
        ran: Cid,
        blocks: &Arc<Blocks>,
    ) -> Result<Success, AbilityError> {
        let start = Instant::now();
        let (label, result) = match handler(can) {
            // Authority comes first, because a forgery can share the fingerprint that repeats are known by.
            Some(handler) => match Call::authorize(self, invocation, ran, blocks).await {
                Ok(call) => (can, call.run_once(handler).await),
                Err(error) => (can, Err(error)),
            },
            None => ("unknown", Err(AbilityError::UnknownAbility)),
        };
        let ending = result.as_ref().map_or_else(AbilityError::name, |_| "ok");
        self.meters.invoked(label, ending, start);
        result
    }

    fn outcome(&self, ran: Cid, result: Result<Ipld, Failure>) -> Outcome {
        let issuer = self.profile.did.clone();
        Outcome {
            ran,
            issuer,
            result,
        }
    }
}

/// An `ok` value.
fn fields<'a>(fields: impl IntoIterator<Item = (&'a str, Ipld)>) -> Ipld {
    let fields = fields.into_iter();
    Ipld::Map(fields.map(|(key, value)| (key.into(), value)).collect())
}
