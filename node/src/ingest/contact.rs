//! One attempt to reach a publisher: carrying out the operator's orders, and learning its head.

use std::{sync::Arc, time::Duration};

use rand::seq::SliceRandom;
use waymark_protocol::{Cid, Multiaddr, PeerId};
use waymark_storage::{StoreError, Transaction};

use super::{
    Context,
    books::{
        self,
        queue::{self, Kind},
    },
    error::SyncError,
    hearing::{Heard, Hearing},
    lead::{Lead, distinct},
    presence,
    sources::{Sources, Whereabouts, turns::Class},
    state,
};
use crate::ledger::{
    LedgerError, Room,
    rows::ingest::{FOLLOWED, Orders, Presence, Publisher},
};

/// Once the publisher has been silent for this long, others' heads are taken without being traced.
const LONGEST_DOUBT: Duration = Duration::from_hours(1);

pub(super) struct Attempt {
    pub(super) context: Arc<Context>,
    pub(super) publisher: PeerId,
    pub(super) lead: Lead,
    /// Whether the publisher has signed an announce since the last attempt.
    pub(super) heard_from: bool,
    /// For how long attempts have been failing.
    pub(super) failing_for: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Contact {
    /// Where to read the chain, unless it is not to be read.
    pub(super) sources: Option<Arc<Sources>>,
    /// A head that is new, with its signed form if there is one.
    pub(super) head: Option<(Cid, Option<Vec<u8>>)>,
    /// Whether no head that the publisher signed leads to the one announced, or not yet.
    pub(super) short_of_lead: bool,
    /// Whether all that had been read of the chain was deleted on the way.
    pub(super) has_forgotten: bool,
}

/// What the store holds of the publisher when the attempt begins.
struct Known {
    stored: Option<Publisher>,
    orders: Orders,
    named: Vec<Multiaddr>,
    newest: Option<Cid>,
    /// Whether a part of the chain is still to be walked.
    has_unread: bool,
}

impl Attempt {
    pub(super) async fn run(self) -> Result<Contact, SyncError> {
        self.context.ledger.disk().require(Room::Ample)?;
        let mut has_forgotten = false;
        loop {
            let known = self.known().await?;
            if known.stored.is_none() {
                // A poll that began before the publisher was dropped has counted it in again.
                self.context.mailboxes.lock().forget(&self.publisher);
            }
            if let Some(stored) =
                (known.stored.as_ref()).filter(|it| it.presence.is_being_forgotten())
            {
                presence::reconcile(&self.context, self.publisher, stored.presence).await?;
                if stored.presence.is_being_dropped()
                    && !self.lead.is_listed
                    && self.lead.head.is_none()
                {
                    return Ok(Contact::default());
                }
                has_forgotten = true;
            } else if let Some(contact) = Box::pin(self.reach(known)).await? {
                return Ok(Contact {
                    has_forgotten,
                    ..contact
                });
            }
        }
    }

    async fn known(&self) -> Result<Known, StoreError> {
        let id = self.publisher;
        let known = self.context.look_up(move |round| {
            let view = &round.snapshot;
            let followed = FOLLOWED.get(view, &[&id.to_bytes()])?;
            let progress = books::progress(view, &id)?;
            let starts_over = progress.newest.is_none() && progress.valid_from > 0;
            Ok(Known {
                stored: state::publisher(view, &id)?,
                orders: Orders::of(view, id)?,
                named: followed.map(|it| it.addresses).unwrap_or_default(),
                newest: progress.newest.map(|head| head.cid),
                has_unread: starts_over || !queue::first(view, &id, Kind::Chain, 1)?.is_empty(),
            })
        });
        known.await
    }

