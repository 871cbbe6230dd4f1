//! Whether one advertisement is indexed, as its publisher or an uploader would ask.

use waymark_protocol::{Cid, log::Timestamp};
use waymark_storage::{StoreError, View};

use super::state::MOST_PUBLISHERS;
use crate::{
    base::config::Config,
    ledger::{
        RowKey,
        rows::ingest::{Orders, Outcome, PUBLISHERS, Presence, READINGS, Reading},
    },
};

/// Several chains may carry one advertisement. The greatest of its states then stands.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum AdvertisementState {
    Unknown,
    /// Why it was passed over, and when if that is known.
    Skipped(String, Option<Timestamp>),
    /// Its entries are not all in answers yet, and may be later with no order from the operator.
    Pending,
    Resyncing,
    Indexed(Timestamp),
}

pub(crate) fn advertisement_state(
    view: &impl View,
    config: &Config,
    advertisement: &Cid,
) -> Result<AdvertisementState, StoreError> {
    let key: [&[u8]; 1] = [&advertisement.to_bytes()];
    let mut best = AdvertisementState::Unknown;
    // Anyone can put an advertisement on a chain of their own, so no reading may hide another.
    for (row, reading) in READINGS
        .page(view, &key, &RowKey::FIRST, MOST_PUBLISHERS + 1)?
        .0
    {
        let read = as_read(reading);
        // The node's own chain has no publisher's row.
        let Some(publisher) = PUBLISHERS.get_by_end_of(view, &row)? else {
            best = best.max(read);
            continue;
        };
        let orders = Orders::of(view, publisher.id)?;
        best = best.max(match publisher.presence {
            _ if orders.blocks(config) => {
                AdvertisementState::Skipped("the operator has blocked its publisher".into(), None)
            }
            _ if orders.resync => AdvertisementState::Resyncing,
            Presence::Resyncing => AdvertisementState::Resyncing,
            Presence::Dropping | Presence::Unfollowed => AdvertisementState::Unknown,
            Presence::Hidden | Presence::Blocked => read.min(AdvertisementState::Pending),
            Presence::Shown => read,
        });
    }
    Ok(best)
}

fn as_read(reading: Reading) -> AdvertisementState {
    match reading.outcome {
        Outcome::Pending => AdvertisementState::Pending,
        // Whether the node read it before or after its context's removal is an accident of timing.
        Outcome::Indexed | Outcome::Superseded => AdvertisementState::Indexed(reading.time),
        Outcome::Skipped(reason) => AdvertisementState::Skipped(reason, Some(reading.time)),
    }
}
