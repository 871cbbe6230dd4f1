//! The bound on what a mirror keeps.

use waymark_storage::{StagedBlock, StoreError, Transaction, View};

use crate::{base::config::Config, ledger::rows::ingest::MIRRORED};

pub(super) fn is_full(view: &impl View, config: &Config) -> Result<bool, StoreError> {
    Ok(config.mirror && MIRRORED.get(view, &[])?.unwrap_or(0) >= config.mirror_bytes)
}

/// Keeps `copies` until the mirror is full.
pub(super) fn keep(
    round: &mut Transaction,
    config: &Config,
    copies: Vec<StagedBlock>,
) -> Result<(), StoreError> {
    for copy in copies {
        let kept = MIRRORED.get(round, &[])?.unwrap_or(0);
        if kept >= config.mirror_bytes {
            break;
        }
        let kept = kept + copy.added_bytes(round)?;
        round.hold_block(copy)?;
        MIRRORED.put(round, &[], &kept)?;
        if kept >= config.mirror_bytes {
            tracing::warn!("the mirror is full, and keeps no more blocks: raise --mirror-bytes");
        }
    }
    Ok(())
}
