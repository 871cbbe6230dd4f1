//! What the log admits that the index lacks.

use waymark_protocol::{
    audit,
    ipni::VerifiedAdvertisement,
    log::{Fate, IndexEvent},
};

use super::{
    AuditError, Auditor,
    journal::{Logged, Subject},
};

impl Auditor<'_> {
    pub(super) async fn check_admission(&mut self, number: usize) -> Result<(), AuditError> {
        let journal = &mut self.log.journal;
        let round = journal.round(number);
        let (kind, message) = match journal.event(number).await? {
            IndexEvent::Dropped { provider, reason } => (
                "dropped",
                format!("round {round} drops the contexts of {provider}: {reason}"),
            ),
            IndexEvent::Advertisement {
                advertisement,
                fate,
                ..
            } if journal.about(Subject::Advertisement(&advertisement)).last() == Some(&number) => (
                if fate == Fate::Missing {
                    "missing"
                } else {
                    "partial"
                },
                format!("round {round} logs advertisement {advertisement} as {fate}"),
            ),
            _ => return Ok(()),
        };
        self.report.gap(kind, message);
        Ok(())
    }

    /// Checks the reason that the log gives for not applying an advertisement.
    pub(super) async fn check_skip(&mut self, number: usize) -> Result<(), AuditError> {
        let Some(logged) = self.log.journal.logged(number).await? else {
            return Ok(());
        };
        let Some(block) = self.advertisement_block(&logged).await else {
            return Ok(());
        };
        let Some(valid) = audit::advertisement(&block) else {
            return Ok(());
        };
        let (kind, problem) = match logged.fate {
            Fate::Superseded if self.is_superseded(&logged, &valid).await? => return Ok(()),
            Fate::Superseded => ("superseded", "no later removal is logged"),
            Fate::Unsigned if valid.signer() != valid.provider() => return Ok(()),
            Fate::Replayed if logged.publisher != valid.provider() => return Ok(()),
            _ => ("skipped", "it is valid"),
        };
        let Logged { round, cid, .. } = logged;
        let fate = logged.fate;
        let message = format!("round {round} logs advertisement {cid} as {fate}, but {problem}");
        self.report.gap(kind, message);
        Ok(())
    }

    async fn is_superseded(
        &mut self,
        logged: &Logged,
        skipped: &VerifiedAdvertisement,
    ) -> Result<bool, AuditError> {
        // Passing over a removal leaves nothing out.
        if skipped.is_removal() {
            return Ok(true);
        }
        let journal = &mut self.log.journal;
        let removals = journal.about(Subject::Removals(&skipped.provider(), skipped.context_id()));
        let Some(&number) = removals.last() else {
            return Ok(false);
        };
        let Some(removal) = journal.logged(number).await? else {
            return Ok(false);
        };
        let Some(block) = self.advertisement_block(&removal).await else {
            return Ok(true);
        };
        // An advertisement that fills an old gap is logged after the removal that follows it.
        Ok(audit::removes(&block, skipped)
            && (number > logged.number || self.walk_back(&removal, &logged.cid).await.is_some()))
    }
}
