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
    journal::{EventClass, Subject},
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
        let removal = self.last_removal(&provider, &claim.file.context_id, claim.round);
        let is_removal = |auditor: &Self, cid: &Cid| {
            let events = auditor.log.journal.about(Subject::Advertisement(cid));
            removal.is_some_and(|removal| events.contains(&removal))
        };

        // The chain comes first. It also has those that are being applied, and are not yet logged.
        let mut next = Some(cid);
        while let Some(cid) = next.filter(|cid| claim.is_open() && !is_removal(self, cid)) {
            next = self.search_in(claim, publisher, cid).await;
        }
        if removal.is_none() && self.log.from > 0 {
            claim.doubt = Some(format!("the log was read from round {}", self.log.from));
        }
        for number in (removal.unwrap_or(0)..self.log.journal.len()).rev() {
            if !claim.is_open() {
                break;
            }
            if self.log.journal.class(number) != EventClass::Removed
                && let Some(logged) = self.log.journal.logged(number).await?
            {
                self.search_in(claim, logged.publisher, logged.cid).await;
            }
        }
        Ok(())
    }

    /// Strikes off what an advertisement adds to the context, and gives the one before it.
    async fn search_in(&mut self, claim: &mut Claim, publisher: PeerId, cid: Cid) -> Option<Cid> {
        claim.searched.insert(cid).then_some(())?;
        let block = self.blocks.get(&publisher, &cid).await;
        let block = (block.map_err(|error| claim.doubt = Some(error.to_string()))).ok()?;
        let mut entries = Entries::new(publisher, entries_for(&claim.file, &block));
        while !claim.multihashes.is_empty()
            && let Some(read) = entries.next(&mut self.blocks).await
        {
            match read {
                Ok((_, listed)) => listed.iter().for_each(|multihash| {
                    claim.multihashes.remove(multihash);
                }),
                Err(problem) => claim.doubt = Some(problem),
            }
        }
        ipni::previous_link(cid.codec(), block.bytes()).ok()?
    }
}

/// The first entry block, if `block` is a valid advertisement that adds to the context of `file`.
fn entries_for(file: &FileRecord, block: &Block) -> Option<Cid> {
    let decoded = Advertisement::decode(block.cid().codec(), block.bytes()).ok()?;
    let adds = !decoded.is_removal && decoded.context_id == file.context_id;
    let valid = adds.then(|| decoded.verify().ok())??;
    (valid.entries()).filter(|_| valid.provider().to_base58() == file.provider)
}
