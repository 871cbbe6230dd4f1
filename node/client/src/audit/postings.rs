//! Checking that a context really holds the multihashes that the node files under it.

use std::collections::{HashMap, HashSet};

use waymark_protocol::{
    Cid, PeerId,
    block::Block,
    iil::{FileRecord, HashId},
    ipni::{self, Advertisement},
};

use super::{
    AuditError, Auditor,
    entries::Entries,
    journal::{EventClass, Logged, Subject},
    trace::Order,
};

/// Multihashes wait until there are this many, so that a context is read once for all of them.
const MOST_CLAIMED: usize = 1 << 18;
/// The log does not say which advertisements belong to a context, so up to this many are read.
const MOST_SEARCHED: usize = 100_000;

/// What answers have said that contexts hold.
#[derive(Default)]
pub(super) struct PostingClaims {
    by_record: HashMap<HashId, Claim>,
    count: usize,
}

struct Claim {
    file: FileRecord,
    /// The round of the first answer.
    round: u64,
    /// Those not yet seen in any of the context's advertisements.
    multihashes: HashSet<Vec<u8>>,
    searched: HashSet<Cid>,
    /// Why the search may have missed some.
    doubt: Option<String>,
}

impl PostingClaims {
    pub(super) fn add(&mut self, name: HashId, file: &FileRecord, round: u64, multihash: &[u8]) {
        let claim = self.by_record.entry(name).or_insert_with(|| Claim {
            file: file.clone(),
            round,
            multihashes: HashSet::new(),
            searched: HashSet::new(),
            doubt: None,
        });
        claim.round = claim.round.min(round);
        self.count += usize::from(claim.multihashes.insert(multihash.to_vec()));
    }

    pub(super) fn is_full(&self) -> bool {
        self.count >= MOST_CLAIMED
    }
}

impl Claim {
    fn is_open(&mut self) -> bool {
        if self.searched.len() >= MOST_SEARCHED {
            self.doubt = Some(format!("{MOST_SEARCHED} advertisements were searched"));
            return false;
        }
        !self.multihashes.is_empty()
    }
}

impl Auditor<'_> {
    pub(super) async fn check_claims(&mut self) -> Result<(), AuditError> {
        for mut claim in std::mem::take(&mut self.claims).by_record.into_values() {
            self.search(&mut claim).await?;
            let Some(multihash) = claim.multihashes.iter().min() else {
                continue;
            };
            let message = format!(
                "{} is filed under the context of advertisement {}",
                bs58::encode(multihash).into_string(),
                claim.file.advertisement
            );
            if let Some(doubt) = claim.doubt {
                let message = format!("{message}, and was not found among its entries: {doubt}");
                self.report.unchecked("posting", message);
            } else {
                let message = format!("{message}, but no advertisement of that context lists it");
                self.report.caught("invented", message, None);
            }
        }
        Ok(())
    }

    /// Reads every advertisement that could have added to the context since its last removal.
    async fn search(&mut self, claim: &mut Claim) -> Result<(), AuditError> {
        let origin = self.origin(&claim.file).await?;
        let (Some((publisher, cid)), Some(provider)) =
            (origin, ipni::parse_peer_id(&claim.file.provider))
        else {
            claim.doubt = Some("its record cannot be read".into());
            return Ok(());
        };
        let removals = self.removals_by(&provider, &claim.file.context_id, claim.round);
        let removals = self.log.journal.all_logged(&removals).await?;

        // The chain comes first. It also has those that are being applied, and are not yet logged.
        let mut next = Some(cid);
        while let Some(cid) =
            next.filter(|cid| claim.is_open() && removals.iter().all(|it| it.cid != *cid))
        {
            next = self.search_in(claim, publisher, cid, &[]).await?;
        }
        if removals.is_empty() && self.log.from > 0 {
            claim.doubt = Some(format!("the log was read from round {}", self.log.from));
        }
        // Entries that outlast a removal are logged again in its round, or later.
        let since = removals.last().map_or(0, |removal| removal.round);
        for number in (0..self.log.journal.len()).rev() {
            if !claim.is_open() || self.log.journal.round(number) < since {
                break;
            }
            if files_entries(self.log.journal.class(number))
                && let Some(logged) = self.log.journal.logged(number).await?
            {
                (self.search_in(claim, logged.publisher, logged.cid, &removals)).await?;
            }
        }
        Ok(())
    }

    /// Strikes off what an advertisement adds to the context, unless one of `removals` is newer,
    /// and gives the advertisement before it.
    async fn search_in(
        &mut self,
        claim: &mut Claim,
        publisher: PeerId,
        cid: Cid,
        removals: &[Logged],
    ) -> Result<Option<Cid>, AuditError> {
        if !claim.searched.insert(cid) {
            return Ok(None);
        }
        let block = self.blocks.get(&publisher, &cid).await;
        let Ok(block) = block.map_err(|error| claim.doubt = Some(error.to_string())) else {
            return Ok(None);
        };
        let previous = ipni::previous_link(cid.codec(), block.bytes())
            .ok()
            .flatten();
        let journal = &self.log.journal;
        let events = journal.about(Subject::Advertisement(&cid));
        let classes = Vec::from_iter(events.iter().map(|number| journal.class(*number)));
        if classes.contains(&EventClass::Skipped) && !classes.into_iter().any(files_entries) {
            return Ok(previous);
        }
        let last = events
            .into_iter()
            .rfind(|it| journal.round(*it) <= claim.round);

        let mut entries = Entries::new(publisher, entries_for(&claim.file, &block));
        let mut found = HashSet::new();
        while found.len() < claim.multihashes.len()
            && let Some(read) = entries.next(&self.blocks).await
        {
            match read {
                Ok((_, listed)) => {
                    found.extend(
                        listed
                            .into_iter()
                            .filter(|it| claim.multihashes.contains(it)),
                    );
                }
                Err(problem) => claim.doubt = Some(problem),
            }
        }
        match last {
            _ if found.is_empty() => {}
            Some(last) if self.is_overruled(last, removals).await? => {
                claim.doubt = Some(format!("only {cid} lists it, which is superseded"));
            }
            _ => claim.multihashes.retain(|it| !found.contains(it)),
        }
        Ok(previous)
    }

    /// Whether the event gives its advertisement up, or one of `removals` is newer than that.
    async fn is_overruled(
        &mut self,
        number: usize,
        removals: &[Logged],
    ) -> Result<bool, AuditError> {
        let Some(logged) = self.log.journal.logged(number).await? else {
            return Ok(false);
        };
        self.trace(&logged).await?;
        for removal in removals {
            if self.order(removal, &logged).await? == Order::Newer {
                return Ok(true);
            }
        }
        Ok(self.log.journal.class(number) == EventClass::Skipped)
    }
}

fn files_entries(class: EventClass) -> bool {
    matches!(class, EventClass::Applied | EventClass::Partial)
}

/// The first entry block, if `block` is a valid advertisement that adds to the context of `file`.
fn entries_for(file: &FileRecord, block: &Block) -> Option<Cid> {
    let decoded = Advertisement::decode(block.cid().codec(), block.bytes()).ok()?;
    let adds = !decoded.is_removal && decoded.context_id == file.context_id;
    let valid = adds.then(|| decoded.verify().ok())??;
    (valid.entries()).filter(|_| valid.provider().to_base58() == file.provider)
}
