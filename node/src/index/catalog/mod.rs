//! What advertisements do to the index. The node's own and other publishers'
//! go through the same code, so every node derives the same records.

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
    contexts::{Applied, is_live},
    providers::{provenance, providers, published_by},
    sweep::{Sweep, forget_publisher},
};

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
    pub(crate) place: Place,
}

/// Where an advertisement stands among its chain's gaps.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Place {
    /// Each gap divides the chain into eras. They rise toward the head, and mean nothing else.
    pub(crate) era: u64,
    /// Whether it fills a gap, and so comes after advertisements that are newer.
    pub(crate) late: bool,
    /// Whether older advertisements may still come after it.
    pub(crate) above_a_gap: bool,
}

impl Place {
    /// Whether something written in `era` must stand against this advertisement.
    fn yields_to(self, era: Option<u64>) -> bool {
        self.late && Some(self.era) < era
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

fn log_drop(round: &mut Transaction, provider: PeerId, reason: Reason) {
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
