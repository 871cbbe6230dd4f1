//! Tracing logged advertisements to a head that their publisher signed.
//!
//! An advertisement's signature does not cover its ContextID, so only the links from a signed head
//! vouch for all of it. They also give the chain's order, which the log does not.

mod chain;
mod walk;

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, atomic::AtomicUsize},
    time::Duration,
};

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, timeout};
use waymark_protocol::{
    Cid, PeerId, audit,
    block::Block,
    ipni::{self, VerifiedAdvertisement},
};

use self::{
    chain::{Chain, End, Place},
    walk::{Trail, Walk},
};
use super::{
    AuditError, Auditor, Stage,
    blocks::ChainBlocks,
    journal::{Key, Logged, Subject},
};

const PUBLISHERS_AT_ONCE: usize = 32;

#[derive(Default)]
pub(super) struct Tracer {
    trails: HashMap<PeerId, Trail>,
    walked: AtomicUsize,
    /// How much longer this pass may spend on tracing. `None` sets no bound.
    time_left: Option<Duration>,
    /// The advertisements that this pass has counted as traced or untraced, with their publisher's number.
    counted: HashSet<(u32, Key)>,
}

impl Tracer {
    pub(super) fn begin_pass(&mut self, time: Option<Duration>) {
        self.time_left = time;
        self.counted.clear();
        for trail in self.trails.values_mut() {
            trail.covered = 0;
            trail.chain.retry_gaps();
        }
    }
}

/// Where one advertisement stands to another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Newer,
    Older,
    /// They are not seen to be on one chain.
    Unknown,
}

/// Why an advertisement was not reached.
enum Unreached {
    OutOfBudget,
    Hindered(String),
    /// The publisher's present chain was read to its start.
    OffChain,
}

impl Trail {
    fn why_unreached(&self, event: usize) -> Unreached {
        if event >= self.covered {
            return Unreached::OutOfBudget;
        }
        for start in &self.starts {
            match self.chain.frontier(*start).1 {
                End::Gap(_, reason) => return Unreached::Hindered(reason.clone()),
                End::Unread(_) => return Unreached::OutOfBudget,
                End::Joins(_) | End::Nothing => {}
            }
        }
        // A mirror's copy of the head may be older than what is logged.
        (self.heads.silence.clone()).map_or(Unreached::OffChain, Unreached::Hindered)
    }
}

