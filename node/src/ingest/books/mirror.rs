//! The blocks that a mirror keeps, within its bound, and freeing those of removed contexts.

use waymark_protocol::Cid;
use waymark_storage::{StagedBlock, StoreError, Transaction, View};

use crate::{
    base::config::Config,
    ledger::{
        RowKey,
        rows::{
            index::{ADDITIONS, HELD, RETIRED},
            ingest::MIRRORED,
        },
    },
};

/// About how many rows of removed contexts one round deletes.
const ROWS_PER_ROUND: usize = 4096;

fn kept_bytes(view: &impl View) -> Result<u64, StoreError> {
    Ok(MIRRORED.get(view, &[])?.unwrap_or(0))
}

pub(super) fn is_full(view: &impl View, config: &Config) -> Result<bool, StoreError> {
    Ok(config.mirror && kept_bytes(view)? >= config.mirror_bytes)
}

/// Keeps `copy` unless the mirror is full, and says whether it did.
pub(super) fn keep(
    round: &mut Transaction,
    config: &Config,
    copy: StagedBlock,
) -> Result<bool, StoreError> {
    let before = kept_bytes(round)?;
    if before >= config.mirror_bytes {
        return Ok(false);
    }
    let kept = before + copy.added_bytes(round)?;
    round.hold_block(copy)?;
    MIRRORED.put(round, &[], &kept)?;
    if kept >= config.mirror_bytes {
        tracing::warn!("the mirror is full, and keeps no more blocks: raise --mirror-bytes");
    }
    Ok(true)
}

/// Keeps entry blocks for as long as `context` lives.
pub(super) fn keep_entries(
    round: &mut Transaction,
    config: &Config,
    context: u64,
    copies: Vec<(Cid, StagedBlock)>,
) -> Result<(), StoreError> {
    for (cid, copy) in copies {
        let key: [&[u8]; 2] = [&context.to_be_bytes(), &cid.to_bytes()];
        if HELD.get(round, &key)?.is_none() && keep(round, config, copy)? {
            HELD.put(round, &key, &cid)?;
        }
    }
    Ok(())
}

pub(in crate::ingest) fn has_leftovers(view: &impl View) -> Result<bool, StoreError> {
    Ok(!RETIRED.list(view, &[], 1)?.is_empty())
}

/// Deletes some of what removed contexts have left behind: their blocks, and their lists of additions.
pub(in crate::ingest) fn clear_leftovers(round: &mut Transaction) -> Result<(), StoreError> {
    let (mut room, mut kept) = (ROWS_PER_ROUND, kept_bytes(round)?);
    for (retired, context) in RETIRED.page(round, &[], &RowKey::FIRST, ROWS_PER_ROUND)?.0 {
        let key: [&[u8]; 1] = [&context.to_be_bytes()];
        let (held, more_held) = HELD.page(round, &key, &RowKey::FIRST, room)?;
        let (additions, more_additions) = ADDITIONS.page(round, &key, &RowKey::FIRST, room)?;
        room = room.saturating_sub(held.len() + additions.len());
        for (row, cid) in held {
            kept = kept.saturating_sub(round.freed_by_release(&cid)?);
            round.release_block(&cid)?;
            row.delete(round);
        }
        additions.into_iter().for_each(|(row, _)| row.delete(round));
        if more_held.or(more_additions).is_none() {
            retired.delete(round);
        }
        if room == 0 {
            break;
        }
    }
    MIRRORED.put(round, &[], &kept)
}
