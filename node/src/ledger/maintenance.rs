//! Background work on the store: merging runs, and collecting garbage.

use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};
use waymark_net::backoff;
use waymark_storage::{Merge, Store, StoreError};

use super::{Ledger, LedgerError, Room};

/// With two, small merges go on while a large one runs.
const MERGERS: usize = 2;
/// With no round for this long, there is time for merges that only make lookups quicker.
const IDLE: Duration = Duration::from_secs(1);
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
        let full = || self.disk.require(Room::Ample);
        let room = rounds.wait_for(|round| round.snapshot.runs() < MOST_RUNS || full().is_err());
        room.await.map(drop).map_err(|_| LedgerError::Stopped)?;
        full()
    }

    async fn keep_merging(self) {
        let (mut rounds, mut failures, mut idle) = (self.watch(), 0, false);
        loop {
            self.disk.until_ample().await;
            let plan = if idle {
                Store::plan_idle_merge
            } else {
                Store::plan_merge
            };
            let start = Instant::now();
            let outcome = self.merge_once(plan).await;
            let was_idle = std::mem::take(&mut idle);
            match outcome {
                Ok(true) => {
                    self.meters.merges.observe(start.elapsed());
                    failures = 0;
                }
                Err(LedgerError::DiskFull) => failures = 0,
                Ok(false) => match timeout(
                    if was_idle { Duration::MAX } else { IDLE },
                    rounds.changed(),
                )
                .await
                {
                    Ok(Ok(())) => {}
                    Ok(Err(_closed)) => return,
                    Err(_elapsed) => idle = true,
                },
                Err(error) => {
                    tracing::error!("a merge failed: {error}");
                    self.meters.failed_merges.inc();
                    failures += 1;
                    sleep(backoff::delay(failures)).await;
                }
            }
        }
    }

    /// Whether there was anything to merge.
    async fn merge_once(
        &self,
        plan: fn(&Store) -> Result<Option<Merge>, StoreError>,
    ) -> Result<bool, LedgerError> {
        let (store, stop) = (self.store.clone(), self.tasks.stop.clone());
        let disk = self.disk.clone();
        let merge = move || {
            // One that does not fit would fill the disk, be undone, and begin again.
            plan(&store)?
                .filter(|merge| store.is_shared() || disk.room_for(merge.bytes()).is_ok())
                .map(|merge| {
                    merge.run(|| stop.is_cancelled() || disk.require(Room::Ample).is_err())
                })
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
            let (store, disk) = (self.store.clone(), self.disk.clone());
            let collect = move || {
                disk.measure();
                // A deletion is a write too.
                (disk.require(Room::Reserve)).map_or(Ok(()), |()| store.collect_garbage())
            };
            match self.tasks.blocking(collect).await {
                // So a writer that was fenced stops within seconds, even if it is idle.
                Err(error) if error.is_fatal() => return self.tasks.fail(error.to_string()),
                Err(error) => tracing::error!("garbage was not collected: {error}"),
                Ok(()) => {}
            }
        }
    }
}
