//! What advertisements do to the index. The node's own and other publishers'
//! go through the same code, so every node derives the same records.
//!
//! Advertisements may be applied in any order. Each fact remembers the position of the one that
//! wrote it, and yields only to a newer one, so the result is that of reading oldest first.

mod contexts;
mod parked;
mod providers;
pub(crate) mod records;
mod sweep;

use waymark_protocol::{
    Cid, PeerId,
    ipni::VerifiedAdvertisement,
    log::{EventKind, Fate, IndexEvent},
};
use waymark_storage::Transaction;

pub(crate) use self::{
    contexts::{holds_entries_of, is_removed_after},
    providers::{provenance, providers, published_by},
    sweep::{Sweep, forget_publisher},
};

use crate::ledger::rows::index::Position;

/// Why a provider's contexts leave the answers, as the log says it.
pub(crate) type Reason = &'static str;

const REPLACED: Reason = "replaced";

/// A verified advertisement, and where it was found.
#[derive(Debug)]
pub(crate) struct Published {
    pub(crate) publisher: PeerId,
    pub(crate) cid: Cid,
    pub(crate) advertisement: VerifiedAdvertisement,
    /// Whether it is on another's chain, and the operator has not vouched for that chain.
    pub(crate) relayed: bool,
    /// Whether the chain is the provider's own, or one that the operator has named for it.
    pub(crate) is_appointed: bool,
    pub(crate) position: Position,
}

/// Which of a chain's advertisements may still be applied after this one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// Only newer ones, as on the node's own chain.
    OldestFirst,
    /// Older ones too, but each of those is older than all that were applied before it.
    NewestFirst,
    /// Any at all, since there is an unread stretch with something beneath it.
    Any,
}

impl Published {
    /// Whether what was written from `position` must stand against this advertisement.
    fn yields_to(&self, position: Option<Position>) -> bool {
        Some(self.position) < position
    }
}

/// Logs what became of an advertisement.
pub(crate) fn log_fate(round: &mut Transaction, publisher: PeerId, advertisement: Cid, fate: Fate) {
    log(
        round,
        &IndexEvent::Advertisement {
            publisher,
            advertisement,
            fate,
        },
    );
}

pub(crate) fn log_drop(round: &mut Transaction, provider: PeerId, reason: Reason) {
    log(
        round,
        &IndexEvent::Dropped {
            provider,
            reason: reason.into(),
        },
    );
}

fn log(round: &mut Transaction, event: &IndexEvent) {
    round.log(EventKind::Advertisement, event.to_string());
}
