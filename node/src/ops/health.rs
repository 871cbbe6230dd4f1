//! Whether a node is fit to be sent requests.

use std::time::Duration;

use waymark_protocol::status::Readiness;

use crate::{
    base::tasks::Tasks,
    ledger::{Ledger, Room},
};

/// A node whose last round is older than four heartbeats is stale, since verifiers judge an answer by the age of its round.
const OLDEST_ROUND: Duration = Duration::from_secs(120);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Condition {
    Ready,
    /// It answers lookups, and will recover by itself.
    DiskFull,
    /// The last round could not be committed.
    Failing,
    Stale,
    Stopping,
}

impl Condition {
    pub(crate) const ALL: [Self; 5] = [
        Self::Ready,
        Self::DiskFull,
        Self::Failing,
        Self::Stale,
        Self::Stopping,
    ];

    pub(crate) fn of(ledger: &Ledger, tasks: &Tasks) -> Self {
        let sealed = ledger.latest().snapshot.tree_head().round.timestamp;
        Self::of_store(ledger).overall(
            tasks.closing.is_cancelled(),
            ledger.clock().now().since(sealed),
        )
    }

    /// Leaves out what a restart would not cure, or would only make worse.
    pub(crate) fn of_store(ledger: &Ledger) -> Self {
        match ledger.disk().require(Room::Ample) {
            Err(_) => Self::DiskFull,
            Ok(()) if ledger.is_failing() => Self::Failing,
            Ok(()) => Self::Ready,
        }
    }

    fn overall(self, is_closing: bool, age: Duration) -> Self {
        match self {
            _ if is_closing => Self::Stopping,
            Self::Ready | Self::DiskFull if age > OLDEST_ROUND => Self::Stale,
            _ => self,
        }
    }

    pub(crate) fn is_fit(self) -> bool {
        matches!(self, Self::Ready | Self::DiskFull)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::DiskFull => "disk-full",
            Self::Failing => "failing",
            Self::Stale => "stale",
            Self::Stopping => "stopping",
        }
    }
}

impl From<Condition> for Readiness {
    fn from(condition: Condition) -> Self {
        Self {
            ready: condition.is_fit(),
            state: condition.name().into(),
            version: env!("CARGO_PKG_VERSION").into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_fit_only_while_rounds_go_on() {
        let after = |age| Condition::DiskFull.overall(false, age);
        assert!(after(OLDEST_ROUND).is_fit());
        assert!(!after(OLDEST_ROUND + Duration::from_secs(1)).is_fit());
    }
}
