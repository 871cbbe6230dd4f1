//! Driving one publisher's [`Schedule`]: it starts the jobs and the commits, and feeds their results back.

use std::{collections::HashMap, future, sync::Arc, time::Duration};

use futures::{
    FutureExt, StreamExt,
    future::{BoxFuture, OptionFuture},
    stream::{self, AbortHandle, BoxStream, SelectAll},
};
use parking_lot::Mutex;
use tokio::time::sleep;
use waymark_protocol::{Cid, PeerId};
use waymark_storage::{StoreError, Transaction};

use super::{
    Context,
    activity::Activity,
    backlog::Charge,
    books::{
        queue,
        step::{self, Taken},
    },
    error::SyncError,
    jobs, presence,
    schedule::{Action, Failure, Report, Schedule},
    sources::Sources,
    state,
    work::{JobId, Step},
};
use crate::{
    index::catalog,
    ledger::{
        LedgerError,
        rows::ingest::{Presence, Publisher, Work},
    },
};

/// What a commit came to, and the work that is stored after it. `None` if the publisher is no longer read.
type Committed = Result<Option<(Taken, Vec<Work>)>, LedgerError>;

type Reported = Result<(Report, Charge), StoreError>;

/// Why a runner has handed control back.
pub(super) enum Turn {
    /// Something has moved on.
    Went,
    /// No place serves the chain. The runner waits for a new contact.
    Outage(String),
    /// The store has changed beneath the runner, which is of no more use.
    Outdated,
}

pub(super) struct Runner {
    sources: Arc<Sources>,
    activity: Arc<Mutex<Activity>>,
    schedule: Schedule,
    jobs: SelectAll<BoxStream<'static, (JobId, Reported)>>,
    /// What the batch that is being gathered counts for in the backlog.
    charges: Vec<Charge>,
    stops: HashMap<JobId, AbortHandle>,
    commit: Option<BoxFuture<'static, Committed>>,
    /// Counts this runner among those that share the memory for batches.
    share: Option<Arc<()>>,
}

impl Runner {
    pub(super) async fn load(
        sources: &Arc<Sources>,
        activity: &Arc<Mutex<Activity>>,
    ) -> Result<Self, StoreError> {
        let (ledger, id) = (&sources.context.ledger, sources.publisher);
        let stored = sources
            .context
            .look_up(move |round| queue::upcoming(&round.snapshot, &id));
        Ok(Self {
            schedule: Schedule::new(stored.await?, ledger.clock().now()),
            sources: Arc::clone(sources),
            activity: Arc::clone(activity),
            jobs: SelectAll::new(),
            charges: Vec::new(),
            stops: HashMap::new(),
            commit: None,
            share: None,
        })
    }

    /// Goes on with `sources`, which have just answered.
    pub(super) fn resume(&mut self, sources: Arc<Sources>, head: Option<(Cid, Option<Vec<u8>>)>) {
        (self.schedule).handle_contact(head, sources.context.ledger.clock().now());
        self.sources = sources;
    }

    pub(super) fn is_busy(&self) -> bool {
        self.schedule.is_busy()
    }

    /// Whether a head has been handed over, and is not stored yet.
    pub(super) fn is_taking_a_head(&self) -> bool {
        self.schedule.is_taking_a_head()
    }

    /// How long until there is something to do, if nothing else happens.
    pub(super) fn next_due(&self) -> Option<Duration> {
        let now = self.sources.context.ledger.clock().now();
        self.schedule.next_due().map(|due| due.since(now))
    }

    /// Does whatever is due, and waits for one thing to come of it. It is safe to cancel.
    pub(super) async fn turn(&mut self) -> Result<Turn, SyncError> {
        self.act();
        let due = self.next_due();
        tokio::select! {
            Some(committed) = OptionFuture::from(self.commit.as_mut()) => {
                self.commit = None;
                Ok(self.take_commit(committed?))
            }
            Some((id, report)) = self.jobs.next(), if !self.schedule.is_full() => Ok(self.take_report(id, report?)),
            Some(()) = OptionFuture::from(due.map(sleep)) => Ok(Turn::Went),
            else => future::pending().await,
        }
    }

    pub(super) fn act(&mut self) {
        let context = Arc::clone(&self.sources.context);
        self.schedule.set_capacity(context.batch_bytes());
        while let Some(action) = self.schedule.poll(context.ledger.clock().now()) {
            match action {
                Action::Start(work) => {
                    let id = work.id();
                    let (reports, stop) = stream::abortable(jobs::start(&self.sources, work));
                    self.jobs
                        .push(reports.map(move |report| (id, report)).boxed());
                    self.stops.insert(id, stop);
                }
                Action::Stop(id) => self.stops.remove(&id).iter().for_each(AbortHandle::abort),
                Action::Commit(steps) => {
                    let charges = std::mem::take(&mut self.charges);
                    let commit = commit(Arc::clone(&context), self.sources.publisher, steps);
                    let commit = commit.inspect(move |_| drop(charges));
                    self.commit = Some(Box::pin(context.tasks.ahead(commit)));
                }
            }
        }
        self.share = self.is_busy().then(|| Arc::clone(&context.busy));
    }

    fn take_report(&mut self, id: JobId, (report, charge): (Report, Charge)) -> Turn {
        self.charges.push(charge);
        let now = self.sources.context.ledger.clock().now();
        let turn = match &report {
            Report::Failed(_, Failure::Outage(reason)) => Turn::Outage(reason.clone()),
            Report::Failed(_, Failure::Busy(_, reason)) => {
                self.activity.lock().last_error = Some((now, reason.clone()));
                Turn::Went
            }
            _ => Turn::Went,
        };
        self.schedule.handle_report(id, report, now);
        if !self.schedule.is_running(id) {
            self.stops.remove(&id);
        }
        turn
    }

    fn take_commit(&mut self, committed: Option<(Taken, Vec<Work>)>) -> Turn {
        let Some((taken, stored)) = committed else {
            return Turn::Outdated;
        };
        let (context, mut activity) = (&self.sources.context, self.activity.lock());
        context.meters.advertisements.inc_by(taken.read);
        context.meters.entries.inc_by(taken.entries);
        activity.lag = taken.untried;
        activity.rate.add(taken.read);
        for heard in activity.announced.settle(&taken.found) {
            context.meters.announce_to_found.observe(heard.elapsed());
        }
        self.schedule
            .handle_stored(stored, context.ledger.clock().now());
        if taken.starts_over {
            Turn::Outdated
        } else {
            Turn::Went
        }
    }
}

async fn commit(context: Arc<Context>, id: PeerId, steps: Vec<Step>) -> Committed {
    let config = Arc::clone(&context.config);
    let take = move |round: &mut Transaction| {
        // The last batch of a sync that an operator's order has ended can arrive late.
        let Some(publisher) = state::publisher(round, &id)?.filter(Publisher::is_shown) else {
            return Ok(None);
        };
        let taken = step::take(round, &config, publisher, steps)?;
        let displaces_relays = catalog::provenance(round, &id)?
            .is_some_and(|it| it.publishes_itself && it.has_relayed);
        Ok::<_, LedgerError>(Some((
            taken,
            queue::upcoming(round, &id)?,
            displaces_relays,
        )))
    };
    context.ledger.room_for_postings().await?;
    let Some((taken, stored, displaces_relays)) = context.ledger.write(take).await? else {
        return Ok(None);
    };
    if displaces_relays {
        presence::reconcile(&context, id, Presence::Shown).await?;
    }
    Ok(Some((taken, stored)))
}
