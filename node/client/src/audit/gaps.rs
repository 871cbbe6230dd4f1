//! What the log admits that the index lacks.

use std::ops::Range;

use waymark_protocol::{
    audit,
    ipni::VerifiedAdvertisement,
    log::{Fate, IndexEvent},
};

use super::{
    AuditError, Auditor,
    journal::{EventClass, Logged, Subject},
    trace::Order,
};

/// How many events are read from the journal at once.
const PAGE: usize = 1024;

/// Whether a newer removal takes an advertisement's context.
enum Removed {
    Yes,
    No,
    /// The chain above the advertisement was not all seen, and the log has no such removal.
    Unknown,
}

impl Auditor<'_> {
    /// Reports each of these events that admits a gap, unless a later one makes up for it.
    pub(super) async fn check_admissions(
        &mut self,
        events: Range<usize>,
    ) -> Result<(), AuditError> {
        let journal = &self.log.journal;
        let mut admitted = journal.of_class(EventClass::Partial, events.clone());
        admitted.retain(|number| journal.after(*number).next().is_none());
        admitted.extend(journal.of_class(EventClass::Admitted, events));
        let mut inquiries = self.sample_size();
        for numbers in admitted.chunks(PAGE) {
            for (&number, event) in numbers.iter().zip(self.log.journal.events(numbers).await?) {
                let journal = &self.log.journal;
                let (round, is_last) = (
                    journal.round(number),
                    journal.after(number).next().is_none(),
                );
                let (advertisement, fate) = match event {
                    IndexEvent::Dropped { provider, reason } => {
                        let message =
                            format!("round {round} drops the contexts of {provider}: {reason}");
                        self.report.gap("dropped", message);
                        continue;
                    }
                    IndexEvent::Advertisement {
                        advertisement,
                        fate,
                        ..
                    } if is_last => (advertisement, fate),
                    _ => continue,
                };
                // A node calls removed entries superseded only when it next tries to fetch them.
                if fate == Fate::Partial && inquiries > 0 && journal.precedes_a_removal(number) {
                    inquiries -= 1;
                    if self.is_moot(number).await? {
                        continue;
                    }
                }
                let kind = if fate == Fate::Missing {
                    "missing"
                } else {
                    "partial"
                };
                let message = format!("round {round} logs advertisement {advertisement} as {fate}");
                self.report.gap(kind, message);
            }
        }
        Ok(())
    }

    /// Whether the entries that this event owes have been removed by their publisher.
    async fn is_moot(&mut self, number: usize) -> Result<bool, AuditError> {
        let Some(logged) = self.log.journal.logged(number).await? else {
            return Ok(false);
        };
        let block = self.blocks.get(&logged.publisher, &logged.cid).await.ok();
        let added = block.and_then(|block| audit::advertisement(&block));
        let Some(added) = added.filter(|added| !added.is_removal()) else {
            return Ok(false);
        };
        self.trace(&logged).await?;
        Ok(self.is_removed_on_chain(&logged, &added).await == Some(true))
    }

    /// Checks an advertisement that the log calls a removal, or the reason that it gives for skipping one.
    pub(super) async fn check_unapplied(&mut self, number: usize) -> Result<(), AuditError> {
        let Some(logged) = self.log.journal.logged(number).await? else {
            return Ok(());
        };
        // The node has since applied it after all, as it does when a chain is read again.
        let journal = &self.log.journal;
        let is_taken_up = |later| journal.class(later) != EventClass::Skipped;
        if journal.class(number) == EventClass::Skipped && journal.after(number).any(is_taken_up) {
            return Ok(());
        }
        let Some(block) = self.advertisement_block(&logged).await else {
            return Ok(());
        };
        let valid = audit::advertisement(&block);
        if let Fate::Removed {
            provider,
            context_id,
        } = &logged.fate
        {
            let removes = |it: VerifiedAdvertisement| {
                it.is_removal() && it.provider() == *provider && it.context_id() == context_id
            };
            if valid.is_some_and(removes) {
                self.trace(&logged).await?;
            } else {
                self.report_false_removal(&logged);
            }
            return Ok(());
        }
        self.trace(&logged).await?;
        let Some(valid) = valid else {
            return Ok(());
        };
        let Logged {
            round, cid, fate, ..
        } = &logged;
        let message =
            |problem| format!("round {round} logs advertisement {cid} as {fate}, but {problem}");
        match fate {
            // Passing over a removal leaves nothing out.
            Fate::Superseded if valid.is_removal() => {}
            Fate::Superseded => match self.is_superseded(&logged, &valid).await? {
                Removed::Yes => {}
                Removed::No => self
                    .report
                    .gap("superseded", message("no newer removal is on its chain")),
                Removed::Unknown => {
                    let message =
                        message("no newer removal is logged, and its chain was not all read");
                    self.report.unchecked("superseded", message);
                }
            },
            Fate::Unsigned if valid.signer() != valid.provider() => {}
            Fate::Replayed if logged.publisher != valid.provider() => {}
            _ => self.report.gap("skipped", message("it is valid")),
        }
        Ok(())
    }

    async fn is_superseded(
        &mut self,
        logged: &Logged,
        skipped: &VerifiedAdvertisement,
    ) -> Result<Removed, AuditError> {
        let journal = &self.log.journal;
        let removals = journal.about(Subject::Removals(&skipped.provider(), skipped.context_id()));
        let (mut foreign, mut is_presumed) = (None, false);
        for removal in self.log.journal.all_logged(&removals).await? {
            let Some(block) = self.advertisement_block(&removal).await else {
                return Ok(Removed::Yes);
            };
            if !audit::removes(&block, skipped) {
                continue;
            }
            match self.order(&removal, logged).await? {
                Order::Older => {}
                Order::Unknown if removal.publisher != logged.publisher => foreign = Some(removal),
                Order::Unknown => is_presumed = true,
                Order::Newer => return Ok(Removed::Yes),
            }
        }
        // A removal that finds nothing older in its context is itself logged as superseded.
        Ok(
            match (self.is_removed_on_chain(logged, skipped).await, foreign) {
                (Some(true), _) => Removed::Yes,
                (_, Some(removal)) => {
                    self.report_foreign_removal(&removal);
                    Removed::Yes
                }
                (Some(false), None) => Removed::No,
                // One of the two has been counted as untraced.
                (None, None) if is_presumed => Removed::Yes,
                (None, None) => Removed::Unknown,
            },
        )
    }
}
