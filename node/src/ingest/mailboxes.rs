//! Which publishers have a task, and the leads that wait for each.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
};

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use waymark_protocol::PeerId;

use super::{activity::Activity, lead::Lead, state::MOST_PUBLISHERS};

/// How many publishers that have shown no authentic head yet are tried at once.
/// As many that were given up stay listed.
const MOST_UNKNOWN: usize = 1024;

#[derive(Default)]
pub(super) struct Mailboxes {
    /// The publishers that have a task.
    open: HashMap<PeerId, Mailbox>,
    /// The publishers that are stored. They always get a task.
    known: HashSet<PeerId>,
    /// Those that were announced, but whose head never came. The oldest is first.
    given_up: VecDeque<(PeerId, Activity)>,
}

#[derive(Default)]
struct Mailbox {
    /// The leads that the task has not read, merged into one.
    unread: Option<Lead>,
    /// Ends whatever the task is doing, so that it starts again.
    interrupt: CancellationToken,
    line: Line,
}

/// What a publisher's task keeps of its mailbox.
#[derive(Clone, Default)]
pub(super) struct Line {
    /// Rings when a lead arrives.
    pub(super) bell: Arc<Notify>,
    pub(super) activity: Arc<Mutex<Activity>>,
}

pub(super) enum Delivery {
    Made,
    /// The publisher had no task, and the caller has to start one.
    Opened(Line),
    NoRoom,
}

impl Mailboxes {
    /// Counts `publisher` among the stored ones. `false` if there is no room.
    pub(super) fn admit(&mut self, publisher: PeerId) -> bool {
        self.known.contains(&publisher)
            || (self.known.len() < MOST_PUBLISHERS && self.known.insert(publisher))
    }

    pub(super) fn knows(&self, publisher: &PeerId) -> bool {
        self.known.contains(publisher)
    }

    pub(super) fn forget(&mut self, publisher: &PeerId) {
        if self.known.remove(publisher)
            && let Some(mailbox) = self.open.get(publisher)
        {
            *mailbox.line.activity.lock() = Activity::default();
        }
    }

    pub(super) fn deliver(&mut self, publisher: PeerId, lead: Lead) -> Delivery {
        let is_new = !self.open.contains_key(&publisher);
        if is_new && !lead.is_listed && !self.has_room_for(&publisher) {
            return Delivery::NoRoom;
        }
        let mailbox = self.open.entry(publisher).or_default();
        if let Some(head) = lead.head {
            let mut activity = mailbox.line.activity.lock();
            activity.announced_head = Some(head);
            activity.announced.hear(head);
        }
        mailbox.unread.get_or_insert_default().absorb(lead);
        mailbox.line.bell.notify_one();
        if is_new {
            Delivery::Opened(mailbox.line.clone())
        } else {
            Delivery::Made
        }
    }

    /// A task that has been interrupted is given nothing, since it is about to forget its leads.
    pub(super) fn take_unread(&mut self, publisher: &PeerId) -> Option<Lead> {
        let mailbox = self.open.get_mut(publisher)?;
        mailbox
            .unread
            .take_if(|_| !mailbox.interrupt.is_cancelled())
    }

    pub(super) fn interrupt(&mut self, publisher: &PeerId) {
        self.given_up.retain(|(id, _)| id != publisher);
        if let Some(mailbox) = self.open.get_mut(publisher) {
            mailbox.unread.get_or_insert_default();
            mailbox.interrupt.cancel();
        }
    }

    /// A token that the next order on `publisher` cancels.
    pub(super) fn next_interrupt(&mut self, publisher: PeerId) -> CancellationToken {
        let mailbox = self.open.entry(publisher).or_default();
        mailbox.interrupt = CancellationToken::new();
        mailbox.interrupt.clone()
    }

    /// Closes the mailbox of a task that has nothing to do. `false` if a lead has come meanwhile.
    pub(super) fn close(&mut self, publisher: PeerId) -> bool {
        if (self.open.get(&publisher)).is_some_and(|mailbox| mailbox.unread.is_some()) {
            return false;
        }
        let activity = self
            .open
            .remove(&publisher)
            .map(|it| it.line.activity.lock().clone());
        let was_announced = |it: &Activity| it.announced_head.is_some() && it.last_error.is_some();
        if let Some(activity) = activity.filter(|it| was_announced(it) && !self.knows(&publisher)) {
            self.given_up.retain(|(id, _)| *id != publisher);
            self.given_up
                .drain(..self.given_up.len().saturating_sub(MOST_UNKNOWN - 1));
            self.given_up.push_back((publisher, activity));
        } else if self.knows(&publisher) {
            self.given_up.retain(|(id, _)| *id != publisher);
        }
        true
    }

    pub(super) fn activities(&self, only: Option<PeerId>) -> HashMap<PeerId, Activity> {
        let is_wanted = |id: &PeerId| only.is_none_or(|only| only == *id);
        let given_up = (self.given_up.iter()).filter(|(id, _)| is_wanted(id) && !self.knows(id));
        let open = self.open.iter().filter(|(id, _)| is_wanted(id));
        let open = open.map(|(id, mailbox)| (*id, mailbox.line.activity.lock().clone()));
        // A peer that is only being asked whether it has a chain is no publisher yet.
        let open =
            open.filter(|(id, activity)| activity.announced_head.is_some() || self.knows(id));
        given_up.cloned().chain(open).collect()
    }

    fn has_room_for(&self, publisher: &PeerId) -> bool {
        let unknown = || self.open.keys().filter(|id| !self.knows(id)).count();
        self.knows(publisher) || self.open.len() < MOST_UNKNOWN || unknown() < MOST_UNKNOWN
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

    #[test]
    fn publishers_whose_head_never_came_stay_listed_up_to_a_bound() {
        let mut mailboxes = Mailboxes::default();
        let publishers = Vec::from_iter((0..=MOST_UNKNOWN).map(|_| PeerId::random()));
        for &publisher in &publishers {
            let lead = Lead {
                head: Some(Default::default()),
                ..Lead::default()
            };
            let Delivery::Opened(line) = mailboxes.deliver(publisher, lead) else {
                panic!("there is room");
            };
            line.activity.lock().last_error = Some((
                waymark_net::clock::Clock::default().now(),
                "timed out".into(),
            ));
            assert!(!mailboxes.close(publisher), "its lead is unread");
            mailboxes.take_unread(&publisher);
            assert!(mailboxes.close(publisher));
        }
        let listed = mailboxes.activities(None);
        assert_eq!(listed.len(), MOST_UNKNOWN);
        assert!(!listed.contains_key(&publishers[0]));
        assert!(listed[&publishers[1]].last_error.is_some());
    }
}
