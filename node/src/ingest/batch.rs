//! Gathering one publisher's steps into rounds. One batch is committed while the next is gathered.

use std::{sync::Arc, time::Duration};

use futures::future::BoxFuture;
use tokio::time::{Instant, timeout_at};
use waymark_storage::Transaction;

use super::{
    error::SyncError,
    sources::Sources,
    state,
    step::{Step, Steps},
};
use crate::ledger::{LedgerError, rows::ingest::Publisher};

/// Each batch becomes one run, so larger batches mean less merging.
const MOST_KEYS: usize = 1 << 20;
const MOST_STEPS: usize = 4096;
/// Nothing that has been fetched waits longer than this for what comes after it.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

pub(super) struct Batcher {
    sources: Arc<Sources>,
    steps: Vec<Step>,
    keys: usize,
    due: Option<Instant>,
    /// Gives whether the batch changed any gap.
    committing: Option<BoxFuture<'static, Result<bool, LedgerError>>>,
    changed_gaps: bool,
}

impl Batcher {
    pub(super) fn new(sources: &Arc<Sources>) -> Self {
        Self {
            sources: Arc::clone(sources),
            steps: Vec::new(),
            keys: 0,
            due: None,
            committing: None,
            changed_gaps: false,
        }
    }

    pub(super) async fn push(&mut self, step: Step) -> Result<(), SyncError> {
        self.keys += step.keys();
        self.steps.push(step);
        let due = *self
            .due
            .get_or_insert_with(|| Instant::now() + LONGEST_WAIT);
        if self.keys >= MOST_KEYS || self.steps.len() >= MOST_STEPS || due <= Instant::now() {
            self.send().await?;
        }
        Ok(())
    }

    /// Awaits `work`, sending the batch off meanwhile if it falls due.
    pub(super) async fn during<T>(
        &mut self,
        work: impl Future<Output = T>,
    ) -> Result<T, SyncError> {
        let mut work = std::pin::pin!(work);
        if let Some(due) = self.due {
            match timeout_at(due, &mut work).await {
                Ok(result) => return Ok(result),
                Err(_) => self.send().await?,
            }
        }
        Ok(work.await)
    }

    /// Commits what is left, and says whether any batch changed a gap.
    pub(super) async fn finish(mut self) -> Result<bool, SyncError> {
        if !self.steps.is_empty() {
            self.send().await?;
        }
        self.committed().await?;
        Ok(self.changed_gaps)
    }

    /// Waits for the batch before. A failure stays, so that no later batch can leave a hole.
    async fn committed(&mut self) -> Result<(), LedgerError> {
        if let Some(committing) = self.committing.take() {
            let fail_again = |error: &LedgerError| {
                self.committing = Some(Box::pin(std::future::ready(Err(error.clone()))))
            };
            self.changed_gaps |= committing.await.inspect_err(fail_again)?;
        }
        Ok(())
    }

    async fn send(&mut self) -> Result<(), SyncError> {
        self.committed().await?;
        let (sources, steps) = (Arc::clone(&self.sources), std::mem::take(&mut self.steps));
        let keys = self.keys as u64;
        (self.keys, self.due) = (0, None);
        let (id, config) = (sources.publisher, Arc::clone(&sources.context.config));
        let settled = Vec::from_iter(steps.iter().filter_map(|step| match step {
            Step::Last { cid, .. } => Some(*cid),
            _ => None,
        }));
        let apply = move |round: &mut Transaction| {
            // The last batch of a sync that an operator's order has ended can arrive late.
            let Some(publisher) = state::publisher(round, &id)?.filter(Publisher::is_shown) else {
                return Ok(false);
            };
            let mut taken = Steps {
                round,
                config: &config,
                publisher,
                changed_gaps: false,
            };
            steps.into_iter().try_for_each(|step| taken.take(step))?;
            taken.publisher.save(taken.round)?;
            Ok::<_, LedgerError>(taken.changed_gaps)
        };
        let commit = async move {
            sources.context.ledger.room_for_postings().await?;
            let changed_gaps = sources.context.ledger.write(apply).await?;
            let mut activity = sources.activity.lock();
            activity.lag = activity.lag.saturating_sub(settled.len() as u64);
            let meters = &sources.context.meters;
            meters.advertisements.inc_by(settled.len() as u64);
            meters.entries.inc_by(keys);
            for heard in activity.announced.settle(&settled) {
                meters.announce_to_found.observe(heard.elapsed());
            }
            Ok(changed_gaps)
        };
        self.committing = Some(Box::pin(self.sources.context.tasks.ahead(commit)));
        Ok(())
    }
}
