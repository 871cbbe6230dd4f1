//! Gathering one publisher's advertisements into rounds. One batch is
//! committed while the next is gathered.

use std::{sync::Arc, time::Duration};

use futures::future::BoxFuture;
use tokio::time::{Instant, timeout_at};
use waymark_protocol::{Cid, log::Fate};
use waymark_storage::{StoreError, Transaction};

use super::{
    Context,
    entries::Piece,
    error::SyncError,
    plan::{self, Plan, Skip},
    state::{self, Publisher},
};
use crate::{Config, catalog, ledger::LedgerError};

/// Each batch becomes one run, so larger batches mean less merging.
const MOST_KEYS: usize = 1 << 20;
const MOST_STEPS: usize = 4096;
/// Nothing that has been fetched waits longer than this for what comes after it.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// One advertisement's effect, or part of it.
pub(super) enum Step {
    /// Entries that more will follow.
    Part(Arc<catalog::Published>, Piece),
    /// The rest of an advertisement, after which it is settled.
    Last {
        cid: Cid,
        plan: Plan,
        piece: Piece,
        damaged: bool,
    },
}

pub(super) struct Batcher {
    context: Arc<Context>,
    /// As it will stand once every step so far is committed.
    publisher: Publisher,
    steps: Vec<Step>,
    keys: usize,
    due: Option<Instant>,
    committing: Option<BoxFuture<'static, Result<(), LedgerError>>>,
}

impl Batcher {
    pub(super) fn new(context: &Arc<Context>, publisher: Publisher) -> Self {
        Self {
            context: Arc::clone(context),
            publisher,
            steps: Vec::new(),
            keys: 0,
            due: None,
            committing: None,
        }
    }

    pub(super) async fn push(&mut self, step: Step) -> Result<(), SyncError> {
        let (Step::Part(_, piece) | Step::Last { piece, .. }) = &step;
        self.keys += piece.keys.len();
        if let Step::Last { cid, .. } = step {
            self.publisher.head = Some(cid);
        }
        self.steps.push(step);
        self.due
            .get_or_insert_with(|| Instant::now() + LONGEST_WAIT);
        if self.keys >= MOST_KEYS || self.steps.len() >= MOST_STEPS {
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

    /// Commits what is left. `signed_head` is kept with it, if the sync got that far.
    pub(super) async fn finish(
        mut self,
        signed_head: Option<Vec<u8>>,
    ) -> Result<Publisher, SyncError> {
        self.publisher.signed_head = signed_head.or(self.publisher.signed_head);
        self.send().await?;
        self.committed().await?;
        Ok(self.publisher)
    }

    /// Waits for the batch before. A failure stays, so that no later batch can leave a hole.
    async fn committed(&mut self) -> Result<(), LedgerError> {
        let Some(committing) = self.committing.take() else {
            return Ok(());
        };
        committing.await.inspect_err(|error| {
            self.committing = Some(Box::pin(std::future::ready(Err(error.clone()))))
        })
    }

    async fn send(&mut self) -> Result<(), SyncError> {
        self.committed().await?;
        self.context.ledger.room_for_postings().await?;
        (self.keys, self.due) = (0, None);
        let (steps, publisher) = (std::mem::take(&mut self.steps), self.publisher.clone());
        let (config, ledger) = (
            Arc::clone(&self.context.config),
            self.context.ledger.clone(),
        );
        let apply = move |round: &mut Transaction| {
            steps
                .into_iter()
                .try_for_each(|step| step.apply(round, &config, &publisher))?;
            Ok(state::save_publisher(round, &publisher)?)
        };
        self.committing = Some(Box::pin(
            self.context
                .tasks
                .ahead(async move { ledger.write(apply).await }),
        ));
        Ok(())
    }
}

impl Step {
    fn apply(
        self,
        round: &mut Transaction,
        config: &Config,
        publisher: &Publisher,
    ) -> Result<(), StoreError> {
        let (settles, mut plan, piece) = match self {
            Self::Part(published, piece) => (None, Plan::Apply(published), piece),
            Self::Last {
                cid,
                plan,
                piece,
                damaged,
            } => (Some((cid, damaged)), plan, piece),
        };
        piece
            .copies
            .into_iter()
            .try_for_each(|copy| round.hold_block(copy))?;
        if let Plan::Apply(published) | Plan::Superseded(published) = &plan
            && plan::is_replay(round, config, published)?
        {
            plan = Plan::Skip(Skip::Replayed(published.advertisement.provider()));
        }
        match &plan {
            Plan::Apply(published) => published.apply(round, piece.keys)?,
            Plan::Superseded(published) => published.apply_to_provider(round)?,
            Plan::Skip(_) => {}
        }

        let Some((cid, damaged)) = settles else {
            return Ok(());
        };
        let outcome = match &plan {
            Plan::Apply(_) if damaged => Fate::Partial,
            Plan::Apply(published) => published.fate(),
            Plan::Superseded(_) => Fate::Superseded,
            Plan::Skip(skip) => {
                tracing::warn!(publisher = %publisher.id, "skipped advertisement {cid}: {skip}");
                skip.fate()
            }
        };
        catalog::log_fate(round, publisher.id, cid, outcome);
        state::settle(round, &publisher.id, &cid)
    }
}
