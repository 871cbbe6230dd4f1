//! Which spaces may use the node, and how much of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use waymark_protocol::identity::Did;
use waymark_storage::{StoreError, Transaction, View};

use crate::{
    abilities::AbilityError,
    ledger::{Table, TableId},
    service::Service,
};

/// By space.
const ACCOUNTS: Table<Account> = Table::new(TableId::Spaces);

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Account {
    admitted: bool,
    used: Usage,
}

/// What quotas count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) bytes: u64,
    pub(crate) entries: u64,
}

impl Usage {
    pub(crate) fn bytes(bytes: u64) -> Self {
        Self { bytes, entries: 0 }
    }

    pub(crate) fn entries(entries: u64) -> Self {
        Self { bytes: 0, entries }
    }
}

fn account(view: &impl View, space: &Did) -> Result<Account, StoreError> {
    let account = ACCOUNTS.get(view, &[space.as_str().as_bytes()])?;
    Ok(account.unwrap_or_default())
}

fn update(
    round: &mut Transaction,
    space: &Did,
    change: impl FnOnce(&mut Account),
) -> Result<(), StoreError> {
    let mut account = account(round, space)?;
    change(&mut account);
    let key = [space.as_str().as_bytes()];
    if account == Account::default() {
        ACCOUNTS.delete(round, &key);
        return Ok(());
    }
    ACCOUNTS.put(round, &key, &account)
}

pub(crate) fn set_admitted(
    round: &mut Transaction,
    space: &Did,
    admitted: bool,
) -> Result<(), StoreError> {
    update(round, space, |account| account.admitted = admitted)
}

/// Fails unless `space` is admitted, and has room for `more`.
pub(crate) fn check(
    view: &impl View,
    service: &Service,
    space: &Did,
    more: Usage,
) -> Result<(), AbilityError> {
    let (config, identity) = (&service.config, &service.identity);
    if [&identity.operator, &identity.did, identity.key.did()].contains(&space) {
        return Ok(());
    }
    let Account { admitted, used } = account(view, space)?;
    if !(admitted || config.open) {
        return Err(AbilityError::NotAdmitted(space.clone()));
    }
    for (unit, used, more, limit) in [
        ("bytes", used.bytes, more.bytes, config.quota_bytes),
        ("entries", used.entries, more.entries, config.quota_entries),
    ] {
        if more > limit.saturating_sub(used) {
            return Err(AbilityError::QuotaExceeded {
                unit,
                used,
                more,
                limit,
            });
        }
    }
    Ok(())
}

/// Turns a space away before any work is done for it.
pub(crate) async fn require_admitted(
    service: &Arc<Service>,
    space: &Did,
) -> Result<(), AbilityError> {
    let (node, space) = (Arc::clone(service), space.clone());
    let ledger = &service.ledger;
    ledger
        .read(move |round| check(&round.snapshot, &node, &space, Usage::default()))
        .await
}

/// Counts `more` against the space, if [`check`] allows it.
pub(crate) fn charge(
    round: &mut Transaction,
    service: &Service,
    space: &Did,
    more: Usage,
) -> Result<(), AbilityError> {
    check(round, service, space, more)?;
    Ok(update(round, space, |Account { used, .. }| {
        used.bytes = used.bytes.saturating_add(more.bytes);
        used.entries = used.entries.saturating_add(more.entries);
    })?)
}

pub(crate) fn refund(round: &mut Transaction, space: &Did, less: Usage) -> Result<(), StoreError> {
    update(round, space, |Account { used, .. }| {
        used.bytes = used.bytes.saturating_sub(less.bytes);
        used.entries = used.entries.saturating_sub(less.entries);
    })
}
