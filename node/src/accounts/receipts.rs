//! The outcomes of invocations that had an effect, kept so that a repeat has none.

use serde_bytes::ByteBuf;
use waymark_protocol::{
    block::{Block, codec},
    ucan::{Fingerprint, Outcome},
};
use waymark_storage::{StoreError, Transaction, View};

use super::{refusal::Fault, stamps};
use crate::ledger::rows::accounts::RECEIPTS;

/// The block whose CID names the receipt of `outcome` in the log.
pub(crate) fn encode(outcome: &Outcome) -> Result<Block, Fault> {
    let bytes = outcome.encode().map_err(Fault::internal)?;
    Ok(Block::new(codec::DAG_CBOR, bytes))
}

/// What came of an invocation, if it had an effect.
pub(crate) fn recorded(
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
pub(crate) fn record(
    round: &mut Transaction,
    invocation: &Fingerprint,
    outcome: &Outcome,
) -> Result<(), Fault> {
    let block = encode(outcome)?;
    stamps::log_receipt(round, block.cid())?;
    let stored = ByteBuf::from(block.into_bytes());
    Ok(RECEIPTS.put(round, &[&invocation.0], &stored)?)
}
