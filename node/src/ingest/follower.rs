//! One task for each publisher that has work waiting: sync, and back off after a failure.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};
use waymark_protocol::PeerId;

use super::{
    Context, Lead,
    state::{self, MOST_PUBLISHERS},
    sync::{self, Progress},
};
use crate::backoff;

/// However often a failing publisher announces, it is tried no more often than this.
const LEAST_SPACING: Duration = Duration::from_secs(1);
/// After this many tries, over some ten minutes, a lead that no signature backs is dropped.
const MOST_TRIES: u32 = 13;

/// The leads for one publisher, merged into one.
#[derive(Default)]
pub(super) struct Mailbox {
    lead: Lead,
    unread: bool,
    /// Wakes a task that is backing off. Polls do not ring it.
    bell: Arc<Notify>,
}

/// Hands `lead` to the publisher's task, starting one if need be. `false` if there is no room for one.
pub(super) fn deliver(context: &Arc<Context>, publisher: PeerId, lead: Lead) -> bool {
    if publisher == context.own_id {
        return true;
    }
    let mut mailboxes = context.mailboxes.lock();
    if !mailboxes.contains_key(&publisher) {
        if mailboxes.len() >= MOST_PUBLISHERS {
            return false;
        }
        context.tasks.spawn(follow(Arc::clone(context), publisher));
    }
    let mailbox = mailboxes.entry(publisher).or_default();
    if lead.head.is_some() {
        mailbox.bell.notify_one();
    }
    mailbox.lead.absorb(lead);
    mailbox.unread = true;
    true
}

/// The publisher's leads so far. With nothing unread and nothing to retry, its mailbox closes instead.
fn collect(context: &Context, publisher: &PeerId, retry: bool) -> Option<(Lead, Arc<Notify>)> {
    let mut mailboxes = context.mailboxes.lock();
    let mailbox = mailboxes.get_mut(publisher)?;
    if !std::mem::take(&mut mailbox.unread) && !retry {
        mailboxes.remove(publisher);
        return None;
    }
    mailbox.bell = Arc::default();
    Some((mailbox.lead.clone(), Arc::clone(&mailbox.bell)))
}

async fn follow(context: Arc<Context>, publisher: PeerId) {
    let mut failures = 0;
    while let Some((lead, bell)) = collect(&context, &publisher, failures > 0) {
        let outcome = sync::sync(&context, publisher, &lead).await;
        let worth_retrying = match &outcome {
            Ok(Progress::CaughtUp) => false,
            Ok(Progress::ShortOfLead) => failures < MOST_TRIES,
            Err(error) => {
                tracing::warn!(%publisher, "sync failed: {error}");
                (lead.head.is_some() && failures < MOST_TRIES)
                    || is_known(&context, publisher).await
            }
        };
        failures = if worth_retrying { failures + 1 } else { 0 };
        if !matches!(outcome, Ok(Progress::CaughtUp)) {
            let delay = backoff::delay(failures);
            sleep(delay.min(LEAST_SPACING)).await;
            let _ = timeout(delay.saturating_sub(LEAST_SPACING), bell.notified()).await;
        }
    }
}

async fn is_known(context: &Context, publisher: PeerId) -> bool {
    let known = context
        .ledger
        .read(move |round| state::publisher(&round.snapshot, &publisher));
    !matches!(known.await, Ok(None))
}
