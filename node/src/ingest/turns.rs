//! Turns at reading chains. A sync that goes on for long makes way when others wait.
//!
//! It moves among the long syncs and loses nothing. If they have no room either, it yields: it
//! ends, keeping what it has applied, and queues among them. There each turn is twice as long
//! as the last, so that any chain is read in the end.

use std::{future, pin::pin, sync::Arc, time::Duration};

use tokio::{
    sync::{Notify, OwnedSemaphorePermit, Semaphore},
    time::{sleep, timeout},
};

use super::sources::Sources;

/// In each of the three groups. A sync holds some tens of megabytes at most.
const CONCURRENT_SYNCS: usize = 64;
const SHORT_TURN: Duration = Duration::from_secs(5);
const FIRST_LONG_TURN: Duration = Duration::from_secs(600);
/// How often a sync that waits asks for room.
const ASKING_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Turns {
    /// Publishers that the node has applied something from. Strangers cannot crowd them out.
    established: Arc<Group>,
    new: Arc<Group>,
    long: Arc<Group>,
}

struct Group {
    slots: Arc<Semaphore>,
    wanted: Notify,
}

impl Default for Group {
    fn default() -> Self {
        Self {
            slots: Arc::new(Semaphore::new(CONCURRENT_SYNCS)),
            wanted: Notify::new(),
        }
    }
}

impl Group {
    async fn join(&self) -> Option<OwnedSemaphorePermit> {
        let mut slot = pin!(Arc::clone(&self.slots).acquire_owned());
        loop {
            match timeout(ASKING_INTERVAL, &mut slot).await {
                Ok(slot) => return slot.ok(),
                Err(_) => self.wanted.notify_one(),
            }
        }
    }

    /// Returns once `turn` has passed and another sync asks for the slot.
    async fn wanted_after(&self, turn: Duration) {
        sleep(turn).await;
        self.wanted.notified().await;
        // Whoever asked may have found room since.
        while self.slots.available_permits() > 0 {
            self.wanted.notified().await;
        }
    }
}

/// Waits for a turn, which lasts until the result is dropped.
pub(super) async fn take(sources: &Arc<Sources>, established: bool) -> impl Send + use<> {
    let (turns, yields) = (&sources.context.turns, sources.activity.lock().yields);
    let group = Arc::clone(match (yields, established) {
        (0, true) => &turns.established,
        (0, false) => &turns.new,
        _ => &turns.long,
    });
    let mut slot = group.join().await;
    let (long, watched) = (Arc::clone(&turns.long), Arc::clone(sources));
    sources.context.tasks.ahead(async move {
        let is_long = yields > 0 || {
            group.wanted_after(SHORT_TURN).await;
            let moved = Arc::clone(&long.slots).try_acquire_owned();
            moved.map(|moved| slot = Some(moved)).is_ok()
        };
        if is_long {
            let doublings = 2_u32.saturating_pow(yields.saturating_sub(1));
            long.wanted_after(FIRST_LONG_TURN * doublings).await;
        }
        watched.yielded.cancel();
        let _until_the_sync_ends = slot;
        future::pending::<()>().await;
    })
}
