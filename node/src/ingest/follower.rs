//! One task for each publisher that has work waiting. It asks for the head and reads the chain side by side.

use std::{sync::Arc, time::Instant};

use futures::future::{BoxFuture, OptionFuture};
use tokio::time::sleep_until;
use waymark_protocol::PeerId;

use super::{
    Context,
    contact::{Attempt, Contact},
    error::SyncError,
    lead::Lead,
    mailboxes::{Delivery, Line},
    orders,
    runner::{Runner, Turn},
    schedule::polling::Polling,
};
use crate::ledger::LedgerError;

/// After this many tries, over some five minutes, an announced head that no signature backs is dropped.
const MOST_TRIES: u32 = 14;

/// Hands `lead` to the publisher's task, starting one if need be. `false` if there is no room for one.
pub(super) fn deliver(context: &Arc<Context>, publisher: PeerId, lead: Lead) -> bool {
    if publisher == context.own_id {
        return true;
    }
    let delivery = context.mailboxes.lock().deliver(publisher, lead);
    match delivery {
        Delivery::Opened(line) => context
            .tasks
            .spawn(Follower::new(context, publisher, line).run()),
        Delivery::Made => {}
        Delivery::NoRoom => return false,
    }
    true
}

struct Follower {
    context: Arc<Context>,
    publisher: PeerId,
    line: Line,
    /// The leads that have not been seen through yet.
    lead: Lead,
    /// Whether the publisher has signed an announce since the last attempt began.
    heard_from: bool,
    polling: Polling,
    failing_since: Option<Instant>,
    asking: Option<BoxFuture<'static, Result<Contact, SyncError>>>,
    runner: Option<Box<Runner>>,
}

impl Follower {
    fn new(context: &Arc<Context>, publisher: PeerId, line: Line) -> Self {
        Self {
            context: Arc::clone(context),
            publisher,
            line,
            lead: Lead::default(),
            heard_from: false,
            polling: Polling::default(),
            failing_since: None,
            asking: None,
            runner: None,
        }
    }

    async fn run(mut self) {
        loop {
            let interrupt = self.context.mailboxes.lock().next_interrupt(self.publisher);
            if interrupt.run_until_cancelled(self.follow()).await.is_some() {
                return;
            }
            // Work may end at any point, as it does when the node stops.
            (self.asking, self.runner, self.polling) = Default::default();
            self.lead = Lead::default();
            orders::await_queued_writes(&self.context).await;
            self.polling.handle_lead(false, Instant::now());
        }
    }

    /// Returns once there is nothing to do before the next poll, and the mailbox is closed.
    async fn follow(&mut self) {
        loop {
            if self.asking.is_none() {
                self.read_mail();
            }
            self.runner.iter_mut().for_each(|runner| runner.act());
            let is_busy =
                self.asking.is_some() || self.runner.as_ref().is_some_and(|it| it.is_busy());
            self.line.activity.lock().syncing = is_busy;
            let work_due = self.runner.as_ref().and_then(|runner| runner.next_due());
            let can_end = !is_busy
                && self.polling.due().is_none()
                && work_due.is_none_or(|due| due > self.context.config.poll_interval);
            if can_end && self.context.mailboxes.lock().close(self.publisher) {
                return;
            }
            // What to make of the next head depends on the last one being stored.
            let may_ask = self.asking.is_none()
                && !self.runner.as_ref().is_some_and(|it| it.is_taking_a_head());
            let poll_due = self.polling.due().filter(|_| may_ask);
            tokio::select! {
                () = self.line.bell.notified() => {}
                Some(()) = OptionFuture::from(poll_due.map(|due| sleep_until(due.into()))) => self.ask(),
                Some(outcome) = OptionFuture::from(self.asking.as_mut()) => {
                    self.asking = None;
                    if let Err(error) = self.take_contact(outcome).await {
                        self.take_failure(&error).await;
                    }
                }
                Some(turn) = OptionFuture::from(self.runner.as_mut().map(|it| it.turn())) => self.take_turn(turn).await,
            }
        }
    }

