//! The owner of a node's tasks.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Duration};

use futures::FutureExt;
use parking_lot::Mutex;
use tokio_util::{
    sync::CancellationToken,
    task::{AbortOnDropHandle, TaskTracker},
};

/// Spawns tasks that end with the node, and that the node waits for.
#[derive(Clone, Default)]
pub(crate) struct Tasks {
    pub(crate) stop: CancellationToken,
    pub(crate) tracker: TaskTracker,
    /// Cancelled before a graceful stop: no new requests are taken.
    pub(crate) closing: CancellationToken,
    /// The connections, and peers' requests, that a graceful stop waits for.
    pub(crate) requests: TaskTracker,
    failure: Arc<Mutex<Option<String>>>,
}

impl Tasks {
    /// Runs `task` until it ends or the node stops. A panic in it stops the node.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let tasks = self.clone();
        self.tracker.spawn(async move {
            let task = AssertUnwindSafe(tasks.stop.run_until_cancelled(task));
            if task.catch_unwind().await.is_err() {
                tasks.fail("a task panicked".into());
            }
        });
    }

    /// Starts `task` now, for a result that is awaited later. Dropping the result cancels the task.
    pub(crate) fn ahead<F>(
        &self,
        task: F,
    ) -> impl Future<Output = F::Output> + Send + Unpin + use<F>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        Box::pin(joined(AbortOnDropHandle::new(self.tracker.spawn(task))))
    }

    /// Starts `work` now, off the runtime's threads. It cannot be cancelled.
    pub(crate) fn blocking<T, F>(&self, work: F) -> impl Future<Output = T> + Send + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        joined(self.tracker.spawn_blocking(work))
    }

    /// Stops the node because it cannot go on.
    pub(crate) fn fail(&self, reason: String) {
        tracing::error!("stopping: {reason}");
        self.failure.lock().get_or_insert(reason);
        self.stop.cancel();
    }

    /// Takes no more requests, and waits for those under way. Gives how many were left after `patience`.
    pub(crate) async fn drain(&self, patience: Duration) -> usize {
        self.closing.cancel();
        self.requests.close();
        let _ = tokio::time::timeout(patience, self.requests.wait()).await;
        self.requests.len()
    }

    /// Cancels every task and waits for them all. Gives the reason if the node had failed.
    pub(crate) async fn shutdown(&self) -> Option<String> {
        self.stop.cancel();
        self.tracker.close();
        self.tracker.wait().await;
        self.failure.lock().take()
    }
}

/// A task's result. Its panic becomes the caller's.
async fn joined<T>(task: impl Future<Output = Result<T, tokio::task::JoinError>>) -> T {
    match task.await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // Only a runtime that is shutting down cancels these, and it cancels the caller too.
        Err(Err(_cancelled)) => std::future::pending().await,
    }
}
