//! One writer at a time. One row holds the head and names the writer, and changes only by transactions.
//!
//! An old writer is fenced twice. Its swaps fail, because they are conditional on its name. And
//! its pages, which have the same keys as the new writer's, lose to those whenever they arrive,
//! because a writer's timestamps are a count that starts above all that the last one could use.
//! Neither depends on any clock: time only decides when to take over.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use scylla::{
    response::query_result::QueryResult,
    value::{CqlValue, Row},
};
use tokio::{
    sync::Mutex,
    time::{Instant, sleep, timeout},
};

use super::{
    Cluster, CqlError,
    cluster::{Attempts, rows},
};

/// How many timestamps a renewal sets aside: far more than can be used before the next.
const TIMESTAMPS_AHEAD: i64 = 1 << 30;
const RENEWALS_PER_LEASE: u32 = 6;
const NOBODY: i64 = 0;
pub(super) const FAREWELL_TIMEOUT: Duration = Duration::from_secs(2);

struct State {
    head: Option<Vec<u8>>,
    holder: i64,
    /// No writer has used a timestamp this high. Each renewal raises it, so it is a sign of life too.
    ceiling: i64,
}

async fn read(cluster: &Cluster) -> Result<Option<State>, CqlError> {
    let mut rows = cluster.select(&cluster.statements.get_head, ()).await?;
    Ok(rows.pop().map(|(head, holder, ceiling)| State {
        head,
        holder,
        ceiling,
    }))
}

pub(super) async fn read_head(cluster: &Cluster) -> Result<Option<Vec<u8>>, CqlError> {
    Ok(read(cluster).await?.and_then(|state| state.head))
}

fn was_applied(result: QueryResult) -> Result<bool, CqlError> {
    let row = rows::<Row>(result)?.pop().unwrap_or_default();
    Ok(row.columns.first() == Some(&Some(CqlValue::Boolean(true))))
}

/// A name for one process, which is not [`NOBODY`].
pub(super) fn random_name() -> i64 {
    rand::random_range(1..=i64::MAX)
}

pub(super) struct Lease {
    cluster: Arc<Cluster>,
    name: i64,
    duration: Duration,
    next_timestamp: AtomicI64,
    ceiling: AtomicI64,
    lost: AtomicBool,
    /// Transactions on one row that overlap make each other start again.
    turn: Mutex<()>,
}

impl Lease {
    /// Waits until nobody has the lease, or its holder has been silent for `duration`.
    /// A sign of life ends the wait, unless this is a `standby`, which says when to give up.
    pub(super) async fn take(
        cluster: &Arc<Cluster>,
        duration: Duration,
        standby: Option<&dyn Fn() -> bool>,
    ) -> Result<Self, CqlError> {
        let (statements, name) = (&cluster.statements, random_name());
        let (mut last_seen, mut silent_since) = (None, Instant::now());
        loop {
            if standby.is_some_and(|cancelled| cancelled()) {
                return Err(CqlError::Cancelled);
            }
            let asked = Instant::now();
            let state = match read(cluster).await {
                Err(CqlError::NoQuorum(..)) if standby.is_some() => {
                    silent_since = Instant::now();
                    continue;
                }
                state => state?,
            };
            let Some(State {
                holder, ceiling, ..
            }) = state
            else {
                cluster.execute(&statements.create_head, ()).await?;
                continue;
            };
            if holder == name {
                return Ok(Self {
                    cluster: Arc::clone(cluster),
                    name,
                    duration,
                    next_timestamp: (ceiling - TIMESTAMPS_AHEAD).into(),
                    ceiling: ceiling.into(),
                    lost: false.into(),
                    turn: Mutex::new(()),
                });
            }
            let earlier = last_seen.replace((holder, ceiling));
            let is_alive = holder != NOBODY && earlier.is_some() && earlier != last_seen;
            if is_alive && standby.is_none() {
                return Err(CqlError::Taken);
            }
            // While the cluster is slow to answer, the holder cannot be blamed for its silence.
            if is_alive || asked.elapsed() > duration / RENEWALS_PER_LEASE * 2 {
                silent_since = Instant::now();
            }
            if holder == NOBODY || silent_since.elapsed() >= duration {
                // Whatever comes of it, the next read says who has the lease.
                let values = (name, ceiling + TIMESTAMPS_AHEAD, holder, ceiling);
                match cluster.execute(&statements.take_lease, values).await {
                    Err(CqlError::NoQuorum(..)) if standby.is_some() => {}
                    outcome => drop(outcome?),
                }
            } else {
                sleep(duration / RENEWALS_PER_LEASE / 2).await;
            }
        }
    }

