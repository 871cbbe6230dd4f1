//! One attempt to catch up with one publisher.

use std::{pin::pin, sync::Arc, time::Duration};

use futures::StreamExt;
use parking_lot::Mutex;
use rand::seq::SliceRandom;
use waymark_protocol::{Cid, Multiaddr, PeerId};
use waymark_storage::{StoreError, Transaction};

use super::{
    Context, Lead,
    error::SyncError,
    gaps,
    lead::distinct,
    presence,
    reader::ChainSync,
    sources::{Answer, Sources},
    state,
    status::Activity,
};
use crate::ledger::{
    LedgerError,
    rows::ingest::{Orders, Presence, Publisher},
};

pub(super) struct Attempt<'a> {
    pub(super) context: &'a Arc<Context>,
    pub(super) publisher: PeerId,
    pub(super) activity: &'a Arc<Mutex<Activity>>,
    pub(super) lead: &'a Lead,
    /// Whether the publisher has signed an announce since the last attempt.
    pub(super) heard_from: bool,
    pub(super) failing_for: Duration,
    pub(super) retry_gaps: bool,
}

pub(super) struct Progress {
    /// Whether no head that the publisher signed leads to the one announced, or not yet.
    pub(super) short_of_lead: bool,
    pub(super) gaps: Gaps,
}

impl Progress {
    const DONE: Self = Self {
        short_of_lead: false,
        gaps: Gaps::None,
    };
}

/// The gaps that a retry could fill.
pub(super) enum Gaps {
    None,
    Untried,
    Unchanged,
    /// Some are new, or some were filled.
    Changed,
}

/// The best answer to "what is the head?".
enum Heard {
    /// A head that is not settled.
    News(Answer),
    NothingNew(Answer),
    Nothing(SyncError),
}

