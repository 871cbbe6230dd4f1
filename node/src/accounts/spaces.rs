//! Which spaces may use the node, and how much of it.

use std::{sync::Arc, time::Duration};

use waymark_protocol::identity::Did;
use waymark_storage::{StoreError, Transaction, View};

use crate::{
    accounts::{policy::Policy, refusal::AccountRefusal},
    ledger::{
        Ledger,
        rows::accounts::{ACCOUNTS, Account, Usage},
    },
};

/// A retraction refunds the quota, but the chain keeps what was published. So a space may
/// publish one quota of entries in each period, and [`PERIODS_AHEAD`] of them at once.
const PUBLISHING_PERIOD: Duration = Duration::from_secs(30 * 24 * 60 * 60);
const PERIODS_AHEAD: u32 = 2;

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

/// Whether the operator admitted this very space. `--open` does not.
pub(crate) fn is_admitted_by_name(view: &impl View, space: &Did) -> Result<bool, StoreError> {
    Ok(account(view, space)?.admitted)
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
    policy: &Policy,
    space: &Did,
    more: Usage,
) -> Result<(), AccountRefusal> {
    if policy.exempts(space) {
        return Ok(());
    }
    let Account { admitted, used, .. } = account(view, space)?;
    if !(admitted || policy.open) {
        return Err(AccountRefusal::NotAdmitted(space.clone()));
    }
    for (unit, used, more, limit) in [
        ("bytes", used.bytes, more.bytes, policy.quota_bytes),
        ("entries", used.entries, more.entries, policy.quota_entries),
    ] {
        if more > limit.saturating_sub(used) {
            return Err(AccountRefusal::QuotaExceeded {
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
    ledger: &Ledger,
    policy: &Arc<Policy>,
    space: &Did,
) -> Result<(), AccountRefusal> {
    let (policy, space) = (Arc::clone(policy), space.clone());
    ledger
        .read(move |round| check(&round.snapshot, &policy, &space, Usage::default()))
        .await
}

/// Counts `more` against the space, if [`check`] allows it.
pub(crate) fn charge(
    round: &mut Transaction,
    policy: &Policy,
    space: &Did,
    more: Usage,
) -> Result<(), AccountRefusal> {
    check(round, policy, space, more)?;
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

/// Counts published entries against the space. It never refuses, so that a retraction cannot fail.
pub(crate) fn note_publishing(
    round: &mut Transaction,
    policy: &Policy,
    space: &Did,
    entries: u64,
) -> Result<(), StoreError> {
    if entries == 0 || policy.exempts(space) {
        return Ok(());
    }
    let (now, quota) = (now(round), policy.quota_entries);
    update(round, space, |account| account.publish(entries, quota, now))
}

/// Counts published entries against the space, if its allowance has room for them.
pub(crate) fn charge_publishing(
    round: &mut Transaction,
    policy: &Policy,
    space: &Did,
    entries: u64,
) -> Result<(), AccountRefusal> {
    note_publishing(round, policy, space, entries)?;
    match account(round, space)?.overdrawn_for(now(round)) {
        Duration::ZERO => Ok(()),
        wait => Err(AccountRefusal::rate_limited(
            "the space has had the node publish too many entries, counting those that it retracted",
            wait,
        )),
    }
}

fn now(round: &Transaction) -> Duration {
    Duration::from_micros(round.timestamp().as_micros())
}

impl Account {
    fn publish(&mut self, entries: u64, quota: u64, now: Duration) {
        let micros = PUBLISHING_PERIOD.as_micros() * u128::from(entries) / u128::from(quota.max(1));
        let cost = Duration::from_micros(micros.try_into().unwrap_or(u64::MAX));
        self.paid_off = self.paid_off.max(now).saturating_add(cost);
    }

    fn overdrawn_for(&self, now: Duration) -> Duration {
        self.paid_off
            .saturating_sub(now + PUBLISHING_PERIOD * PERIODS_AHEAD)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_returns_with_time_and_cannot_be_saved_up() {
        let (mut account, now) = (Account::default(), PUBLISHING_PERIOD * 100);
        account.publish(20, 10, now);
        assert_eq!(account.overdrawn_for(now), Duration::ZERO);
        account.publish(5, 10, now);
        let wait = account.overdrawn_for(now);
        assert_eq!(wait, PUBLISHING_PERIOD / 2);
        assert_eq!(account.overdrawn_for(now + wait), Duration::ZERO);
    }
}
