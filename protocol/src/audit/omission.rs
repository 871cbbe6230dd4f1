//! An entry that the log promises, and that the state lacks.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::{EvidenceError, Exhibit, Offence, advertisement};
use crate::{
    Cid, PeerId,
    block::Block,
    identity::Did,
    iil::{self, Found, Verified},
    ipni::{self, VerifiedAdvertisement},
    log::{
        EventKind, Fate, IndexEvent, OpenRound,
        tree::{Frontier, Hash},
    },
    serde_base64,
};

/// Evidence that a node logged an advertisement as applied, and lacks one of its entries.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Omission {
    /// The text of every page of the node's answer for the multihash, in order.
    pub answers: Vec<String>,
    /// The advertisement.
    pub advertisement: Exhibit,
    /// Its entry blocks, from the first to one that holds the multihash.
    pub entries: Vec<Exhibit>,
    /// Blocks that the log passes off as removals of the context.
    pub false_removals: Vec<Exhibit>,
    /// The advertisements before this one, newest first, that show a removal to be older than it.
    pub ancestors: Vec<Exhibit>,
    /// The main tree before the first of `rounds`, as [`Frontier::before`] takes it.
    #[serde(with = "serde_base64::list")]
    pub before: Vec<Hash>,
    /// Every round, from one that is early enough to the answer's.
    pub rounds: Vec<OpenRound>,
}

/// Whether `block` is a validly signed removal of the context that `added` adds to.
pub fn removes(block: &Block, added: &VerifiedAdvertisement) -> bool {
    advertisement(block).is_some_and(|removal| {
        removal.is_removal()
            && (removal.provider(), removal.context_id()) == (added.provider(), added.context_id())
    })
}

impl Omission {
    pub(super) fn verify(&self, node: &Did) -> Result<Offence, EvidenceError> {
        let pages = self.pages(node)?;
        let (Some(first), Some(last)) = (pages.first(), pages.last()) else {
            return Err(EvidenceError::Pages);
        };
        let block = self.advertisement.open()?;
        let added = advertisement(&block)
            .filter(|added| !added.is_removal() && !added.metadata().is_empty())
            .ok_or(EvidenceError::NothingAdded)?;
        self.check_entries(&added, &first.content.multihash)?;

        let provider = added.provider().to_base58();
        let mut files = pages.iter().flat_map(|page| &page.content.files);
        if files.any(|file| file.provider == provider && file.context_id == added.context_id()) {
            return Err(EvidenceError::Present);
        }
        self.check_rounds(&pages)?;
        Ok(Offence::Omission {
            advertisement: *block.cid(),
            provider: added.provider().into(),
            multihash: first.content.multihash.clone(),
            applied: self.live_since(block.cid(), &added, first.head.round.index)?,
            round: last.head.round.index,
        })
    }

    /// Pages that cover every context number of one multihash, from rounds that never go back.
    fn pages(&self, node: &Did) -> Result<Vec<Verified<Found>>, EvidenceError> {
        let (mut pages, mut cursor) = (Vec::<Verified<Found>>::new(), Some(0));
        for answer in &self.answers {
            let page = iil::verify_find(answer.as_bytes(), node)?;
            let follows = pages.last().is_none_or(|before| {
                before.content.multihash == page.content.multihash
                    && before.head.round.index <= page.head.round.index
            });
            if !follows || cursor != Some(page.content.cursor) {
                return Err(EvidenceError::Pages);
            }
            cursor = page.content.next_cursor;
            pages.push(page);
        }
        cursor.map_or(Ok(pages), |_| Err(EvidenceError::Pages))
    }

    fn check_entries(
        &self,
        added: &VerifiedAdvertisement,
        multihash: &[u8],
    ) -> Result<(), EvidenceError> {
        let (mut links, mut held) = (Vec::from_iter(added.entries()), false);
        for exhibit in &self.entries {
            let block = exhibit.open()?;
            if !links.contains(block.cid()) {
                return Err(EvidenceError::NotAnEntry);
            }
            let visit = |entry: &[u8]| held |= entry == multihash;
            links = ipni::visit_entries(block.cid().codec(), block.bytes(), visit)
                .map_err(|_| EvidenceError::NotAnEntry)?;
        }
        held.then_some(()).ok_or(EvidenceError::NotAnEntry)
    }