    /// `None` if an order to resync has been begun, which has to be finished first.
    async fn reach(&self, known: Known) -> Result<Option<Contact>, SyncError> {
        let Known {
            mut stored,
            orders,
            named,
            newest,
            has_unread,
        } = known;
        if orders.blocks(&self.context.config) {
            return self.block(stored, orders).await;
        }
        let mut publisher = (stored.clone()).unwrap_or_else(|| Publisher::new(self.publisher));
        if self.lead.is_listed {
            // The listed address goes before any that a stranger announced first.
            let listed = self
                .lead
                .addresses
                .first()
                .filter(|_| !publisher.addresses_signed);
            let first = Vec::from_iter(named.first().or(listed).cloned());
            self.learn_addresses(&mut publisher, &first, true);
            self.save(stored.as_ref(), &publisher).await?;
            stored = Some(publisher.clone());
        }
        let (newest, announce) = (newest.or(publisher.head), self.lead.authentic.as_ref());
        let now = self.context.config.clock.now();
        let is_gone =
            (publisher.unreachable_since).is_some_and(|since| now.since(since) > LONGEST_DOUBT);
        let anchor = newest.filter(|_| has_unread && !is_gone);
        let mut sources = self.sources(&publisher, &named);
        // Any peer can send an old announce again, so only the newest head's addresses stand.
        if let Some(announce) = announce
            && (newest == Some(announce.head)
                || (anchor.is_none() && !sources.is_known(announce.head).await?))
        {
            publisher.move_to(announce);
            sources = self.sources(&publisher, &named);
        }
        let hearing = Hearing {
            sources: &sources,
            anchor,
        };
        let is_expecting = match self.lead.head {
            Some(announced) => !sources.is_known(announced).await?,
            None => false,
        };
        let class = match (self.failing_for, is_expecting) {
            (Some(_), _) if !self.heard_from => Class::Slow,
            (_, true) => sources.news,
            (_, false) => Class::Routine,
        };
        let heard = hearing.hear(class, is_expecting).await?;
        if let Heard::News(answer) | Heard::NothingNew(answer) = &heard {
            let leads_the_way = anchor.is_none() && matches!(heard, Heard::News(_));
            self.learn_addresses(&mut publisher, sources.prefer(answer), leads_the_way);
            // Nothing is forgotten until there is a head to read it again from.
            if orders.resync && answer.head.is_some() {
                return self.start_over(stored.map(|_| publisher)).await;
            }
            // An announce can take the node past its signed head, which a mirror has to pass on.
            if let Some((head, _)) = answer.head
                && publisher.head == Some(head)
                && !publisher.has_signed_its_head()
            {
                publisher.signed_head.clone_from(&answer.head);
            }
        }
        let has_answered = matches!(&heard, Heard::News(answer) | Heard::NothingNew(answer) if !answer.is_second_hand);
        let is_busy =
            matches!(&heard, Heard::Nothing(SyncError::Head(error)) if error.is_refusal());
        if self.heard_from || has_answered || is_busy || matches!(heard, Heard::News(_)) {
            publisher.note_contact();
        } else {
            publisher.note_silence(&self.context.config, self.failing_for.unwrap_or_default());
        }
        let (mut head, silence) = match heard {
            Heard::News(answer) => (answer.head.map(|(head, signed)| (head, Some(signed))), None),
            Heard::NothingNew(_) => (None, None),
            Heard::Nothing(error) => (None, Some(error)),
        };
        // A signed announce authenticates its head too, and may be ahead of a cached signed head.
        if let Some(announce) = announce {
            if head.is_none()
                && !sources.is_known(announce.head).await?
                && hearing.is_new(announce.head).await?
            {
                head = Some((announce.head, None));
            }
            if head
                .as_ref()
                .is_some_and(|(head, _)| *head == announce.head)
            {
                publisher.move_to(announce);
            }
        }
        let is_read = stored.is_some() || head.is_some();
        if is_read {
            self.save(stored.as_ref(), &publisher).await?;
        }
        if let Some(error) = silence.filter(|_| head.is_none()) {
            return Err(error);
        }
        let short_of_lead = match self.lead.head {
            Some(lead) => {
                head.as_ref().is_none_or(|it| it.0 != lead) && !sources.is_known(lead).await?
            }
            None => false,
        };
        let sources = (is_read && publisher.is_shown()).then_some(sources);
        Ok(Some(Contact {
            sources,
            head,
            short_of_lead,
            has_forgotten: false,
        }))
    }

