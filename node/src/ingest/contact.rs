//! One attempt to reach a publisher: carrying out the operator's orders, and learning its head.

use std::{pin::pin, sync::Arc, time::Duration};

use futures::StreamExt;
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
    lead::{Lead, distinct},
    presence,
    sources::{Answer, Silence, Sources, Whereabouts, turns::Class},
    state,
};
use crate::ledger::{
    LedgerError, Room,
    rows::ingest::{FOLLOWED, Orders, Presence, Publisher},
};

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

/// What is unread of a chain. Heads carry no time, so an old head that lies there looks like a
/// new one, and the more there is to lose, the fewer places are believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Unread {
    /// Any head that is not known is new.
    Nothing,
    /// If the publisher answers, mirrors and announces are not heard.
    Gaps,
    /// Only the likeliest place that answers is heard.
    BackFill,
}

/// What the store holds of the publisher when the attempt begins.
struct Known {
    stored: Option<Publisher>,
    orders: Orders,
    named: Vec<Multiaddr>,
    newest: Option<Cid>,
    unread: Unread,
}

/// The best answer to "what is the head?".
enum Heard {
    /// A head that is not known.
    News(Answer),
    NothingNew(Answer),
    Nothing(SyncError),
}

impl Attempt {
    pub(super) async fn run(self) -> Result<Contact, SyncError> {
        self.context.ledger.disk().require(Room::Ample)?;
        let mut has_forgotten = false;
        loop {
            let known = self.known().await?;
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
        let known = self.context.ledger.look_up(move |round| {
            let view = &round.snapshot;
            let followed = FOLLOWED.get(view, &[&id.to_bytes()])?;
            Ok(Known {
                stored: state::publisher(view, &id)?,
                orders: Orders::of(view, id)?,
                named: followed.map(|it| it.addresses).unwrap_or_default(),
                newest: books::progress(view, &id)?.newest.map(|head| head.cid),
                unread: match queue::first(view, &id, Kind::Chain, 1)?.first() {
                    None => Unread::Nothing,
                    Some(walk) if walk.gap.is_some() => Unread::Gaps,
                    Some(_) => Unread::BackFill,
                },
            })
        });
        known.await
    }

    async fn is_known(&self, cid: Cid) -> Result<bool, StoreError> {
        let (id, ledger) = (self.publisher, &self.context.ledger);
        (ledger.look_up(move |round| books::is_known(&round.snapshot, &id, &cid))).await
    }

    /// `None` if an order to resync has been begun, which has to be finished first.
    async fn reach(&self, known: Known) -> Result<Option<Contact>, SyncError> {
        let Known {
            mut stored,
            orders,
            named,
            newest,
            unread,
        } = known;
        if orders.blocks(&self.context.config) {
            return self.block(stored, orders).await;
        }
        let mut publisher = (stored.clone()).unwrap_or_else(|| Publisher::new(self.publisher));
        if self.lead.is_listed {
            self.learn_addresses(&mut publisher, &named);
            self.save(stored.as_ref(), &publisher).await?;
            stored = Some(publisher.clone());
        }
        // Any peer can send an old announce again, so one that the chain has passed counts as a stranger's.
        if let Some(announce) = (self.lead.authentic.as_ref()).filter(|it| !it.addresses.is_empty())
            && (newest.or(publisher.head) == Some(announce.head)
                || !self.is_known(announce.head).await?)
        {
            (publisher.addresses, publisher.addresses_signed) =
                (distinct(&announce.addresses), true);
        }
        let sources = self.sources(&publisher, &named, unread);
        let heard = self.hear(&sources, publisher.head, unread).await?;
        if let Heard::News(answer) | Heard::NothingNew(answer) = &heard {
            self.learn_addresses(&mut publisher, sources.prefer(answer));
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
        let has_answered = matches!(&heard, Heard::News(answer) | Heard::NothingNew(answer) if !answer.from_mirror);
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
        if let Some(announce) = &self.lead.authentic
            && head.is_none()
            && (unread == Unread::Nothing || !has_answered)
            && !self.is_known(announce.head).await?
        {
            head = Some((announce.head, None));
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
                head.as_ref().is_none_or(|it| it.0 != lead) && !self.is_known(lead).await?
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

    fn sources(&self, publisher: &Publisher, named: &[Multiaddr], unread: Unread) -> Arc<Sources> {
        let mut stored = publisher.addresses.clone();
        if self.lead.head.is_none() && !publisher.addresses_signed && unread != Unread::BackFill {
            // A poll ends at the first answer, so a host that serves an old head must not always be first.
            stored.shuffle(&mut rand::rng());
        }
        let known = Whereabouts {
            named,
            stored: &stored,
            rumoured: &self.lead.addresses,
            relays: &self.lead.relays,
        };
        Sources::new(&self.context, self.publisher, &known, publisher.head).into()
    }

    /// Keeps the addresses that `answered`, and the lead's others if there is room.
    fn learn_addresses(&self, publisher: &mut Publisher, answered: &[Multiaddr]) {
        let is_new = |address| !publisher.addresses.contains(address);
        if answered.iter().any(is_new) {
            publisher.addresses = distinct(answered.iter().chain(&publisher.addresses));
            publisher.addresses_signed = false;
        }
        if !publisher.addresses_signed {
            publisher.addresses = distinct(publisher.addresses.iter().chain(&self.lead.addresses));
        }
    }

    async fn hear(
        &self,
        sources: &Sources,
        applied: Option<Cid>,
        unread: Unread,
    ) -> Result<Heard, SyncError> {
        let is_expecting = match self.lead.head {
            Some(announced) => !self.is_known(announced).await?,
            None => false,
        };
        let class = match (self.failing_for, is_expecting) {
            (Some(_), _) if !self.heard_from => Class::Slow,
            (_, true) => sources.news,
            (_, false) => Class::Routine,
        };
        let mut answers = pin!(sources.heads(class, unread != Unread::Nothing));
        let (mut best, mut silence): (Option<Answer>, Option<Silence>) = (None, None);
        while let Some(answer) = answers.next().await {
            let answer = match answer {
                Ok(answer) => answer,
                Err(later) => {
                    silence = silence.into_iter().chain([later]).min_by_key(|it| it.rank);
                    continue;
                }
            };
            let has_answered = best.as_ref().is_some_and(|best| !best.from_mirror);
            if answer.from_mirror && has_answered && unread != Unread::Nothing {
                break;
            }
            if let Some((head, _)) = answer.head
                && !self.is_known(head).await?
            {
                return Ok(Heard::News(answer));
            }
            if unread == Unread::BackFill || (!answer.from_mirror && !is_expecting) {
                return Ok(Heard::NothingNew(answer));
            }
            let rank = |answer: &Answer| {
                (
                    !answer.from_mirror,
                    answer.head.as_ref().map(|head| head.0) == applied,
                )
            };
            if best.as_ref().is_none_or(|best| rank(best) < rank(&answer)) {
                best = Some(answer);
            }
        }
        let error = || silence.map_or(SyncError::Outage("it has no address".into()), |it| it.error);
        Ok(best.map_or_else(|| Heard::Nothing(error()), Heard::NothingNew))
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
