//! The one writer. Whatever is waiting goes into one round, which is signed
//! and shown to readers once it is durable; only then are the writers answered.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::{mpsc, watch},
    time::{Instant, timeout_at},
};
use waymark_storage::{Snapshot, StoreError, Transaction, Writer};

use super::{Disk, JOB_QUEUE, LedgerError, Room, Sealed, Upkeep};
use crate::base::{
    clock::Clock, layout::LastRound, meters::LedgerMeters, profile::Profile, tasks::Tasks,
};

/// An idle node seals an empty round this often, so that clients can judge freshness.
const HEARTBEAT: Duration = Duration::from_secs(30);

/// Makes a change, and gives whether it was kept and how to answer its caller.
pub(super) type Job = Box<dyn FnOnce(&mut Transaction) -> (bool, Reply) + Send>;
type Reply = Box<dyn FnOnce(Result<(), LedgerError>) + Send>;

pub(super) struct Sequencer {
    writer: Writer,
    profile: Arc<Profile>,
    upkeep: Upkeep,
    latest: watch::Sender<Arc<Sealed>>,
    heartbeat_due: Instant,
    disk: Disk,
    last_round: LastRound,
    clock: Clock,
    pub(super) failing: Arc<AtomicBool>,
    pub(super) meters: Arc<LedgerMeters>,
}

fn sign(snapshot: Snapshot, profile: &Profile) -> Arc<Sealed> {
    let checkpoint = profile.checkpoint(snapshot.tree_head());
    Sealed::new(snapshot, checkpoint)
}

impl Sequencer {
    pub(super) fn new(
        writer: Writer,
        last: Snapshot,
        profile: Arc<Profile>,
        upkeep: Upkeep,
        disk: Disk,
        last_round: LastRound,
        clock: Clock,
    ) -> (Self, watch::Receiver<Arc<Sealed>>) {
        let (latest, receiver) = watch::channel(sign(last, &profile));
        (
            Self {
                writer,
                profile,
                upkeep,
                latest,
                disk,
                last_round,
                clock,
                failing: Arc::default(),
                meters: Arc::default(),
                heartbeat_due: Instant::now() + HEARTBEAT,
            },
            receiver,
        )
    }

    pub(super) async fn run(mut self, mut queue: mpsc::Receiver<Job>, tasks: Tasks) {
        loop {
            let mut jobs = Vec::new();
            if timeout_at(self.heartbeat_due, queue.recv_many(&mut jobs, JOB_QUEUE)).await == Ok(0)
            {
                return;
            }
            let outcome;
            (outcome, self) = tasks.blocking(move || (self.seal(jobs), self)).await;
            match outcome {
                Err(LedgerError::Store(error)) if error.is_fatal() => {
                    return tasks.fail(error.to_string());
                }
                Err(error) => tracing::error!("a round was not committed: {error}"),
                Ok(()) => {}
            }
        }
    }

    fn seal(&mut self, jobs: Vec<Job>) -> Result<(), LedgerError> {
        let start = Instant::now();
        self.disk.measure();
        let mut round = self.writer.begin(self.clock.now());
        let upkeep = (self.upkeep)(&mut round);
        let (kept, replies): (Vec<bool>, Vec<Reply>) =
            jobs.into_iter().map(|job| job(&mut round)).unzip();

        let mut outcome = Ok(());
        if kept.contains(&true) || self.heartbeat_due <= Instant::now() {
            self.heartbeat_due = Instant::now() + HEARTBEAT;
            outcome = (self.disk.require(Room::Reserve))
                .and_then(|()| Ok(upkeep.and_then(|()| self.commit(round))?));
            let failed = matches!(outcome, Err(LedgerError::Store(_)));
            self.failing.store(failed, Ordering::Relaxed);
            if outcome.is_ok() {
                self.meters.rounds.observe(start.elapsed());
            } else {
                self.meters.failed_rounds.inc();
            }
        }
        replies.into_iter().for_each(|reply| reply(outcome.clone()));
        outcome
    }

    fn commit(&mut self, round: Transaction) -> Result<(), StoreError> {
        let snapshot = self.writer.commit(round)?;
        if let Err(error) = self.last_round.write(snapshot.tree_head().round.index) {
            tracing::warn!("the round's number was not noted: {error}");
        }
        self.latest.send_replace(sign(snapshot, &self.profile));
        Ok(())
    }
}
