//! An authorized invocation, and the round in which its effect and its outcome are stored together.

use std::sync::Arc;

use serde_bytes::ByteBuf;
use waymark_protocol::{
    Cid, Ipld,
    block::{Block, codec},
    identity::Did,
    ucan::{
        Ability, Authorization, Bearer, Blocks, Capability, Failure, Fingerprint, Outcome, Token,
    },
};
use waymark_storage::{StoreError, Transaction, View};

use super::{AbilityError, authority::OnRecord};
use crate::{
    accounts::stamps,
    http::service::Service,
    ledger::{Table, TableId},
};

/// Unsigned outcomes, by the invocation's fingerprint. Refusals are not kept, so that a retry can succeed.
const RECEIPTS: Table<ByteBuf> = Table::new(TableId::Receipts);

/// What asks for an ability.
pub(super) enum Invocation {
    Signed(Box<Token>),
    /// A bearer token, and what its request invokes.
    Borne(Arc<Bearer>, Capability),
}

#[derive(Clone)]
pub(super) struct Call {
    pub(super) service: Arc<Service>,
    /// Everything that came with the invocation.
    pub(super) blocks: Arc<Blocks>,
    /// The invocation's CID.
    ran: Cid,
    pub(super) authorization: Arc<Authorization>,
}

impl Call {
    pub(super) async fn authorize(
        service: &Arc<Service>,
        invocation: Invocation,
        ran: Cid,
        blocks: &Arc<Blocks>,
    ) -> Result<Self, AbilityError> {
        let ledger = &service.ledger;
        let (service, blocks) = (Arc::clone(service), Arc::clone(blocks));
        let call = ledger.read(move |round| {
            let authority = &service.authority;
            let authorization = authority.authorize(&invocation, &blocks, &round.snapshot)?;
            Ok(Self {
                service,
                blocks,
                ran,
                authorization: Arc::new(authorization),
            })
        });
        call.await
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
    pub(super) async fn earlier_outcome(&self) -> Result<Option<Outcome>, AbilityError> {
        let call = self.clone();
        let ledger = &self.service.ledger;
        Ok(ledger
            .read(move |round| call.stored(&round.snapshot))
            .await?)
    }

    fn stored(&self, view: &impl View) -> Result<Option<Outcome>, StoreError> {
        recorded(view, &self.fingerprint())
    }

    fn fingerprint(&self) -> Fingerprint {
        self.authorization.fingerprint()
    }

    pub(super) fn cid(&self) -> Cid {
        self.ran
    }

    /// The outcome of a call that had no effect. It is not stored.
    pub(super) fn answer(&self, value: Ipld) -> Outcome {
        Outcome {
            ran: self.cid(),
            issuer: self.service.profile.did.clone(),
            result: Ok(value),
        }
    }

    /// Runs `effect` in the next round, unless the invocation has run or been revoked by then.
    pub(super) async fn commit(
        &self,
        effect: impl FnOnce(&Self, &mut Transaction) -> Result<Ipld, AbilityError> + Send + 'static,
    ) -> Result<Outcome, AbilityError> {
        let call = self.clone();
        let change = move |round: &mut Transaction| {
            if let Some(earlier) = call.stored(round)? {
                return Ok(earlier);
            }
            call.authorization.recheck(&OnRecord(round))?;
            let outcome = call.answer(effect(&call, round)?);
            record(round, &call.fingerprint(), &outcome)?;
            Ok(outcome)
        };
        let needed = super::room_needed(self.authorization.ability());
        self.service.ledger.write_with(needed, change).await
    }

    /// Refuses the call, but runs `effect` in the next round, which logs the refusal's receipt if
    /// `effect` says that it changed something. The outcome is not stored, so a repeat runs again.
    pub(super) async fn refuse_on_record(
        &self,
        failure: Failure,
        effect: impl FnOnce(&Self, &mut Transaction) -> Result<bool, StoreError> + Send + 'static,
    ) -> Result<Outcome, AbilityError> {
        let call = self.clone();
        let change = move |round: &mut Transaction| {
            call.authorization.recheck(&OnRecord(round))?;
            if !effect(&call, round)? {
                return Err(failure.into());
            }
            let outcome = Outcome {
                result: Err(failure),
                ..call.answer(Ipld::Null)
            };
            stamps::log_receipt(round, encode(&outcome)?.cid())?;
            Ok(outcome)
        };
        self.service.ledger.write(change).await
    }

    /// `outcome`, as the answer to this encoding of the invocation. A repeat under
    /// another CID has a receipt of its own, which is logged so that it too can be proved.
    pub(super) async fn as_sent(&self, outcome: Outcome) -> Result<Outcome, AbilityError> {
        let ran = self.cid();
        if outcome.ran == ran {
            return Ok(outcome);
        }
        let outcome = Outcome { ran, ..outcome };
        let (cid, ledger) = (*encode(&outcome)?.cid(), &self.service.ledger);
        let logged = ledger.read(move |round| stamps::receipt_position(&round.snapshot, &cid));
        if logged.await?.is_none() {
            self.service.authority.pace_reencoding()?;
            let log = move |round: &mut Transaction| Ok(stamps::log_receipt(round, &cid)?);
            ledger.write::<_, AbilityError>(log).await?;
        }
        Ok(outcome)
    }
}

fn encode(outcome: &Outcome) -> Result<Block, AbilityError> {
    let bytes = outcome.encode().map_err(AbilityError::internal)?;
    Ok(Block::new(codec::DAG_CBOR, bytes))
}

/// What came of an invocation, if it had an effect.
pub(super) fn recorded(
    view: &impl View,
    invocation: &Fingerprint,
) -> Result<Option<Outcome>, StoreError> {
    let stored = RECEIPTS.get(view, &[&invocation.0])?;
    let outcome = stored.map(|outcome| Outcome::decode(&outcome));
    outcome
        .transpose()
        .map_err(|error| StoreError::Damaged(format!("a stored outcome: {error}")))
}

/// Stores and logs an outcome, in the round that has its effect.
pub(super) fn record(
    round: &mut Transaction,
    invocation: &Fingerprint,
    outcome: &Outcome,
) -> Result<(), AbilityError> {
    let block = encode(outcome)?;
    stamps::log_receipt(round, block.cid())?;
    let stored = ByteBuf::from(block.into_bytes());
    Ok(RECEIPTS.put(round, &[&invocation.0], &stored)?)
}
