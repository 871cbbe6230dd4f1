//! The parts of chains that could not be had. Each is logged, shown and tried again.

use waymark_protocol::PeerId;
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::{
    RowKey,
    rows::ingest::{GAPS, Gap, Missing},
};

/// Between the eras on either side of a gap: room for gaps that are found inside it.
pub(super) const ERA_STEP: u64 = 1 << 24;

pub(super) const ADVERTISEMENT: &str = "advertisement";
pub(super) const ENTRIES: &str = "entries";

impl Gap {
    pub(super) fn kind(&self) -> &'static str {
        match self.missing {
            Missing::Advertisement { .. } => ADVERTISEMENT,
            Missing::Entries { .. } => ENTRIES,
            Missing::Link => "link",
        }
    }

    fn with_key<T>(&self, publisher: &PeerId, act: impl FnOnce(&[&[u8]]) -> T) -> T {
        act(&[
            &publisher.to_bytes(),
            self.kind().as_bytes(),
            &self.advertisement.to_bytes(),
        ])
    }

    /// Stores the gap, and says whether it is new.
    pub(super) fn open(
        &self,
        round: &mut Transaction,
        publisher: &PeerId,
    ) -> Result<bool, StoreError> {
        self.with_key(publisher, |key| {
            let is_new = GAPS.get(round, key)?.is_none();
            GAPS.put(round, key, self).map(|()| is_new)
        })
    }

    pub(super) fn close(&self, round: &mut Transaction, publisher: &PeerId) {
        self.with_key(publisher, |key| GAPS.delete(round, key));
    }
}

/// Up to `limit` of a publisher's gaps of one kind. If it has more, they are taken from a random place.
pub(super) fn some(
    view: &impl View,
    publisher: &PeerId,
    kind: &str,
    limit: usize,
) -> Result<Vec<Gap>, StoreError> {
    let prefix: [&[u8]; 2] = [&publisher.to_bytes(), kind.as_bytes()];
    let (mut rows, more) = GAPS.page(view, &prefix, &RowKey::FIRST, limit)?;
    if more.is_some() {
        let anywhere = GAPS.row(&[prefix[0], prefix[1], &rand::random::<[u8; 8]>()]);
        let later = GAPS.page(view, &prefix, &anywhere, limit)?.0;
        rows.retain(|(row, _)| *row < anywhere);
        rows.splice(..0, later);
    }
    Ok(rows.into_iter().take(limit).map(|(_, gap)| gap).collect())
}

/// Whether a retry could bring anything.
pub(super) fn any_fillable(view: &impl View, publisher: &PeerId) -> Result<bool, StoreError> {
    Ok(any(view, publisher, ADVERTISEMENT)? || any(view, publisher, ENTRIES)?)
}

pub(super) fn any(view: &impl View, publisher: &PeerId, kind: &str) -> Result<bool, StoreError> {
    Ok(!GAPS
        .list(view, &[&publisher.to_bytes(), kind.as_bytes()], 1)?
        .is_empty())
}
