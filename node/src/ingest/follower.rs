//! One task for each publisher that has work waiting: sync, and back off after a failure.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::Notify,
    time::{Instant, sleep, timeout_at},
};
use tokio_util::sync::CancellationToken;
use waymark_net::backoff;
use waymark_protocol::PeerId;

use super::{
    Context, Lead,
    error::SyncError,
    orders,
    state::MOST_PUBLISHERS,
    status::Activity,
    sync::{Attempt, Gaps, Progress},
};
use crate::ledger::LedgerError;

/// However often a failing publisher announces, it is tried no more often than this.
const LEAST_SPACING: Duration = Duration::from_secs(1);
/// After this many tries, over some five minutes, a lead that no signature backs is dropped.
const MOST_TRIES: u32 = 14;
/// How many publishers that have shown no authentic head yet are tried at once.
const MOST_UNKNOWN: usize = 1024;

#[derive(Default)]
pub(super) struct Mailboxes {
    /// The publishers that have a task.
    open: HashMap<PeerId, Mailbox>,
    /// The publishers that are stored. They always get one.
    known: HashSet<PeerId>,
}

#[derive(Default)]
struct Mailbox {
    /// The leads that the task has not read, merged into one.
    unread: Option<Lead>,
    /// Wakes a task that is waiting. Polls do not ring it.
    bell: Arc<Notify>,
    /// Ends whatever the task is doing, so that it starts again.
    interrupt: CancellationToken,
    activity: Arc<Mutex<Activity>>,
}

impl Mailboxes {
    /// Counts `publisher` among the stored ones. `false` if there is no room.
    pub(super) fn admit(&mut self, publisher: PeerId) -> bool {
        self.known.contains(&publisher)
            || (self.known.len() < MOST_PUBLISHERS && self.known.insert(publisher))
    }

    pub(super) fn forget(&mut self, publisher: &PeerId) {
        self.known.remove(publisher);
    }

    pub(super) fn interrupt(&mut self, publisher: &PeerId) {
        if let Some(mailbox) = self.open.get_mut(publisher) {
            mailbox.unread.get_or_insert_default();
            mailbox.interrupt.cancel();
        }
    }

    pub(super) fn activities(&self, only: Option<PeerId>) -> HashMap<PeerId, Activity> {
        let wanted = self
            .open
            .iter()
            .filter(|(id, _)| only.is_none_or(|only| only == **id));
        let activities = wanted.map(|(id, mailbox)| (*id, mailbox.activity.lock().clone()));
        // A peer that is only being asked whether it has a chain is no publisher yet.
        activities
            .filter(|(id, activity)| activity.known_head.is_some() || self.known.contains(id))
            .collect()
    }

    fn has_room_for(&self, publisher: &PeerId) -> bool {
        let unknown = || {
            self.open
                .keys()
                .filter(|id| !self.known.contains(id))
                .count()
        };
        self.known.contains(publisher) || self.open.len() < MOST_UNKNOWN || unknown() < MOST_UNKNOWN
    }
}

/// Hands `lead` to the publisher's task, starting one if need be. `false` if there is no room for one.
pub(super) fn deliver(context: &Arc<Context>, publisher: PeerId, lead: Lead) -> bool {
    if publisher == context.own_id {
        return true;
    }
    let mut mailboxes = context.mailboxes.lock();
    let is_new = !mailboxes.open.contains_key(&publisher);
    if is_new && !mailboxes.has_room_for(&publisher) {
        return false;
    }
    let mailbox = mailboxes.open.entry(publisher).or_default();
    if let Some(head) = lead.head {
        let mut activity = mailbox.activity.lock();
        activity.known_head = Some(head);
        activity.announced.hear(head);
        mailbox.bell.notify_one();
    }
    mailbox.unread.get_or_insert_default().absorb(lead);
    if is_new {
        context
            .tasks
            .spawn(Follower::new(context, publisher, &mailbox.activity).run());
    }
    true
}

struct Follower {
    context: Arc<Context>,
    publisher: PeerId,
    activity: Arc<Mutex<Activity>>,
    /// The leads that have not been seen through yet.
    lead: Lead,
    failures: u32,
    failing_since: Option<Instant>,
    /// How often gaps have been tried in vain, and when they are next due.
    gap_tries: u32,
    gaps_due: Option<Instant>,
}

impl Follower {
    fn new(context: &Arc<Context>, publisher: PeerId, activity: &Arc<Mutex<Activity>>) -> Self {
        Self {
            context: Arc::clone(context),
            publisher,
            activity: Arc::clone(activity),
            lead: Lead::default(),
            failures: 0,
            failing_since: None,
            gap_tries: 0,
            gaps_due: None,
        }
    }

    async fn run(mut self) {
        while let Some((bell, interrupt, heard_from)) = self.collect() {
            // A sync may end at any point, as it does when the node stops.
            let turn = interrupt.run_until_cancelled(self.take_turn(&bell, heard_from));
            if turn.await.is_none() {
                orders::await_queued_writes(&self.context).await;
            }
        }
    }

