//! What the writer and its readers tell each other: the last signed round, and the rounds in use.

use std::{
    sync::atomic::{AtomicI64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::time::timeout;

use super::{
    Cluster, CqlError,
    lease::{FAREWELL_TIMEOUT, random_name},
};

/// How long a reader that has vanished holds garbage back.
const HOLD: Duration = Duration::from_secs(120);

pub(super) async fn post(
    cluster: &Cluster,
    round: u64,
    notice: &[u8],
    time: i64,
) -> Result<(), CqlError> {
    let values = (round.cast_signed(), notice, time);
    let posted = cluster.execute(&cluster.statements.put_notice, values);
    posted.await.map(drop)
}

pub(super) async fn posted(cluster: &Cluster) -> Result<Option<(i64, Vec<u8>)>, CqlError> {
    let mut rows = cluster.select(&cluster.statements.get_notice, ()).await?;
    Ok(rows.pop())
}

/// A reader holds, and then reads the notice. This reads them in the other order,
/// so a reader whose hold it misses sees a notice that is at least as new.
pub(super) async fn oldest_held(cluster: &Cluster) -> Result<Option<u64>, CqlError> {
    let posted = posted(cluster).await?.map(|(round, _)| round);
    let holds: Vec<(i64,)> = cluster.select(&cluster.statements.list_holds, ()).await?;
    let held = holds.into_iter().map(|(round,)| round).chain(posted);
    Ok(held.min().map(i64::cast_unsigned))
}

/// One reader's row, which expires.
pub(super) struct Hold {
    name: i64,
    /// Nobody else writes the row, so a count will do for its timestamps.
    writes: AtomicI64,
    renewed: Mutex<Instant>,
}

impl Hold {
    pub(super) fn new() -> Self {
        Self {
            name: random_name(),
            writes: AtomicI64::new(1),
            renewed: Mutex::new(Instant::now()),
        }
    }

    pub(super) async fn renew(&self, cluster: &Cluster, round: u64) -> Result<(), CqlError> {
        let (began, time) = (Instant::now(), self.writes.fetch_add(1, Relaxed));
        let values = (self.name, round.cast_signed(), HOLD.as_secs() as i32, time);
        cluster
            .execute(&cluster.statements.put_hold, values)
            .await?;
        *self.renewed.lock() = began;
        Ok(())
    }

    /// The reader stops well before the row expires, since that goes by the servers' clocks.
    pub(super) fn require_fresh(&self) -> Result<(), CqlError> {
        let is_fresh = self.renewed.lock().elapsed() < HOLD / 2;
        is_fresh.then_some(()).ok_or(CqlError::HoldLapsed)
    }

    pub(super) async fn release(&self, cluster: &Cluster) -> Result<(), CqlError> {
        let values = (self.writes.fetch_add(1, Relaxed), self.name);
        let release = cluster.execute(&cluster.statements.delete_hold, values);
        (timeout(FAREWELL_TIMEOUT, release).await).map_or(Ok(()), |outcome| outcome.map(drop))
    }
}
