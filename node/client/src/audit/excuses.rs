//! Whether the log explains the absence of an advertisement's entries.

use std::sync::Arc;

use waymark_protocol::{Cid, audit, block::Block, ipni};

use super::{
    AuditError, Auditor,
    journal::{EventClass, Logged, Subject},
    promise::Promise,
    trace::Order,
};

/// How far a chain is read back for the advertisements between two others.
const LONGEST_WALK: usize = 10_000;

/// What shows that nothing in the log excuses an absence.
pub(super) struct Refutation {
    /// The first round that evidence needs.
    pub(super) first_round: u64,
    pub(super) false_removals: Vec<Cid>,
    pub(super) ancestors: Vec<Cid>,
}

/// What one logged removal does to a promise.
enum Excuse {
    /// It ends the promise, or may do so.
    Holds,
    False,
    /// It is older than the promised advertisement, so that one's entries should outlast it.
    Older,
}

impl Auditor<'_> {
    /// `None` if the log ends the promise, or may do so. Whatever is amiss is reported.
    /// `absent` is the round in which an entry is absent. Without it, the question is whether to look for any.
    pub(super) async fn refute(
        &mut self,
        promise: &Promise,
        absent: Option<u64>,
    ) -> Result<Option<Refutation>, AuditError> {
        let (added, journal) = (&promise.advertisement, &self.log.journal);
        let (provider, Logged { cid, .. }) = (added.provider(), &promise.logged);
        let since = |subject| {
            let mut events = journal.about(subject);
            events.retain(|number| {
                *number > promise.logged.number
                    && absent.is_none_or(|last| journal.round(*number) <= last)
            });
            events
        };
        // A drop is reported as a gap by itself.
        if !since(Subject::Drops(&provider)).is_empty() {
            return Ok(None);
        }
        let removals = since(Subject::Removals(&provider, added.context_id()));
        let reread = since(Subject::Rereads(&provider)).pop();
        let is_withdrawn = (since(Subject::Advertisement(cid)).into_iter())
            .any(|number| journal.class(number) != EventClass::Applied);
        let mut refutation = Refutation {
            first_round: promise.logged.round,
            false_removals: Vec::new(),
            ancestors: Vec::new(),
        };
        let mut older = Vec::new();
        for removal in self.log.journal.all_logged(&removals).await? {
            match self.excuse(promise, &removal).await? {
                Excuse::Holds => return Ok(None),
                Excuse::False => refutation.false_removals.push(removal.cid),
                // The node says that it has the entries to fetch again, and that event has its own check.
                Excuse::Older if is_withdrawn => return Ok(None),
                Excuse::Older => older.push(removal),
            }
        }
        if absent.is_none() {
            return Ok(Some(refutation));
        }
        if let Some(round) = reread.map(|number| self.log.journal.round(number)) {
            let message = format!(
                "round {round} drops contexts of {provider} to read its chain again, \
                 and advertisement {cid} has not been restored"
            );
            self.report.gap("dropped", message);
            return Ok(None);
        }
        for removal in older {
            if !self
                .is_misplaced(promise, &removal, &mut refutation)
                .await?
            {
                return Ok(None);
            }
        }
        Ok(Some(refutation))
    }

    async fn excuse(&mut self, promise: &Promise, removal: &Logged) -> Result<Excuse, AuditError> {
        let Some(block) = self.advertisement_block(removal).await else {
            return Ok(Excuse::Holds);
        };
        let (added, Logged { round, cid, .. }) = (&promise.advertisement, removal);
        if !audit::removes(&block, added) {
            self.report_false_removal(removal);
            return Ok(Excuse::False);
        }
        let same_chain = removal.publisher == promise.logged.publisher;
        match self.order(removal, &promise.logged).await? {
            Order::Older => return Ok(Excuse::Older),
            // Links show the order even where no signed head can be had.
            Order::Unknown
                if same_chain && self.logged_before(promise, removal).await?.is_some() =>
            {
                if self.walk_back(&promise.logged, cid).await.is_some() {
                    return Ok(Excuse::Older);
                }
                let message = format!("round {round} logs the removal {cid} for a second time");
                self.report.unchecked("removal", message);
                return Ok(Excuse::Holds);
            }
            // Nothing newer removes the context, so this may lie deeper than the trace has gone.
            Order::Unknown
                if self.is_removed_on_chain(&promise.logged, added).await == Some(false)
                    && self.walk_back(&promise.logged, cid).await.is_some() =>
            {
                return Ok(Excuse::Older);
            }
            Order::Newer | Order::Unknown => {}
        }
        let signer = audit::advertisement(&block).map(|removal| removal.signer());
        if same_chain && (signer == Some(added.signer()) || signer == Some(added.provider())) {
            self.report.summary.removed += 1;
        } else {
            self.report_foreign_removal(removal);
        }
        Ok(Excuse::Holds)
    }

    pub(super) fn report_false_removal(&mut self, Logged { round, cid, .. }: &Logged) {
        let message = format!(
            "round {round} logs {cid} as a removal, but it is no valid removal of that context"
        );
        self.report.caught("false_removal", message, None);
    }

    pub(super) fn report_foreign_removal(&mut self, Logged { cid, .. }: &Logged) {
        let message = format!(
            "the removal {cid} has another publisher or signer than what it removes, \
             and only the node's settings say whether that is allowed"
        );
        self.report.unchecked("authority", message);
    }

    /// Reports a removal that has taken the entries of a newer advertisement, and says whether the
    /// node must have known better. If so, `refutation` gets what shows it.
    async fn is_misplaced(
        &mut self,
        promise: &Promise,
        removal: &Logged,
        refutation: &mut Refutation,
    ) -> Result<bool, AuditError> {
        let (Logged { round, cid, .. }, newer) = (removal, promise.logged.cid);
        let between = self.walk_back(&promise.logged, cid).await;
        if let Some(first) = self.logged_before(promise, removal).await? {
            let message = format!(
                "round {round} logs the removal {cid} again, after newer advertisements of its context"
            );
            self.report.caught("false_removal", message, None);
            refutation.first_round = refutation.first_round.min(first);
            refutation.ancestors.extend(between.into_iter().flatten());
            return Ok(true);
        }
        // Across an unread stretch, an old head that a publisher serves looks like a new one.
        let journal = &self.log.journal;
        let earlier = |cid: &Cid| {
            let events = journal.about(Subject::Advertisement(cid));
            let last = events.into_iter().rfind(|it| journal.round(*it) < *round);
            last.map(|number| journal.class(number))
        };
        let was_read = |cid: &Cid| earlier(cid).is_some_and(|class| class != EventClass::Admitted);
        let knew = earlier(cid).is_none() && between.is_some_and(|all| all.iter().all(was_read));
        let message = format!(
            "round {round} logs the removal {cid}, which took the entries of the newer advertisement {newer}"
        );
        if knew {
            self.report.caught("false_removal", message, None);
        } else {
            self.report.gap("late_removal", message);
        }
        Ok(knew)
    }

    /// The last round before the promise that logged the same removal.
    async fn logged_before(
        &mut self,
        promise: &Promise,
        removal: &Logged,
    ) -> Result<Option<u64>, AuditError> {
        let journal = &self.log.journal;
        let mut numbers = journal.about(Subject::Advertisement(&removal.cid));
        numbers.retain(|number| *number < promise.logged.number);
        for number in numbers.into_iter().rev() {
            if let Some(earlier) = journal.logged(number).await?
                && (earlier.publisher, &earlier.fate) == (removal.publisher, &removal.fate)
            {
                return Ok(Some(earlier.round));
            }
        }
        Ok(None)
    }

    /// The advertisements between `newer` and `older`, newest first, if the chain is seen to lead there.
    pub(super) async fn walk_back(&mut self, newer: &Logged, older: &Cid) -> Option<Vec<Cid>> {
        let (mut between, mut at) = (Vec::new(), newer.cid);
        while between.len() < LONGEST_WALK {
            let block = self.blocks.get(&newer.publisher, &at).await.ok()?;
            at = ipni::previous_link(at.codec(), block.bytes()).ok()??;
            if at == *older {
                return Some(between);
            }
            between.push(at);
        }
        None
    }

    /// The block that an event is about. If it cannot be fetched, that is reported.
    pub(super) async fn advertisement_block(&mut self, logged: &Logged) -> Option<Arc<Block>> {
        let block = self.blocks.get(&logged.publisher, &logged.cid).await;
        block
            .map_err(|error| self.report.unchecked("advertisement", error.to_string()))
            .ok()
    }
}
