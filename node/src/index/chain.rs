//! Reading the node's own chain of advertisements from its store.

use waymark_protocol::{
    Cid,
    block::Block,
    ipni::{self, Advertisement, VerifiedAdvertisement},
};
use waymark_storage::{Snapshot, StoreError, Transaction, View};

use crate::ledger::rows::index::TIP;

/// The last advertisement that the node published.
pub(crate) fn head(view: &impl View) -> Result<Option<Cid>, StoreError> {
    Ok(TIP.get(view, &[])?.map(|tip| tip.head))
}

/// Gives the head, and has the next advertisement begin a new chain.
pub(crate) fn take_head(round: &mut Transaction) -> Result<Option<Cid>, StoreError> {
    let head = head(round)?;
    TIP.delete(round, &[]);
    Ok(head)
}

fn damaged(cid: &Cid, problem: impl std::fmt::Display) -> StoreError {
    StoreError::Damaged(format!("block {cid} of the node's chain: {problem}"))
}

fn block(snapshot: &Snapshot, cid: &Cid) -> Result<Block, StoreError> {
    let block = snapshot.block(cid)?;
    let bytes = block
        .ok_or_else(|| damaged(cid, "it is missing"))?
        .to_vec()?;
    Block::checked(*cid, bytes).map_err(|error| damaged(cid, error))
}

/// One of the node's advertisements, checked against its CID alone.
pub(crate) fn unverified(snapshot: &Snapshot, cid: &Cid) -> Result<Advertisement, StoreError> {
    Advertisement::decode(cid.codec(), block(snapshot, cid)?.bytes())
        .map_err(|error| damaged(cid, error))
}

/// One of the node's advertisements, checked against its CID and its signature.
pub(crate) fn stored(snapshot: &Snapshot, cid: &Cid) -> Result<VerifiedAdvertisement, StoreError> {
    let advertisement = unverified(snapshot, cid)?;
    advertisement.verify().map_err(|error| damaged(cid, error))
}

/// Gives `visit` each multihash in the node's chunks from `first` on, each chunk checked against its CID.
pub(crate) fn visit_entries(
    snapshot: &Snapshot,
    first: Option<Cid>,
    mut visit: impl FnMut(&[u8]),
) -> Result<(), StoreError> {
    let mut unread = Vec::from_iter(first);
    while let Some(cid) = unread.pop() {
        let links = ipni::visit_entries(cid.codec(), block(snapshot, &cid)?.bytes(), &mut visit);
        unread.extend(links.map_err(|error| damaged(&cid, error))?);
    }
    Ok(())
}