    /// The rounds are whole, lead to each page's checkpoint, and end with the last page's.
    fn check_rounds(&self, pages: &[Verified<Found>]) -> Result<(), EvidenceError> {
        let start = self.rounds.first().map(|first| first.round.index);
        let mut tree = start
            .filter(|start| pages.iter().all(|page| *start <= page.head.round.index))
            .and_then(|start| Frontier::before(start, &self.before))
            .ok_or(EvidenceError::Rounds)?;
        let mut heads = pages.iter().map(|page| &page.head).peekable();
        for open in &self.rounds {
            if heads.peek().is_none() || open.round.index != tree.size() || !open.is_whole() {
                return Err(EvidenceError::Rounds);
            }
            tree.push(&open.round.hash());
            while let Some(head) = heads.next_if(|head| head.round.index == open.round.index) {
                if head.mth != tree.root() {
                    return Err(EvidenceError::Rounds);
                }
            }
        }
        heads.next().map_or(Ok(()), |_| Err(EvidenceError::Rounds))
    }

    /// The round, no later than `first_page`, since which the log has had the advertisement in force.
    fn live_since(
        &self,
        cid: &Cid,
        added: &VerifiedAdvertisement,
        first_page: u64,
    ) -> Result<u64, EvidenceError> {
        let (refuted, older) = (self.refuted(added)?, self.older(added)?);
        let (mut live, mut lack) = (HashMap::<PeerId, u64>::new(), EvidenceError::NotApplied);
        let mut logged_removals = HashSet::new();
        // An older removal may take the entries, if the node says that it must fetch them again.
        let (mut is_shaken, mut is_withdrawn) = (false, false);
        for (round, event) in self.index_events() {
            let ends = match event {
                IndexEvent::Dropped { provider, .. } => provider == added.provider(),
                IndexEvent::Advertisement {
                    publisher,
                    advertisement,
                    fate,
                } => match fate {
                    Fate::Applied if advertisement == *cid && round <= first_page => {
                        live.entry(publisher).or_insert(round);
                        false
                    }
                    Fate::Removed {
                        provider,
                        context_id,
                    } if provider == added.provider() && context_id == added.context_id() => {
                        let again = !logged_removals.insert((publisher, advertisement));
                        // Two publishers may each bring the same chain, and its removals.
                        let stale = again
                            && older.contains(&advertisement)
                            && live.contains_key(&publisher);
                        let is_valid = !refuted.contains(&advertisement);
                        is_shaken |= stale && is_valid;
                        !stale && is_valid
                    }
                    Fate::Applied => false,
                    _ if advertisement == *cid => {
                        is_withdrawn = !live.is_empty();
                        false
                    }
                    _ => false,
                },
            };
            if (ends || is_shaken && is_withdrawn) && !live.is_empty() {
                (is_shaken, is_withdrawn) = (false, false);
                live.clear();
                lack = EvidenceError::Explained;
            }
        }
        live.into_values().min().ok_or(lack)
    }

    fn index_events(&self) -> impl Iterator<Item = (u64, IndexEvent)> {
        self.rounds.iter().flat_map(|open| {
            (open.events.iter())
                .filter(|event| event.kind == EventKind::Advertisement)
                .filter_map(|event| Some((open.round.index, event.data.parse().ok()?)))
        })
    }

    /// The blocks that are shown not to remove the context.
    fn refuted(&self, added: &VerifiedAdvertisement) -> Result<HashSet<Cid>, EvidenceError> {
        let mut refuted = HashSet::new();
        for exhibit in &self.false_removals {
            let block = exhibit.open()?;
            refuted.extend((!removes(&block, added)).then_some(*block.cid()));
        }
        Ok(refuted)
    }

    /// The advertisements that are shown to come before `added` on its chain.
    fn older(&self, added: &VerifiedAdvertisement) -> Result<HashSet<Cid>, EvidenceError> {
        let mut older = HashSet::from_iter(added.previous());
        for exhibit in &self.ancestors {
            let block = exhibit.open()?;
            if older.contains(block.cid()) {
                let previous = ipni::previous_link(block.cid().codec(), block.bytes());
                older.extend(previous.ok().flatten());
            }
        }
        Ok(older)
    }
}
