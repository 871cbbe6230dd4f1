//! Whether the log explains the absence of an advertisement's entries.

use std::sync::Arc;

use waymark_protocol::{Cid, audit, block::Block, ipni};

use super::{
    AuditError, Auditor,
    journal::{Logged, Subject},
    promise::Promise,
};

/// How far a chain is read back to learn which of two advertisements is older.
const LONGEST_WALK: usize = 10_000;

/// What shows that nothing in the log excuses an absence.
pub(super) struct Refutation {
    /// The first round that evidence needs.
    pub(super) first_round: u64,
    pub(super) false_removals: Vec<Cid>,
    pub(super) ancestors: Vec<Cid>,
}

impl Auditor<'_> {
    /// `None` if, by the round `last`, the log ends the promise or may do so. Whatever is amiss is reported.
    pub(super) async fn refute(
        &mut self,
        promise: &Promise,
        last: u64,
    ) -> Result<Option<Refutation>, AuditError> {
        let (added, journal) = (&promise.advertisement, &self.log.journal);
        let between =
            |number: &usize| *number > promise.logged.number && journal.round(*number) <= last;
        let drops = journal.about(Subject::Drops(&added.provider()));
        let dropped = drops.iter().any(between);
        let mut removals = journal.about(Subject::Removals(&added.provider(), added.context_id()));
        removals.retain(between);
        // A drop is reported as a gap by itself.
        if dropped {
            return Ok(None);
        }
        let mut refutation = Refutation {
            first_round: promise.logged.round,
            false_removals: Vec::new(),
            ancestors: Vec::new(),
        };
        for number in removals {
            if let Some(removal) = self.log.journal.logged(number).await?
                && !self.is_false(promise, &removal, &mut refutation).await?
            {
                return Ok(None);
            }
        }
        Ok(Some(refutation))
    }

    /// If the removal is shown to be false, `refutation` gets what shows it.
    async fn is_false(
        &mut self,
        promise: &Promise,
        removal: &Logged,
        refutation: &mut Refutation,
    ) -> Result<bool, AuditError> {
        let Some(block) = self.advertisement_block(removal).await else {
            return Ok(false);
        };
        let (added, Logged { round, cid, .. }) = (&promise.advertisement, removal);
        if !audit::removes(&block, added) {
            let message = format!(
                "round {round} logs {cid} as a removal, but it is no valid removal of that context"
            );
            self.report.caught("false_removal", message, None);
            refutation.false_removals.push(*cid);
            return Ok(true);
        }
        let same_chain = removal.publisher == promise.logged.publisher;
        if same_chain && let Some(first) = self.logged_before(promise, removal).await? {
            let Some(between) = self.walk_back(&promise.logged, cid).await else {
                let message = format!("round {round} logs the removal {cid} for a second time");
                self.report.unchecked("removal", message);
                return Ok(false);
            };
            let message = format!(
                "round {round} logs the removal {cid} again, after newer advertisements of its context"
            );
            self.report.caught("false_removal", message, None);
            refutation.first_round = refutation.first_round.min(first);
            refutation.ancestors.extend(between);
            return Ok(true);
        }
        let signer = audit::advertisement(&block).map(|removal| removal.signer());
        if same_chain && (signer == Some(added.signer()) || signer == Some(added.provider())) {
            self.report.summary.removed += 1;
        } else {
            let message = format!(
                "the removal {cid} has another publisher or signer than what it removes, \
                 and only the node's settings say whether that is allowed"
            );
            self.report.unchecked("authority", message);
        }
        Ok(false)
    }

    /// The last round before the promise that logged the same removal.
    async fn logged_before(
        &mut self,
        promise: &Promise,
        removal: &Logged,
    ) -> Result<Option<u64>, AuditError> {
        let journal = &mut self.log.journal;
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
