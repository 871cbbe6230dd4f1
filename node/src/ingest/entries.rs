//! Turning an advertisement's entry blocks into posting keys. One block is
//! hashed while the next is fetched.

use std::{collections::HashSet, sync::Arc};

use futures::future::{self, BoxFuture};
use waymark_protocol::{
    Cid,
    block::Block,
    ipni::{self, DecodeError},
    state::postings::Key,
};
use waymark_storage::{StagedBlock, StoreError};

use super::{
    Context,
    error::SyncError,
    plan::Plan,
    sources::{Fetched, SMALL_BLOCK, Sources},
};

/// A piece ends after this many keys: one advertisement's worth, as Waymark writes them.
const PIECE_KEYS: usize = 1 << 17;
/// Or after this many blocks, so that a slow publisher's progress is saved.
const PIECE_BLOCKS: usize = 256;
/// Blocks past this many are not read. Go indexers stop at 65,537.
const MOST_BLOCKS: usize = 1 << 17;
/// A HAMT is given up, for now, after this many holes.
const MOST_HOLES: usize = 16;

/// Some of one advertisement's entries.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) keys: Vec<Key>,
    /// Copies of their blocks, on a mirror.
    pub(super) copies: Vec<StagedBlock>,
}

/// What was lacking of an advertisement's entries.
#[derive(Default)]
pub(super) struct Shortfall {
    /// The block to go on from later, and why.
    pub(super) missing: Option<(Cid, String)>,
    /// Why some will never be read.
    pub(super) unreadable: Option<String>,
}

/// The walk over one advertisement's chain of chunks, or over its HAMT.
pub(super) struct Entries {
    sources: Arc<Sources>,
    first: Option<Cid>,
    unread: Vec<Cid>,
    /// A HAMT may reach one block by many paths.
    seen: HashSet<Cid>,
    ahead: Option<(Cid, BoxFuture<'static, Result<Fetched, SyncError>>)>,
    holes: usize,
    shortfall: Shortfall,
}

impl Entries {
    fn new(sources: &Arc<Sources>, first: Option<Cid>) -> Self {
        Self {
            sources: Arc::clone(sources),
            first,
            unread: Vec::from_iter(first),
            seen: HashSet::new(),
            ahead: None,
            holes: 0,
            shortfall: Shortfall::default(),
        }
    }

    /// The entries of a planned advertisement, if it has any that count.
    pub(super) fn of(sources: &Arc<Sources>, plan: &Plan) -> Self {
        let advertisement = match plan {
            Plan::Apply(published) if !published.advertisement.is_removal() => {
                &published.advertisement
            }
            _ => return Self::new(sources, None),
        };
        if advertisement.entries().is_some() && advertisement.metadata().is_empty() {
            let shortfall = Shortfall {
                missing: None,
                unreadable: Some("it has entries but no metadata".into()),
            };
            return Self {
                shortfall,
                ..Self::new(sources, None)
            };
        }
        Self::new(sources, advertisement.entries())
    }

    /// The entries from `block` on.
    pub(super) fn resume(sources: &Arc<Sources>, block: Block) -> Self {
        let cid = *block.cid();
        Self {
            ahead: Some((cid, Box::pin(future::ready(Ok(Ok(block)))))),
            ..Self::new(sources, Some(cid))
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.unread.is_empty()
    }

    pub(super) fn shortfall(&mut self) -> Shortfall {
        std::mem::take(&mut self.shortfall)
    }

    pub(super) async fn next_piece(&mut self) -> Result<Piece, SyncError> {
        let mut piece = Piece::default();
        for _ in 0..PIECE_BLOCKS {
            let Some(cid) = self.unread.pop() else { break };
            let block = match self.fetch(cid).await? {
                Ok(block) => block,
                Err(error) => {
                    self.note_hole(cid, format!("cannot fetch entries {cid}: {error}"));
                    continue;
                }
            };
            let context = Arc::clone(&self.sources.context);
            let quick = block.bytes().len() <= SMALL_BLOCK && !context.config.mirror;
            let read = move || piece.read(&context, &block).map(|links| (piece, links));
            let links;
            (piece, links) = if quick {
                read()?
            } else {
                self.sources.context.tasks.blocking(read).await?
            };
            match links {
                Ok(links) => self.follow(links),
                Err(error) => {
                    self.shortfall.unreadable =
                        Some(format!("entries {cid} are malformed: {error}"))
                }
            }
            if piece.keys.len() >= PIECE_KEYS {
                break;
            }
        }
        Ok(piece)
    }

    /// Gets `cid`, and starts on the chunk after it.
    async fn fetch(&mut self, cid: Cid) -> Result<Fetched, SyncError> {
        let fetched = match self.ahead.take() {
            Some((ahead, fetching)) if ahead == cid => fetching.await?,
            _ => self.sources.block(cid, ipni::MAX_BLOCK_LEN).await?,
        };
        let next = fetched
            .as_ref()
            .ok()
            .and_then(|block| ipni::next_link(cid.codec(), block.bytes()));
        self.ahead = next.filter(|next| *next != ipni::NO_ENTRIES).map(|next| {
            let sources = Arc::clone(&self.sources);
            let fetch = async move { sources.block(next, ipni::MAX_BLOCK_LEN).await };
            (next, Box::pin(self.sources.context.tasks.ahead(fetch)) as _)
        });
        Ok(fetched)
    }

    /// One hole is taken up where it is. Several are found again from the first block.
    fn note_hole(&mut self, cid: Cid, reason: String) {
        self.holes += 1;
        self.shortfall.missing =
            Some((self.first.filter(|_| self.holes > 1).unwrap_or(cid), reason));
        if self.holes >= MOST_HOLES {
            self.unread.clear();
        }
    }

    fn follow(&mut self, links: Vec<Cid>) {
        for link in links.into_iter().filter(|link| *link != ipni::NO_ENTRIES) {
            if self.seen.len() >= MOST_BLOCKS {
                self.shortfall.unreadable =
                    Some(format!("it has more than {MOST_BLOCKS} blocks of entries"));
            } else if self.seen.insert(link) {
                self.unread.push(link);
            }
        }
    }
}

impl Piece {
    /// Adds the entries of `block`, and gives its links. A malformed block adds nothing.
    fn read(
        &mut self,
        context: &Context,
        block: &Block,
    ) -> Result<Result<Vec<Cid>, DecodeError>, StoreError> {
        if context.config.mirror {
            self.copies.push(context.ledger.store().stage_block(block)?);
        }
        let before = self.keys.len();
        let add = |multihash: &[u8]| self.keys.push(Key::of(multihash));
        Ok(ipni::visit_entries(block.cid().codec(), block.bytes(), add)
            .inspect_err(|_| self.keys.truncate(before)))
    }
}
