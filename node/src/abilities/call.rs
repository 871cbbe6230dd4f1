//! An authorized invocation, and the round in which its effect and its outcome are stored together.

use std::sync::Arc;

use waymark_protocol::{
    Cid, Ipld,
    identity::Did,
    ucan::{Ability, Authorization, Blocks, Capability, Fingerprint, Outcome},
};
use waymark_storage::{StoreError, Transaction, View};

use super::{AbilityError, Dispatcher, Handler, Success};
use crate::{
    accounts::{
        authority::{Invocation, OnRecord},
        receipts,
        refusal::AccountRefusal,
        spaces, stamps,
    },
    ledger::Room,
};

#[derive(Clone)]
pub(super) struct Call {
    pub(super) dispatcher: Arc<Dispatcher>,
    /// Everything that came with the invocation.
    pub(super) blocks: Arc<Blocks>,
    /// The invocation's CID.
    ran: Cid,
    pub(super) authorization: Arc<Authorization>,
}

impl Call {
    pub(super) async fn authorize(
        dispatcher: &Arc<Dispatcher>,
        invocation: Invocation,
        ran: Cid,
        blocks: &Arc<Blocks>,
    ) -> Result<Self, AbilityError> {
        let ledger = &dispatcher.ledger;
        let (dispatcher, blocks) = (Arc::clone(dispatcher), Arc::clone(blocks));
        let call = ledger.read(move |round| {
            let authority = &dispatcher.authority;
            let authorization = authority.authorize(&invocation, &blocks, &round.snapshot)?;
            Ok(Self {
                dispatcher,
                blocks,
                ran,
                authorization: Arc::new(authorization),
            })
        });
        call.await
    }

    /// Runs `handler`, unless the invocation has had its effect already.
    pub(super) async fn run_once(self, handler: Handler) -> Result<Success, AbilityError> {
        let (outcome, is_repeat) = match self.earlier_outcome().await? {
            Some(earlier) => (earlier, true),
            None => {
                self.dispatcher.ledger.disk().require(self.room_needed())?;
                match handler(self.clone()).await {
                    Ok(outcome) => (outcome, false),
                    // A twin that arrived at the same time may have left nothing to do.
                    Err(error) => (self.earlier_outcome().await?.ok_or(error)?, false),
                }
            }
        };
        let outcome = self.as_sent(outcome).await?;
        Ok(Success { outcome, is_repeat })
    }

    fn room_needed(&self) -> Room {
        super::room_needed(self.authorization.ability())
    }

    /// Turns a space that is not admitted away, before any work is done for it.
    pub(super) async fn require_admitted(&self) -> Result<(), AccountRefusal> {
        let Dispatcher { ledger, policy, .. } = &*self.dispatcher;
        spaces::require_admitted(ledger, policy, self.resource()).await
    }

    /// On whose authority the invocation acts: for most abilities, a space.
    pub(super) fn resource(&self) -> &Did {
        self.authorization.resource()
    }

    /// Whether someone other than the resource itself has signed.
    pub(super) fn is_delegated(&self) -> bool {
        self.authorization.issuer() != self.resource()
    }

    pub(super) fn arguments<A: Ability>(&self) -> Result<A, AbilityError> {
        Ok(self.authorization.parse()?)
    }

    /// What came of the same invocation before, if it had an effect.
    async fn earlier_outcome(&self) -> Result<Option<Outcome>, AbilityError> {
        let call = self.clone();
        let ledger = &self.dispatcher.ledger;
        Ok(ledger
            .read(move |round| call.stored(&round.snapshot))
            .await?)
    }

    fn stored(&self, view: &impl View) -> Result<Option<Outcome>, StoreError> {
        receipts::recorded(view, &self.fingerprint())
    }

    fn fingerprint(&self) -> Fingerprint {
        self.authorization.fingerprint()
    }

    pub(super) fn cid(&self) -> Cid {
        self.ran
    }

    /// The outcome of a call that had no effect. It is not stored.
    pub(super) fn answer(&self, value: Ipld) -> Outcome {
        self.dispatcher.outcome(self.ran, Ok(value))
    }

    /// Runs `effect` in the next round, unless the invocation has run or been revoked by then.
    pub(super) async fn commit(
        &self,
        effect: impl FnOnce(&Self, &mut Transaction) -> Result<Ipld, AbilityError> + Send + 'static,
    ) -> Result<Outcome, AbilityError> {
        let (call, ledger) = (self.clone(), &self.dispatcher.ledger);
        ledger
            .write_with(self.room_needed(), move |round| {
                call.take_effect(round, effect)
            })
            .await
    }

    /// Runs on the sequencer, where nothing can come between these checks and the effect.
    fn take_effect(
        &self,
        round: &mut Transaction,
        effect: impl FnOnce(&Self, &mut Transaction) -> Result<Ipld, AbilityError>,
    ) -> Result<Outcome, AbilityError> {
        if let Some(earlier) = self.stored(round)? {
            return Ok(earlier);
        }
        self.authorization.recheck(&OnRecord(round))?;
        let outcome = self.answer(effect(self, round)?);
        receipts::record(round, &self.fingerprint(), &outcome)?;
        Ok(outcome)
    }

    /// Refuses the call, but runs `effect` in the next round, which logs the refusal's receipt if
    /// `effect` says that it changed something. The outcome is not stored, so a repeat runs again.
    pub(super) async fn refuse_on_record(
        &self,
        refusal: AbilityError,
        effect: impl FnOnce(&Self, &mut Transaction) -> Result<bool, StoreError> + Send + 'static,
    ) -> AbilityError {
        let call = self.clone();
        let change = move |round: &mut Transaction| {
            call.authorization.recheck(&OnRecord(round))?;
            if !effect(&call, round)? {
                // An error here keeps the sequencer from sealing a round for nothing.
                return Err(refusal);
            }
            let invoked = Capability::new(call.resource(), call.authorization.ability());
            let outcome = call
                .dispatcher
                .outcome(call.ran, Err(refusal.to_failure(&invoked)));
            stamps::log_receipt(round, receipts::encode(&outcome)?.cid())?;
            Ok(refusal)
        };
        let (Ok(error) | Err(error)) = self.dispatcher.ledger.write(change).await;
        error
    }

    /// Gives `outcome` as the answer to this encoding of the invocation. A repeat under
    /// another CID has a receipt of its own, which is logged so that it too can be proved.
    async fn as_sent(&self, outcome: Outcome) -> Result<Outcome, AbilityError> {
        let ran = self.cid();
        if outcome.ran == ran {
            return Ok(outcome);
        }
        let outcome = Outcome { ran, ..outcome };
        let (cid, ledger) = (*receipts::encode(&outcome)?.cid(), &self.dispatcher.ledger);
        let logged = ledger.read(move |round| stamps::receipt_position(&round.snapshot, &cid));
        if logged.await?.is_none() {
            self.dispatcher.authority.pace_reencoding()?;
            let log = move |round: &mut Transaction| Ok(stamps::log_receipt(round, &cid)?);
            ledger.write::<_, AbilityError>(log).await?;
        }
        Ok(outcome)
    }
}
