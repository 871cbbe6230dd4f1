//! Turns at blocking work. Without them each publisher would take a thread, and a heap with it.

use std::thread::available_parallelism;

use tokio::sync::Semaphore;

/// Short work mostly waits for the store, so more of it runs than there are cores.
const SHORT_PER_CORE: usize = 4;

pub(super) struct Threads {
    short: Semaphore,
    long: Semaphore,
}

impl Default for Threads {
    fn default() -> Self {
        let cores = available_parallelism().map_or(1, usize::from);
        Self {
            short: Semaphore::new(SHORT_PER_CORE * cores),
            long: Semaphore::new(cores),
        }
    }
}

impl Threads {
    /// Starts `work` in its turn. What `is_short` never waits for what is long, so neither does news.
    pub(super) async fn run<F: Future>(
        &self,
        is_short: bool,
        work: impl FnOnce() -> F,
    ) -> F::Output {
        let _turn = if is_short { &self.short } else { &self.long }
            .acquire()
            .await;
        work().await
    }
}