    /// Syncs once, and waits if there is something to retry.
    async fn take_turn(&mut self, bell: &Notify, heard_from: bool) {
        if self.context.ledger.disk().until_ample().await {
            // The time without room says nothing about the publisher.
            self.failing_since = None;
        }
        let attempt = Attempt {
            context: &self.context,
            publisher: self.publisher,
            activity: &self.activity,
            lead: &self.lead,
            heard_from,
            failing_for: self
                .failing_since
                .map_or(Duration::ZERO, |since| since.elapsed()),
            retry_gaps: self.gaps_due.is_none_or(|due| due <= Instant::now()),
        };
        self.activity.lock().syncing = true;
        // Boxed, since it is large and a follower spends most of its life waiting without one.
        let outcome = Box::pin(attempt.run()).await;
        self.activity.lock().syncing = false;
        if matches!(outcome, Err(SyncError::Ledger(LedgerError::DiskFull))) {
            // The lead is kept, for a turn that waits for room.
            self.failures = self.failures.max(1);
            return;
        }

        let caught_up = matches!(
            outcome,
            Ok(Progress {
                short_of_lead: false,
                ..
            })
        );
        self.take_in(outcome);
        if !caught_up {
            let delay = self.delay(self.failures);
            let due = Instant::now() + delay;
            sleep(delay.min(LEAST_SPACING)).await;
            let _ = timeout_at(due, bell.notified()).await;
        } else if let Some(due) = self.gaps_due {
            let _ = timeout_at(due, bell.notified()).await;
        }
    }

    /// Takes the unread leads, and says whether the publisher signed one. With
    /// none, and nothing to retry, the mailbox closes instead.
    fn collect(&mut self) -> Option<(Arc<Notify>, CancellationToken, bool)> {
        let mut mailboxes = self.context.mailboxes.lock();
        let mailbox = mailboxes.open.get_mut(&self.publisher)?;
        let unread = mailbox.unread.take();
        if unread.is_none() && self.failures == 0 && self.gaps_due.is_none() {
            mailboxes.open.remove(&self.publisher);
            return None;
        }
        let unread = unread.unwrap_or_default();
        let heard_from = unread.authentic.is_some();
        self.lead.absorb(unread);
        (mailbox.bell, mailbox.interrupt) = Default::default();
        Some((
            Arc::clone(&mailbox.bell),
            mailbox.interrupt.clone(),
            heard_from,
        ))
    }

    /// Never longer than the wait for a poll.
    fn delay(&self, failures: u32) -> Duration {
        backoff::delay(failures).min(self.context.config.poll_interval)
    }

    fn take_in(&mut self, outcome: Result<Progress, SyncError>) {
        let lead_is_worth_a_retry = self.lead.head.is_some() && self.failures < MOST_TRIES;
        let retry = match outcome {
            Ok(Progress {
                short_of_lead,
                gaps,
            }) => {
                (self.failing_since, self.activity.lock().last_error) = (None, None);
                self.activity.lock().yields = 0;
                self.schedule_gaps(gaps);
                short_of_lead && lead_is_worth_a_retry
            }
            // The publisher was there, so this does not count towards its absence.
            Err(error @ SyncError::Yielded) => {
                self.activity.lock().yields += 1;
                self.report(&error, true);
                true
            }
            Err(error) => {
                self.failing_since.get_or_insert_with(Instant::now);
                let known = self
                    .context
                    .mailboxes
                    .lock()
                    .known
                    .contains(&self.publisher);
                self.gaps_due = self.gaps_due.filter(|_| known);
                self.report(&error, known);
                if known || self.lead.head.is_some() {
                    self.context.meters.failures.inc();
                }
                lead_is_worth_a_retry || known
            }
        };
        self.failures = if retry {
            self.failures.saturating_add(1)
        } else {
            0
        };
        if !retry {
            let given_up = self.lead.head.take();
            self.lead.authentic = None;
            self.activity
                .lock()
                .known_head
                .take_if(|head| Some(*head) == given_up);
        }
    }

    fn schedule_gaps(&mut self, gaps: Gaps) {
        self.gap_tries = match gaps {
            Gaps::None => return self.gaps_due = None,
            Gaps::Untried => return,
            Gaps::Changed => 1,
            Gaps::Unchanged => self.gap_tries.saturating_add(1),
        };
        self.gaps_due = Some(Instant::now() + self.delay(self.gap_tries));
    }

    fn report(&self, error: &SyncError, known: bool) {
        let message = error.to_string();
        let last = self
            .activity
            .lock()
            .last_error
            .replace((self.context.config.clock.now(), message.clone()));
        if (known || self.lead.head.is_some()) && last.is_none_or(|(_, last)| last != message) {
            tracing::warn!(publisher = %self.publisher, "sync failed: {message}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_so_many_publishers_are_followed() {
        let (mut mailboxes, first, late) =
            (Mailboxes::default(), PeerId::random(), PeerId::random());
        assert!(mailboxes.admit(first));
        assert!((1..MOST_PUBLISHERS).all(|_| mailboxes.admit(PeerId::random())));
        assert!(!mailboxes.admit(late));
        assert!(mailboxes.admit(first));
        mailboxes.forget(&first);
        assert!(mailboxes.admit(late));
    }
}