    async fn block(
        &self,
        stored: Option<Publisher>,
        orders: Orders,
    ) -> Result<Option<Contact>, SyncError> {
        if orders.resync {
            return self.start_over(stored).await;
        }
        if let Some(stored) = &stored {
            let mut blocked = stored.clone();
            (blocked.presence, blocked.unreachable_since) = (Presence::Blocked, None);
            self.save(Some(stored), &blocked).await?;
        }
        Ok(Some(Contact::default()))
    }

    /// Begins to carry out an order to resync.
    async fn start_over(&self, publisher: Option<Publisher>) -> Result<Option<Contact>, SyncError> {
        let id = self.publisher;
        let begin = move |round: &mut Transaction| {
            if let Some(mut publisher) = publisher {
                publisher.presence = Presence::Resyncing;
                publisher.save(round)?;
            }
            let mut orders = Orders::of(round, id)?;
            orders.resync = false;
            Ok::<_, LedgerError>(orders.save(round)?)
        };
        self.context.ledger.write(begin).await?;
        Ok(None)
    }

    fn sources(&self, publisher: &Publisher, named: &[Multiaddr]) -> Arc<Sources> {
        let mut stored = publisher.addresses.clone();
        if self.lead.head.is_none() && !publisher.addresses_signed {
            // A poll ends at the first answer, so a host that serves an old head must not always be first.
            stored.shuffle(&mut rand::rng());
        }
        let vouched = if publisher.addresses_signed {
            usize::MAX
        } else {
            1
        };
        let known = Whereabouts {
            named,
            stored: &stored,
            vouched: &publisher.addresses[..vouched.min(publisher.addresses.len())],
            rumoured: &self.lead.addresses,
            relays: &self.lead.relays,
        };
        Sources::new(&self.context, self.publisher, &known, publisher.head).into()
    }

    /// Keeps the addresses that `answered`, and the lead's others if there is room. An address that
    /// `leads_the_way` becomes the first, which is the one that the publisher is taken to speak through.
    fn learn_addresses(
        &self,
        publisher: &mut Publisher,
        answered: &[Multiaddr],
        leads_the_way: bool,
    ) {
        let is_new = answered.iter().any(|it| !publisher.addresses.contains(it));
        if is_new || (leads_the_way && !publisher.addresses_signed) {
            let place = usize::from(!leads_the_way).min(publisher.addresses.len());
            let (before, after) = publisher.addresses.split_at(place);
            publisher.addresses = distinct(before.iter().chain(answered).chain(after));
            publisher.addresses_signed = false;
        }
        if !publisher.addresses_signed {
            publisher.addresses = distinct(publisher.addresses.iter().chain(&self.lead.addresses));
        }
    }

    /// Stores what the attempt has learnt of the publisher, beside what reading its chain has
    /// changed meanwhile. A new one is stored before its chain is read, so that a restart takes it up.
    async fn save(&self, stored: Option<&Publisher>, learnt: &Publisher) -> Result<(), SyncError> {
        let mut presence = learnt.presence;
        if stored != Some(learnt) {
            if !self.context.mailboxes.lock().admit(learnt.id) {
                return Err(SyncError::Full);
            }
            let learnt = learnt.clone();
            let save =
                move |round: &mut Transaction| Ok::<_, LedgerError>(learnt.save_contact(round)?);
            presence = self.context.ledger.write(save).await?;
        }
        Ok(presence::reconcile(&self.context, learnt.id, presence).await?)
    }
}