impl Attempt<'_> {
    pub(super) async fn run(self) -> Result<Progress, SyncError> {
        let id = self.publisher;
        let known = self.context.ledger.look_up(move |round| {
            let view = &round.snapshot;
            Ok::<_, StoreError>((state::publisher(view, &id)?, Orders::of(view, id)?))
        });
        let (stored, orders) = known.await?;
        if let Some(stored) = stored
            .as_ref()
            .filter(|it| it.presence.is_being_forgotten())
        {
            presence::reconcile(self.context, id, stored.presence).await?;
            return Box::pin(self.run()).await;
        }
        if orders.blocks(&self.context.config) {
            if orders.resync {
                return self.start_over(stored).await;
            }
            if let Some(stored) = &stored {
                let mut blocked = stored.clone();
                (blocked.presence, blocked.unreachable_since) = (Presence::Blocked, None);
                self.save(Some(stored), &blocked).await?;
            }
            return Ok(Progress::DONE);
        }
        let mut publisher = stored.clone().unwrap_or_else(|| Publisher::new(id));
        if let Some(announce) = self
            .lead
            .authentic
            .as_ref()
            .filter(|announce| !announce.addresses.is_empty())
            && !self.is_superseded(announce.head, &publisher).await?
        {
            (publisher.addresses, publisher.addresses_signed) =
                (distinct(&announce.addresses), true);
        }
        let sources = Arc::new(Sources::new(
            self.context,
            id,
            self.activity,
            &self.candidates(&publisher),
            &self.lead.relays,
        ));

        let heard = self.hear(&sources, publisher.head).await?;
        if let Heard::News(answer) | Heard::NothingNew(answer) = &heard {
            self.learn_addresses(&mut publisher, sources.prefer(answer));
        }
        // An announce can take the node past its signed head, which a mirror has to pass on.
        if let Heard::NothingNew(Answer {
            head: Some((head, signed)),
            ..
        }) = &heard
            && publisher.head == Some(*head)
            && !publisher.has_signed_its_head()
        {
            publisher.signed_head = Some((*head, signed.clone()));
        }
        // Nothing is forgotten until there is a head to read it again from.
        if let Heard::News(answer) | Heard::NothingNew(answer) = &heard
            && orders.resync
            && answer.head.is_some()
        {
            return self.start_over(stored.map(|_| publisher)).await;
        }
        if self.heard_from
            || matches!(
                heard,
                Heard::News(_)
                    | Heard::NothingNew(Answer {
                        from_mirror: false,
                        ..
                    })
            )
        {
            publisher.note_contact();
        } else {
            publisher.note_silence(&self.context.config, self.failing_for);
        }

        let (signed, silence) = match heard {
            Heard::News(answer) => (answer.head, None),
            Heard::NothingNew(_) => (None, None),
            Heard::Nothing(error) => (None, Some(error)),
        };
        // A signed announce authenticates its head too, and may be ahead of a cached signed head.
        let announced = self.lead.authentic.as_ref().map(|announce| announce.head);
        if stored.is_none() && signed.is_none() && announced.is_none() {
            let progress = Progress {
                short_of_lead: self.lead.head.is_some(),
                gaps: Gaps::None,
            };
            return silence.map_or(Ok(progress), Err);
        }
        self.save(stored.as_ref(), &publisher).await?;
        if !publisher.is_shown() || (silence.is_some() && announced.is_none()) {
            return silence.map_or(Ok(Progress::DONE), Err);
        }

        let gaps = self
            .catch_up(
                ChainSync::new(&sources, publisher.head.is_some()),
                signed,
                announced,
            )
            .await?;
        let short_of_lead = match self.lead.head {
            Some(head) => !sources.is_settled(head).await?,
            None => false,
        };
        Ok(Progress {
            short_of_lead,
            gaps,
        })
    }

    /// Whether the chain has moved on from `head`. Any peer can send an old announce again,
    /// signature and all, so its addresses count only as a stranger's.
    async fn is_superseded(&self, head: Cid, publisher: &Publisher) -> Result<bool, SyncError> {
        let (id, ledger) = (self.publisher, &self.context.ledger);
        let settled = ledger.look_up(move |round| state::is_settled(&round.snapshot, &id, &head));
        Ok(settled.await? && publisher.head != Some(head))
    }

    /// Carries out an order to resync, and then goes on as with a new publisher.
    async fn start_over(self, publisher: Option<Publisher>) -> Result<Progress, SyncError> {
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
        Box::pin(self.run()).await
    }

    /// The addresses to try. Stored ones come first, so a stranger's are used only where those fail.
    fn candidates(&self, publisher: &Publisher) -> Vec<Multiaddr> {
        let mut addresses = publisher.addresses.clone();
        if self.lead.head.is_none() && !publisher.addresses_signed {
            // A poll ends at the first answer, so a host that serves an old head must not always be first.
            addresses.shuffle(&mut rand::rng());
        }
        addresses.extend(
            self.lead
                .addresses
                .iter()
                .filter(|address| !publisher.addresses.contains(address))
                .cloned(),
        );
        addresses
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

    async fn hear(&self, sources: &Sources, applied: Option<Cid>) -> Result<Heard, SyncError> {
        let expecting = match self.lead.head {
            Some(announced) => !sources.is_settled(announced).await?,
            None => false,
        };
        let (mut answers, mut best) = (pin!(sources.heads()), None);
        while let Some(answer) = answers.next().await {
            match answer {
                Ok(answer) => {
                    if let Some((head, _)) = answer.head
                        && !sources.is_settled(head).await?
                    {
                        return Ok(Heard::News(answer));
                    }
                    if !answer.from_mirror && !expecting {
                        return Ok(Heard::NothingNew(answer));
                    }
                    let rank = |answer: &Answer| {
                        (
                            !answer.from_mirror,
                            answer.head.as_ref().map(|head| head.0) == applied,
                        )
                    };
                    if !matches!(&best, Some(Heard::NothingNew(best)) if rank(best) >= rank(&answer))
                    {
                        best = Some(Heard::NothingNew(answer));
                    }
                }
                Err(error) => drop(best.get_or_insert(Heard::Nothing(error))),
            }
        }
        Ok(best.unwrap_or(Heard::Nothing(SyncError::Head(
            waymark_net::fetch::FetchError::NotFound,
        ))))
    }

    /// Stores what has changed of the publisher. A new one is stored before its
    /// chain is read, so that a restart takes it up again.
    async fn save(
        &self,
        stored: Option<&Publisher>,
        publisher: &Publisher,
    ) -> Result<(), SyncError> {
        if stored != Some(publisher) {
            if !self.context.mailboxes.lock().admit(publisher.id) {
                return Err(SyncError::Full);
            }
            let publisher = publisher.clone();
            self.context
                .ledger
                .write(move |round| Ok::<_, LedgerError>(publisher.save(round)?))
                .await?;
        }
        Ok(presence::reconcile(self.context, publisher.id, publisher.presence).await?)
    }

    async fn catch_up(
        &self,
        mut reader: ChainSync,
        signed: Option<(Cid, Vec<u8>)>,
        announced: Option<Cid>,
    ) -> Result<Gaps, SyncError> {
        let heads = signed
            .map(|(head, signed)| (head, Some(signed)))
            .into_iter()
            .chain(announced.map(|head| (head, None)));
        let mut read_any = false;
        for (head, signed) in heads {
            read_any |= reader.read_head(head, signed).await?;
        }
        if read_any {
            // These advertisements may have come from a provider that others spoke for until now.
            presence::reconcile(self.context, self.publisher, Presence::Shown).await?;
        }
        let retry = self.retry_gaps && !reader.changed_gaps();
        if retry || read_any {
            reader.fill_gaps(retry).await?;
        }

        let id = self.publisher;
        Ok(
            match self
                .context
                .ledger
                .look_up(move |round| gaps::any_fillable(&round.snapshot, &id))
                .await?
            {
                false => Gaps::None,
                true if reader.changed_gaps() => Gaps::Changed,
                true if retry => Gaps::Unchanged,
                true => Gaps::Untried,
            },
        )
    }
}