    fn read_mail(&mut self) {
        if let Some(lead) = self.context.mailboxes.lock().take_unread(&self.publisher) {
            self.polling
                .handle_lead(lead.head.is_some(), Instant::now());
            self.heard_from |= lead.authentic.is_some();
            self.lead.absorb(lead);
        }
    }

    fn ask(&mut self) {
        self.polling.handle_start();
        let attempt = Attempt {
            context: Arc::clone(&self.context),
            publisher: self.publisher,
            lead: self.lead.clone(),
            heard_from: std::mem::take(&mut self.heard_from),
            failing_for: self.failing_since.map(|since| since.elapsed()),
        };
        self.asking = Some(Box::pin(self.context.tasks.ahead(attempt.run())));
    }

    async fn take_contact(&mut self, outcome: Result<Contact, SyncError>) -> Result<(), SyncError> {
        // Being listed stores a publisher once. If it is dropped later, only a new listing brings it back.
        self.lead.is_listed &= matches!(outcome, Err(SyncError::Ledger(_)));
        let Contact {
            sources,
            head,
            short_of_lead,
            has_forgotten,
        } = outcome?;
        (self.failing_since, self.line.activity.lock().last_error) = (None, None);
        if has_forgotten || sources.is_none() {
            self.runner = None;
        }
        if let Some(sources) = sources {
            let runner = match self.runner.take() {
                Some(runner) => runner,
                None => Runner::load(&sources, &self.line.activity).await?.into(),
            };
            self.runner.insert(runner).resume(sources, head);
        }
        self.retry_if(short_of_lead && self.polling.failures() < MOST_TRIES);
        Ok(())
    }

    async fn take_turn(&mut self, turn: Result<Turn, SyncError>) {
        match turn {
            Ok(Turn::Went) => {}
            // Every job that was under way reports the same outage.
            Ok(Turn::Outage(_)) if self.polling.due().is_some() => {}
            Ok(Turn::Outage(reason)) => self.take_failure(&SyncError::Outage(reason)).await,
            Ok(Turn::Outdated) => {
                self.runner = None;
                self.retry_if(true);
            }
            Err(error) => {
                self.runner = None;
                self.take_failure(&error).await;
            }
        }
    }

    async fn take_failure(&mut self, error: &SyncError) {
        if matches!(error, SyncError::Ledger(LedgerError::DiskFull)) {
            (self.asking, self.runner) = (None, None);
            self.context.ledger.disk().until_ample().await;
            // The time without room says nothing about the publisher.
            self.failing_since = None;
            return self.retry_if(true);
        }
        let is_known = self.context.mailboxes.lock().knows(&self.publisher);
        let (message, now) = (error.to_string(), self.context.ledger.clock().now());
        let last = (self.line.activity.lock().last_error).replace((now, message.clone()));
        if is_known || self.lead.head.is_some() {
            self.context.meters.failures.inc();
            if last.is_none_or(|(_, last)| last != message) {
                tracing::warn!(publisher = %self.publisher, "sync failed: {message}");
            }
        }
        self.failing_since.get_or_insert_with(Instant::now);
        self.runner.take_if(|_| !is_known);
        self.retry_if(
            is_known || (self.lead.head.is_some() && self.polling.failures() < MOST_TRIES),
        );
    }

    /// Has the head asked for again after a wait, or else lets go of the head that was announced.
    fn retry_if(&mut self, retries: bool) {
        if retries {
            return (self.polling)
                .handle_failure(self.context.config.poll_interval, Instant::now());
        }
        self.polling.handle_end();
        let (seen_through, mut activity) = (self.lead.head.take(), self.line.activity.lock());
        self.lead.authentic = None;
        if activity.last_error.is_none()
            && self.runner.as_ref().is_none_or(|it| !it.is_taking_a_head())
        {
            activity
                .announced_head
                .take_if(|head| Some(*head) == seen_through);
        }
    }
}
