//! What ingest remembers across restarts.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, Multiaddr, PeerId};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::{Table, TableId};

/// How many publishers are polled and listed.
pub(super) const MOST_PUBLISHERS: usize = 10_000;

const PUBLISHERS: Table<Publisher> = Table::new(TableId::Publishers);
/// The advertisements that were applied or skipped, by publisher and CID. A
/// walk stops at the first that it meets, so a stale head rolls nothing back.
const SETTLED: Table<()> = Table::new(TableId::Settled);

/// A publisher that has shown an authentic head.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Publisher {
    pub(crate) id: PeerId,
    /// Where its chain is served, the likeliest first.
    pub(crate) addresses: Vec<Multiaddr>,
    /// The last advertisement that was settled.
    pub(crate) head: Option<Cid>,
    /// Its signature on a head that is settled, for a mirror to pass on.
    pub(crate) signed_head: Option<Vec<u8>>,
}

pub(crate) fn publisher(view: &impl View, id: &PeerId) -> Result<Option<Publisher>, StoreError> {
    PUBLISHERS.get(view, &[&id.to_bytes()])
}

pub(crate) fn publishers(view: &impl View) -> Result<Vec<Publisher>, StoreError> {
    PUBLISHERS.list(view, &[], MOST_PUBLISHERS)
}

pub(super) fn save_publisher(
    round: &mut Transaction,
    publisher: &Publisher,
) -> Result<(), StoreError> {
    PUBLISHERS.put(round, &[&publisher.id.to_bytes()], publisher)
}

fn settled_key(publisher: &PeerId, advertisement: &Cid) -> Vec<u8> {
    [publisher.to_bytes(), advertisement.to_bytes()].concat()
}

pub(super) fn is_settled(
    view: &impl View,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<bool, StoreError> {
    Ok(SETTLED
        .get(view, &[&settled_key(publisher, advertisement)])?
        .is_some())
}

pub(super) fn settle(
    round: &mut Transaction,
    publisher: &PeerId,
    advertisement: &Cid,
) -> Result<(), StoreError> {
    SETTLED.put(round, &[&settled_key(publisher, advertisement)], &())
}
