//! Turns at the network, shared by all publishers. They bound the requests that are under way.
//!
//! A request that goes on for long makes way when others wait: it moves among the slow ones. If
//! they have no room either, it is ended, and queues among them to be made again.

use std::{pin::pin, time::Duration};

use tokio::{
    sync::{Notify, Semaphore, SemaphorePermit},
    time::{sleep, timeout},
};

const SHORT_TURN: Duration = Duration::from_secs(5);
/// How often a request that waits asks for room.
const ASKING_INTERVAL: Duration = Duration::from_secs(1);

/// Which requests one competes with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ingest) enum Class {
    /// News from a publisher that the node knows. Neither strangers nor old work can crowd it out.
    News,
    /// News from one that the node has applied nothing of.
    Stranger,
    /// Polls, and reading back into a chain.
    Routine,
    /// What has failed before.
    Slow,
}

pub(in crate::ingest) struct Turns {
    news: Group,
    strangers: Group,
    routine: Group,
    slow: Semaphore,
}

impl Default for Turns {
    fn default() -> Self {
        Self {
            news: Group::new(64),
            strangers: Group::new(64),
            routine: Group::new(256),
            slow: Semaphore::new(128),
        }
    }
}

struct Group {
    slots: Semaphore,
    wanted: Notify,
}

impl Group {
    fn new(slots: usize) -> Self {
        Self {
            slots: Semaphore::new(slots),
            wanted: Notify::new(),
        }
    }

    async fn join(&self) -> Option<SemaphorePermit<'_>> {
        let mut slot = pin!(self.slots.acquire());
        loop {
            match timeout(ASKING_INTERVAL, &mut slot).await {
                Ok(slot) => return slot.ok(),
                Err(_) => self.wanted.notify_one(),
            }
        }
    }

    /// Returns once a short turn has passed and another request asks for the slot.
    async fn overstayed(&self) {
        sleep(SHORT_TURN).await;
        self.wanted.notified().await;
        // Whoever asked may have found room since.
        while self.slots.available_permits() > 0 {
            self.wanted.notified().await;
        }
    }
}

impl Turns {
    /// Makes `request` in its turn. It is made a second time if it had to make way.
    pub(super) async fn run<F: Future>(&self, class: Class, request: impl Fn() -> F) -> F::Output {
        let group = match class {
            Class::News => Some(&self.news),
            Class::Stranger => Some(&self.strangers),
            Class::Routine => Some(&self.routine),
            Class::Slow => None,
        };
        if let Some(group) = group {
            let slot = group.join().await;
            let mut running = Box::pin(request());
            tokio::select! {
                outcome = &mut running => return outcome,
                () = group.overstayed() => drop(slot),
            }
            if let Ok(_slow) = self.slow.try_acquire() {
                return running.await;
            }
        }
        let _slow = self.slow.acquire().await;
        Box::pin(request()).await
    }
}