    /// Renews the lease until it is lost.
    pub(super) async fn keep(self: Arc<Self>) {
        while self.require_held().is_ok() {
            sleep(self.duration / RENEWALS_PER_LEASE).await;
            // Writes meet the same trouble, and report it.
            let _ = self.renew().await;
        }
    }

    async fn renew(&self) -> Result<(), CqlError> {
        let (cluster, _turn) = (&self.cluster, self.turn.lock().await);
        let ceiling = self.next_timestamp.load(Relaxed) + TIMESTAMPS_AHEAD;
        let ceiling = ceiling.max(self.ceiling.load(Relaxed) + 1);
        let values = (ceiling, self.name, ceiling);
        let renewal = cluster.execute(&cluster.statements.renew_lease, values);
        // An attempt that timed out may have been applied, and then the next is not.
        let ceiling = match was_applied(renewal.await?)? {
            true => ceiling,
            false => self.read_if_held().await?.ceiling,
        };
        self.ceiling.store(ceiling, Relaxed);
        Ok(())
    }

    async fn read_if_held(&self) -> Result<State, CqlError> {
        let state = read(&self.cluster).await?;
        state.filter(|it| it.holder == self.name).ok_or_else(|| {
            self.lost.store(true, Relaxed);
            CqlError::Fenced
        })
    }

    pub(super) fn require_held(&self) -> Result<(), CqlError> {
        match self.lost.load(Relaxed) {
            true => Err(CqlError::Fenced),
            false => Ok(()),
        }
    }

    /// The first of `count` timestamps that are later than any before.
    pub(super) fn timestamps(&self, count: usize) -> Result<i64, CqlError> {
        let first = self.next_timestamp.fetch_add(count as i64, Relaxed);
        let is_set_aside = first + count as i64 <= self.ceiling.load(Relaxed);
        is_set_aside.then_some(first).ok_or(CqlError::LeaseSpent)
    }

    /// A swap that times out may have happened, or may yet. So the row is read, and the
    /// swap is made again until it has the new head or another holder.
    pub(super) async fn swap_head(&self, old: Option<&[u8]>, new: &[u8]) -> Result<bool, CqlError> {
        let (cluster, _turn) = (&self.cluster, self.turn.lock().await);
        let (mut attempts, mut in_doubt) = (Attempts::new(cluster.patience), false);
        loop {
            let (swap, values) = (&cluster.statements.swap_head, (new, self.name, old));
            match cluster.session.execute_unpaged(swap, values).await {
                Ok(result) => {
                    if was_applied(result)? {
                        return Ok(true);
                    }
                }
                Err(error) => {
                    in_doubt = true;
                    attempts.pause_after(error).await?;
                }
            }
            // Under another holder even an equal head shows nothing: its round may differ.
            match self.read_if_held().await.map(|state| state.head) {
                Ok(head) if head.as_deref() == old => {}
                Ok(head) => return Ok(in_doubt && head.as_deref() == Some(new)),
                Err(CqlError::Fenced) if !in_doubt => return Ok(false),
                Err(CqlError::NoQuorum(..)) if in_doubt => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Lets the next writer start at once.
    pub(super) async fn release(&self) -> Result<(), CqlError> {
        let release = async {
            let (cluster, _turn) = (&self.cluster, self.turn.lock().await);
            let statement = &cluster.statements.release_lease;
            cluster.execute(statement, (self.name,)).await.map(drop)
        };
        timeout(FAREWELL_TIMEOUT, release).await.unwrap_or(Ok(()))
    }
}
