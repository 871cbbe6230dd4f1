//! What the operator has said of single publishers.
//!
//! An order is stored apart from the publisher's own row, which belongs to its
//! task. That task carries the order out, so a restart loses neither.

use waymark_protocol::PeerId;
use waymark_storage::{StoreError, Transaction, View};

use super::Context;
use crate::{
    base::config::Config,
    ledger::{
        LedgerError,
        rows::ingest::{ORDERS, Orders},
    },
};

impl Orders {
    pub(crate) fn of(view: &impl View, publisher: PeerId) -> Result<Self, StoreError> {
        let stored = ORDERS.get(view, &[&publisher.to_bytes()])?;
        Ok(stored.unwrap_or(Self {
            publisher,
            blocked: None,
            resync: false,
        }))
    }

    pub(super) fn all(view: &impl View) -> Result<Vec<Self>, StoreError> {
        ORDERS.list(view, &[], usize::MAX)
    }

    pub(crate) fn blocks(&self, config: &Config) -> bool {
        self.blocked.unwrap_or(config.block_by_default)
    }

    pub(crate) fn save(&self, round: &mut Transaction) -> Result<(), StoreError> {
        let key: [&[u8]; 1] = [&self.publisher.to_bytes()];
        if self.blocked.is_none() && !self.resync {
            ORDERS.delete(round, &key);
            return Ok(());
        }
        ORDERS.put(round, &key, self)
    }
}

/// A sync that an order has ended may have writes queued. The next must start from what they
/// leave, or it would overwrite them, or they would undo the order.
pub(super) async fn await_queued_writes(context: &Context) {
    // If the round fails, so have they.
    let _: Result<(), LedgerError> = context.ledger.write(|_| Ok(())).await;
}