impl Auditor<'_> {
    /// Walks to the advertisements of these events, on many chains at once.
    pub(super) async fn walk_to(&mut self, events: &[usize]) -> Result<(), AuditError> {
        let (journal, tracer) = (&self.log.journal, &mut self.tracer);
        let mut wanted = HashMap::<PeerId, Vec<usize>>::new();
        for &number in events {
            let publisher = journal.publisher(number);
            tracer.trails.entry(publisher).or_default();
            wanted.entry(publisher).or_default().push(number);
        }
        let mut walks = Vec::new();
        for (publisher, trail) in &mut tracer.trails {
            if let Some(events) = wanted.remove(publisher) {
                let walk = Walk::new(journal, &self.blocks, &tracer.walked, *publisher);
                walks.push(walk.reach(trail, events));
            }
        }
        let (started, total, report) = (Instant::now(), walks.len(), &mut self.report);
        let all = async {
            let mut walks = stream::iter(walks).buffer_unordered(PUBLISHERS_AT_ONCE);
            let mut done = 0;
            while let Some(outcome) = walks.next().await {
                outcome?;
                done += 1;
                if total > 1 {
                    report.progress(Stage::Chains, done, total);
                }
            }
            Ok(())
        };
        let Some(left) = &mut tracer.time_left else {
            return all.await;
        };
        // One long chain must leave some time for the advertisements that are met later.
        let outcome = timeout(*left / 3 * 2, all).await;
        *left = left.saturating_sub(started.elapsed());
        outcome.unwrap_or(Ok(()))
    }

    fn place(&self, logged: &Logged) -> Option<(&Trail, Place)> {
        let trail = self.tracer.trails.get(&logged.publisher)?;
        Some((
            trail,
            trail.chain.place(self.log.journal.key(logged.number))?,
        ))
    }

    /// Says whether a signed head leads to the advertisement. It is counted, and whatever is amiss is reported.
    pub(super) async fn trace(&mut self, logged: &Logged) -> Result<bool, AuditError> {
        let name = self.log.journal.name(logged.number);
        if !self.tracer.counted.insert(name) {
            return Ok(self.place(logged).is_some());
        }
        if self.place(logged).is_none() {
            self.walk_to(&[logged.number]).await?;
        }
        if self.place(logged).is_some() {
            self.report.summary.traced += 1;
            return Ok(true);
        }
        self.report.summary.untraced += 1;
        let publisher = logged.publisher;
        match self.tracer.trails[&publisher].why_unreached(logged.number) {
            Unreached::OutOfBudget => {}
            Unreached::Hindered(reason) => {
                let message = format!("the chain of {publisher} cannot be traced: {reason}");
                self.report.unchecked("untraced", message);
            }
            Unreached::OffChain => self.report_off_chain(logged).await,
        }
        Ok(false)
    }

    /// A publisher can sign a head and later disown it, so only the node's own chain convicts the node.
    async fn report_off_chain(&mut self, logged: &Logged) {
        let Logged { publisher, cid, .. } = logged;
        let mut message = format!("advertisement {cid} is not on the chain of {publisher}");
        let original = self.original_of(logged).await;
        let (kind, doubt) = match original {
            Some(original) => {
                message += &format!(", but is an altered copy of {original}, which is");
                (
                    "altered",
                    "the node forged it, or the publisher signed both",
                )
            }
            None => ("off_chain", "the publisher may have forked or begun anew"),
        };
        // A read replica may give a head that is older than the log.
        let head = self.tracer.trails[publisher].heads.signed.first();
        let is_covered = head.is_some_and(|head| {
            let events = self.log.journal.about(Subject::Advertisement(head));
            (events.first()).map_or(self.log.from == 0, |number| *number > logged.number)
        });
        if self.client.key().peer_id() == Some(*publisher) && (is_covered || original.is_some()) {
            let message = format!("{message}; that chain is the node's own");
            self.report.caught(kind, message, None);
        } else {
            self.report.unchecked(kind, format!("{message}; {doubt}"));
        }
    }

    /// The advertisement on the chain that differs from this one only in what is not signed.
    async fn original_of(&mut self, logged: &Logged) -> Option<Cid> {
        let block = self.blocks.get(&logged.publisher, &logged.cid).await;
        let copy = audit::advertisement(&*block.ok()?)?;
        let chain = &self.tracer.trails.get(&logged.publisher)?.chain;
        let previous = match copy.previous() {
            Some(previous) => Some(chain.place(self.log.journal.key_of(&previous))?),
            None => None,
        };
        for place in chain.children(previous) {
            let block = block_at(&self.blocks, &logged.publisher, chain, place).await?;
            let other = audit::advertisement(&block);
            if other.is_some_and(|other| other.signed_digest() == copy.signed_digest()) {
                return Some(*block.cid());
            }
        }
        None
    }

    /// Where `this` stands to `other`. Both are traced.
    pub(super) async fn order(
        &mut self,
        this: &Logged,
        other: &Logged,
    ) -> Result<Order, AuditError> {
        self.trace(this).await?;
        self.trace(other).await?;
        let places = self.place(this).zip(self.place(other));
        Ok(match places.filter(|_| this.publisher == other.publisher) {
            Some(((trail, this), (_, other))) if trail.chain.leads(other, this) => Order::Older,
            Some(((trail, this), (_, other))) if trail.chain.leads(this, other) => Order::Newer,
            _ => Order::Unknown,
        })
    }

    /// Whether the links from `newer` are seen to lead to an advertisement that need not be logged.
    pub(super) async fn leads_to(
        &mut self,
        newer: &Logged,
        older: &Cid,
    ) -> Result<bool, AuditError> {
        self.trace(newer).await?;
        let key = self.log.journal.key_of(older);
        if let Some((trail, from)) = self.place(newer)
            && let Some(to) = trail.chain.place(key)
        {
            return Ok(trail.chain.leads(from, to));
        }
        Ok(self.walk_back(newer, older).await.is_some())
    }

    /// Whether the chain has a valid removal of the context of `added` that is newer than it,
    /// whatever the log says of that removal. `None` if the chain above it was not all seen.
    pub(super) async fn is_removed_on_chain(
        &mut self,
        logged: &Logged,
        added: &VerifiedAdvertisement,
    ) -> Option<bool> {
        let (trail, place) = self.place(logged)?;
        let provider = added.provider();
        let context = (self.log.journal).key_for(&Subject::Removals(&provider, added.context_id()));
        for removal in trail.chain.removals_after(context, place) {
            let block = block_at(&self.blocks, &logged.publisher, &trail.chain, removal).await?;
            if audit::removes(&block, added) {
                return Some(true);
            }
        }
        let from_head = (trail.starts.first()).is_some_and(|head| trail.chain.leads(*head, place));
        (from_head && logged.number < trail.covered && trail.heads.silence.is_none())
            .then_some(false)
    }
}

async fn block_at(
    blocks: &ChainBlocks<'_>,
    publisher: &PeerId,
    chain: &Chain,
    place: Place,
) -> Option<Arc<Block>> {
    let (cid, links) = chain.milestone(place);
    let mut block = blocks.get(publisher, &cid).await.ok()?;
    for _ in 0..links {
        let previous = ipni::previous_link(block.cid().codec(), block.bytes()).ok()??;
        block = blocks.get(publisher, &previous).await.ok()?;
    }
    Some(block)
}
