//! The store as async code sees it: reads of the last signed round, and writes that wait for theirs.

mod disk;
mod maintenance;
mod pace;
mod replication;
pub(crate) mod rows;
mod sequencer;
mod table;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use parking_lot::RwLock;
use tokio::sync::{mpsc, oneshot, watch};
use waymark_protocol::{
    iil::Anchor,
    log::{Attestation, Checkpoint, MOST_NAMED},
};
use waymark_storage::{Snapshot, Store, StoreError, Transaction, Writer};

pub(crate) use self::{
    disk::{DISK_RETRY, Disk, Room, fits},
    replication::Note,
    table::{Agenda, RowKey, Table, TableId},
};
use self::{
    pace::Pace,
    sequencer::{Job, Sequencer},
};
use crate::base::{
    clock::Clock, layout::LastRound, meters::LedgerMeters, profile::Profile, tasks::Tasks,
};

/// How many writes can be queued for the sequencer. Further writers wait.
const JOB_QUEUE: usize = 256;

/// Work that every round starts with. If it fails, so does the round.
pub(crate) type Upkeep = fn(&mut Transaction) -> Result<(), StoreError>;

/// Why a read or a write failed, through no fault of its caller.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum LedgerError {
    /// Shared, because every write in a round fails with it.
    #[error(transparent)]
    Store(Arc<StoreError>),
    /// A write that fails this way may still have been committed.
    #[error("the node is stopping")]
    Stopped,
    #[error("the node's disk is nearly full; lookups go on, and writes resume once there is room")]
    DiskFull,
}

impl From<StoreError> for LedgerError {
    fn from(error: StoreError) -> Self {
        Self::Store(Arc::new(error))
    }
}

/// A durable round, and the node's signature on it.
pub(crate) struct Sealed {
    pub(crate) snapshot: Snapshot,
    pub(crate) checkpoint: Checkpoint,
    /// Other witnesses' signatures on the round, each checked when it arrived.
    pub(crate) cosignatures: RwLock<Vec<Attestation>>,
}

impl Sealed {
    fn new(snapshot: Snapshot, checkpoint: Checkpoint) -> Arc<Self> {
        Arc::new(Self {
            snapshot,
            checkpoint,
            cosignatures: RwLock::default(),
        })
    }

    /// What answers from this round start with.
    pub(crate) fn anchor(&self) -> Anchor {
        let cosignatures = self.cosignatures.read();
        Anchor::new(
            &self.snapshot.tree_head().round,
            self.checkpoint.clone(),
            cosignatures.iter().take(MOST_NAMED).cloned().collect(),
        )
    }

    /// A copy of this round, for answers that are to carry just `cosignatures`.
    pub(crate) fn with_cosignatures(&self, cosignatures: Vec<Attestation>) -> Self {
        Self {
            snapshot: self.snapshot.clone(),
            checkpoint: self.checkpoint.clone(),
            cosignatures: RwLock::new(cosignatures),
        }
    }

    pub(crate) fn index(&self) -> u64 {
        self.snapshot.tree_head().round.index
    }
}

#[derive(Clone)]
pub(crate) struct Ledger {
    store: Store,
    jobs: mpsc::Sender<Job>,
    latest: watch::Receiver<Arc<Sealed>>,
    pace: Arc<Pace>,
    disk: Disk,
    failing: Arc<AtomicBool>,
    meters: Arc<LedgerMeters>,
    clock: Clock,
    tasks: Tasks,
}

impl Ledger {
    /// Starts the sequencer, the mergers and the collector.
    pub(crate) fn start(
        (store, writer): (Store, Writer),
        profile: Arc<Profile>,
        upkeep: Upkeep,
        disk: Disk,
        last_round: LastRound,
        clock: &Clock,
        tasks: &Tasks,
    ) -> Self {
        let (jobs, queue) = mpsc::channel(JOB_QUEUE);
        let did = profile.did.clone();
        let (sequencer, latest) = Sequencer::new(
            writer,
            store.snapshot(),
            profile,
            upkeep,
            disk.clone(),
            last_round,
            clock.clone(),
        );
        let failing = Arc::clone(&sequencer.failing);
        let meters = Arc::clone(&sequencer.meters);
        tasks.spawn(sequencer.run(queue, tasks.clone()));
        let ledger = Self {
            store,
            jobs,
            latest,
            pace: Arc::default(),
            disk,
            failing,
            meters,
            clock: clock.clone(),
            tasks: tasks.clone(),
        };
        maintenance::start(&ledger);
        if ledger.store.is_shared() {
            tasks.spawn(ledger.clone().keep_posting(did));
        }
        ledger
    }

    /// The store, for staging blocks ahead of their round. Its methods block.
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn disk(&self) -> &Disk {
        &self.disk
    }

    /// The clock that dates the rounds.
    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    pub(crate) fn meters(&self) -> &LedgerMeters {
        &self.meters
    }

    /// Whether the last round that was tried could not be committed, or on a replica, read.
    pub(crate) fn is_failing(&self) -> bool {
        self.failing.load(Ordering::Relaxed)
    }

    /// The last round. Reading from its snapshot blocks, and holding it holds garbage back.
    pub(crate) fn latest(&self) -> Arc<Sealed> {
        Arc::clone(&self.latest.borrow())
    }

    /// Wakes after rounds. A slow watcher misses some, and holds nothing up.
    pub(crate) fn watch(&self) -> watch::Receiver<Arc<Sealed>> {
        self.latest.clone()
    }

    /// Runs `read` on the last round, off the runtime.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Sealed) -> T + Send + 'static,
    ) -> T {
        let latest = self.latest();
        self.tasks.blocking(move || read(&latest)).await
    }

    /// Runs a `read` of a few pages on the last round: in place, for as long as such reads come from memory.
    pub(crate) async fn look_up<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Sealed) -> T + Send + 'static,
    ) -> T {
        let timed = |round: &Sealed| {
            let start = Instant::now();
            (read(round), start.elapsed())
        };
        let (found, took) = if self.pace.is_quick() && !self.store.is_shared() {
            timed(&self.latest())
        } else {
            self.read(timed).await
        };
        self.pace.record(took);
        found
    }

    /// Runs `change` in the next round, and returns once that round is durable
    /// and readable. If `change` fails, nothing that it did is kept.
    ///
    /// Changes run one at a time, so each should be short. Once queued, one
    /// runs even if its caller has gone.
    pub(crate) async fn write<T, E>(
        &self,
        change: impl FnOnce(&mut Transaction) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<LedgerError> + Send + 'static,
    {
        self.write_with(Room::Ample, change).await
    }

    /// Works as [`Ledger::write`] does, for a change that needs only `needed` free on the disk.
    pub(crate) async fn write_with<T, E>(
        &self,
        needed: Room,
        change: impl FnOnce(&mut Transaction) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<LedgerError> + Send + 'static,
    {
        let ((reply, answer), disk) = (oneshot::channel(), self.disk.clone());
        let job: Job = Box::new(move |round| {
            let result = round.attempt(|round| {
                disk.require(needed)?;
                change(round)
            });
            // A refusal may rest on an earlier change in the same round, so it too waits for the commit.
            (
                result.is_ok(),
                Box::new(move |commit| drop(reply.send(commit.map_err(E::from).and(result)))),
            )
        });
        self.jobs
            .send(job)
            .await
            .map_err(|_| LedgerError::Stopped)?;
        answer.await.map_err(|_| LedgerError::Stopped)?
    }
}
