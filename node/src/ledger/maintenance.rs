//! Background work on the store: merging runs, and collecting garbage.

use std::time::Duration;

use tokio::time::sleep;
use waymark_storage::StoreError;

use super::{Ledger, LedgerError};
use crate::backoff;

/// With two, small merges go on while a large one runs.
const MERGERS: usize = 2;
/// Each collection flushes the database, so a few rounds' garbage is gathered first.
const COLLECTION_INTERVAL: Duration = Duration::from_secs(1);
/// Ingest waits for the mergers past this many runs. At rest, 10^15 postings need fewer.
const MOST_RUNS: usize = 64;

pub(super) fn start(ledger: &Ledger) {
    for _ in 0..MERGERS {
        ledger.tasks.spawn(ledger.clone().keep_merging());
    }
    ledger.tasks.spawn(ledger.clone().keep_collecting());
}

impl Ledger {
    /// Returns once merges have kept up well enough for more postings to be added.
    pub(crate) async fn room_for_postings(&self) -> Result<(), LedgerError> {
        let mut rounds = self.watch();
        let room = rounds
            .wait_for(|round| round.snapshot.runs() < MOST_RUNS)
            .await;
        room.map(drop).map_err(|_| LedgerError::Stopped)
    }

    async fn keep_merging(self) {
        let (mut rounds, mut failures) = (self.watch(), 0);
        loop {
            match self.merge_once().await {
                Ok(true) => failures = 0,
                Ok(false) if rounds.changed().await.is_ok() => {}
                Ok(false) => return,
                Err(error) => {
                    tracing::error!("a merge failed: {error}");
                    failures += 1;
                    sleep(backoff::delay(failures)).await;
                }
            }
        }
    }

    /// Whether there was anything to merge.
    async fn merge_once(&self) -> Result<bool, LedgerError> {
        let (store, stop) = (self.store.clone(), self.tasks.stop.clone());
        let merge = move || {
            store
                .plan_merge()?
                .map(|merge| merge.run(|| stop.is_cancelled()))
                .transpose()
        };
        let merged = match self.tasks.blocking(merge).await {
            Ok(Some(merged)) => merged,
            Ok(None) | Err(StoreError::Cancelled) => return Ok(false),
            Err(error) => return Err(error.into()),
        };
        self.write(|round| {
            round.finish_merge(merged);
            Ok(true)
        })
        .await
    }

    async fn keep_collecting(self) {
        loop {
            sleep(COLLECTION_INTERVAL).await;
            let store = self.store.clone();
            if let Err(error) = self.tasks.blocking(move || store.collect_garbage()).await {
                tracing::error!("garbage was not collected: {error}");
            }
        }
    }
}
