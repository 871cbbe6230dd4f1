//! Checking that the entries of an applied advertisement can be proved.

use rand::RngExt;
use waymark_protocol::{
    Cid,
    audit::{self, Evidence, Exhibit, Offence, Omission},
};

use super::{
    AuditError, Auditor, BATCH, blocking, entries::Entries, excuses::Refutation, journal::Logged,
    log, promise::Promise,
};
use crate::Finding;

/// Evidence is held in memory, by whoever checks it too.
const MOST_EVIDENCE_BYTES: usize = 512 << 20;

/// A multihash, and the block that lists it.
type Entry = (Vec<u8>, Cid);

impl Auditor<'_> {
    /// Says whether any entries were looked up.
    pub(super) async fn check_applied(&mut self, number: usize) -> Result<bool, AuditError> {
        let Some(promise) = self.promise(number).await? else {
            return Ok(false);
        };
        if self.refute(&promise, None).await?.is_none() {
            return Ok(false);
        }
        let Logged { publisher, cid, .. } = promise.logged;
        let mut entries = Entries::new(publisher, promise.advertisement.entries());
        let (mut drawn, mut met) = (Vec::new(), 0);
        while let Some(read) = entries.next(&self.blocks).await {
            let (block, multihashes) = match read {
                Ok(read) => read,
                Err(problem) => {
                    let message = format!("entries of advertisement {cid}: {problem}");
                    self.report.unchecked("entries", message);
                    continue;
                }
            };
            let listed = multihashes.into_iter().map(|multihash| (multihash, block));
            if let Some(sample) = self.options.sample {
                draw(&mut drawn, sample.multihashes, &mut met, listed);
                continue;
            }
            let listed = Vec::from_iter(listed);
            met += listed.len();
            if !self.check_entries(&promise, &entries, &listed).await? {
                break;
            }
        }
        self.check_entries(&promise, &entries, &drawn).await?;
        self.report.summary.advertisements += u64::from(met > 0);
        Ok(met > 0)
    }

    /// `None` if the advertisement adds no entries, or was reported.
    async fn promise(&mut self, number: usize) -> Result<Option<Promise>, AuditError> {
        let Some(logged) = self.log.journal.logged(number).await? else {
            return Ok(None);
        };
        let Some(block) = self.advertisement_block(&logged).await else {
            return Ok(None);
        };
        let Some(advertisement) = audit::advertisement(&block).filter(|valid| !valid.is_removal())
        else {
            let Logged { round, cid, .. } = logged;
            let message =
                format!("round {round} logs {cid} as applied, but it is invalid or a removal");
            self.report.caught("false_event", message, None);
            return Ok(None);
        };
        self.trace(&logged).await?;
        let adds = advertisement.entries().is_some() && !advertisement.metadata().is_empty();
        Ok(adds.then_some(Promise {
            logged,
            advertisement,
        }))
    }

    /// Says whether to go on. One absence settles an advertisement, with or without an excuse.
    async fn check_entries(
        &mut self,
        promise: &Promise,
        entries: &Entries,
        listed: &[Entry],
    ) -> Result<bool, AuditError> {
        for batch in listed.chunks(BATCH) {
            let (multihashes, blocks): (Vec<_>, Vec<_>) = batch.iter().cloned().unzip();
            for (finding, block) in self.look_up(&multihashes).await?.into_iter().zip(blocks) {
                let Some(finding) = finding else { continue };
                self.check_records(&finding, Some(promise)).await?;
                if !finding.results().any(|(file, _)| promise.is_kept_by(file)) {
                    self.judge(promise, &finding, &entries.path(block)).await?;
                    return Ok(false);
                }
                self.report.summary.multihashes += 1;
            }
        }
        Ok(true)
    }

    /// Judges an answer that lacks an entry, by the log up to the answer's round.
    async fn judge(
        &mut self,
        promise: &Promise,
        finding: &Finding,
        path: &[Cid],
    ) -> Result<(), AuditError> {
        let rounds = finding.pages().map(|page| page.verified.head.round.index);
        let round = rounds.max().unwrap_or_default();
        let Some(refutation) = self.refute(promise, Some(round)).await? else {
            return Ok(());
        };
        let mut message = Offence::Omission {
            advertisement: promise.logged.cid,
            provider: promise.advertisement.provider().into(),
            multihash: finding.first_page().verified.content.multihash.clone(),
            applied: promise.logged.round,
            round,
        }
        .to_string();
        let mut evidence = None;
        if self.wants_evidence() {
            match self.gather(promise, finding, path, refutation, round).await {
                Ok(gathered) => evidence = Some(gathered),
                Err(problem) => message += &format!("; no evidence could be made: {problem}"),
            }
        }
        self.report.caught("omission", message, evidence);
        Ok(())
    }

    async fn gather(
        &mut self,
        promise: &Promise,
        finding: &Finding,
        path: &[Cid],
        refutation: Refutation,
        last: u64,
    ) -> Result<Evidence, Box<dyn std::error::Error + Send + Sync>> {
        let Logged { publisher, cid, .. } = &promise.logged;
        let mut room = MOST_EVIDENCE_BYTES;
        let mut spend = |bytes| {
            let too_large = || format!("it would be larger than {MOST_EVIDENCE_BYTES} bytes");
            room = room.checked_sub(bytes).ok_or_else(too_large)?;
            Ok::<_, String>(())
        };
        let mut exhibits = [Vec::new(), Vec::new(), Vec::new()];
        let lists = [path, &refutation.false_removals, &refutation.ancestors];
        for (list, cids) in exhibits.iter_mut().zip(lists) {
            for cid in cids {
                let block = self.blocks.get(publisher, cid).await?;
                spend(block.bytes().len())?;
                list.push(Exhibit::from(&*block));
            }
        }
        let [entries, false_removals, ancestors] = exhibits;

        let (first, mut rounds) = (refutation.first_round, Vec::new());
        while first + rounds.len() as u64 <= last {
            let page = log::rounds(self.client, first + rounds.len() as u64, last).await?;
            spend(page.bytes)?;
            rounds.extend(page.rounds);
        }
        let answers = (finding.pages()).map(|page| String::from_utf8_lossy(&page.answer).into());
        let evidence = Evidence::Omission(Omission {
            answers: answers.collect(),
            advertisement: Exhibit::from(&*self.blocks.get(publisher, cid).await?),
            entries,
            false_removals,
            ancestors,
            before: log::before(self.client, first, last).await?,
            rounds,
        });
        let node = self.client.key().clone();
        Ok(blocking(move || evidence.verify(&node).map(|_| evidence)).await?)
    }
}

/// Keeps `drawn` a uniform sample of `size` from the `met` items so far, and from `more`.
fn draw<T>(drawn: &mut Vec<T>, size: usize, met: &mut usize, more: impl Iterator<Item = T>) {
    let mut random = rand::rng();
    for item in more {
        *met += 1;
        if drawn.len() < size {
            drawn.push(item);
        } else if let Some(slot) = drawn.get_mut(random.random_range(0..*met)) {
            *slot = item;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_entry_of_every_block_can_be_drawn() {
        // One entry is missed in all of these with a chance of 0.8^1000.
        let samples = (0..1000).flat_map(|_| {
            let (mut drawn, mut met) = (Vec::new(), 0);
            draw(&mut drawn, 2, &mut met, 0..7);
            draw(&mut drawn, 2, &mut met, 7..10);
            assert_eq!(BTreeSet::from_iter(&drawn).len(), 2);
            drawn
        });
        assert_eq!(BTreeSet::from_iter(samples), BTreeSet::from_iter(0..10));
    }
}
