//! Turning an advertisement's entry blocks into posting keys. One block is
//! hashed while the next is fetched.

use std::{collections::HashSet, sync::Arc};

use futures::future::BoxFuture;
use waymark_protocol::{Cid, block::Block, ipni, state::postings::Key};
use waymark_storage::{StagedBlock, StoreError};

use super::{
    Context,
    error::SyncError,
    sources::{SMALL_BLOCK, Sources},
};

/// A piece ends after this many keys: one advertisement's worth, as Waymark writes them.
const PIECE_KEYS: usize = 1 << 17;
/// Or after this many blocks, so that a slow publisher's progress is saved.
const PIECE_BLOCKS: usize = 256;
/// Blocks past this many are not read. Go indexers stop at 65,537.
const MOST_BLOCKS: usize = 1 << 17;

/// Some of one advertisement's entries.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) keys: Vec<Key>,
    /// Copies of their blocks, on a mirror.
    pub(super) copies: Vec<StagedBlock>,
}

/// The walk over one advertisement's chain of chunks, or over its HAMT.
pub(super) struct Entries {
    sources: Arc<Sources>,
    unread: Vec<Cid>,
    /// A HAMT may reach one block by many paths.
    seen: HashSet<Cid>,
    ahead: Option<(Cid, BoxFuture<'static, Result<Block, SyncError>>)>,
    /// Whether any block could not be made sense of.
    pub(super) damaged: bool,
}

impl Entries {
    pub(super) fn new(sources: &Arc<Sources>, first: Option<Cid>) -> Self {
        let unread = Vec::from_iter(first);
        Self {
            sources: Arc::clone(sources),
            unread,
            seen: HashSet::new(),
            ahead: None,
            damaged: false,
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.unread.is_empty()
    }

    pub(super) async fn next_piece(&mut self) -> Result<Piece, SyncError> {
        let mut piece = Piece::default();
        for _ in 0..PIECE_BLOCKS {
            let Some(cid) = self.unread.pop() else { break };
            let block = self.fetch(cid).await?;
            let context = Arc::clone(&self.sources.context);
            let quick = block.bytes().len() <= SMALL_BLOCK && !context.config.mirror;
            let read = move || piece.read(&context, &block).map(|links| (piece, links));
            let links;
            (piece, links) = if quick {
                read()?
            } else {
                self.sources.context.tasks.blocking(read).await?
            };
            self.follow(links);
            if piece.keys.len() >= PIECE_KEYS {
                break;
            }
        }
        Ok(piece)
    }

    /// Gets `cid`, and starts on the chunk after it.
    async fn fetch(&mut self, cid: Cid) -> Result<Block, SyncError> {
        let block = match self.ahead.take() {
            Some((ahead, fetching)) if ahead == cid => fetching.await?,
            _ => self.sources.block(cid).await?,
        };
        self.ahead = ipni::next_link(cid.codec(), block.bytes()).map(|next| {
            let sources = Arc::clone(&self.sources);
            (
                next,
                Box::pin(
                    self.sources
                        .context
                        .tasks
                        .ahead(async move { sources.block(next).await }),
                ) as _,
            )
        });
        Ok(block)
    }

    fn follow(&mut self, links: Option<Vec<Cid>>) {
        self.damaged |= links.is_none();
        for link in links
            .into_iter()
            .flatten()
            .filter(|link| *link != ipni::NO_ENTRIES)
        {
            if self.seen.len() >= MOST_BLOCKS {
                self.damaged = true;
            } else if self.seen.insert(link) {
                self.unread.push(link);
            }
        }
    }
}

impl Piece {
    /// Adds the entries of `block`, and gives its links: `None` if it is malformed.
    fn read(&mut self, context: &Context, block: &Block) -> Result<Option<Vec<Cid>>, StoreError> {
        if context.config.mirror {
            self.copies.push(context.ledger.store().stage_block(block)?);
        }
        let add = |multihash: &[u8]| self.keys.push(Key::of(multihash));
        Ok(ipni::visit_entries(block.cid().codec(), block.bytes(), add).ok())
    }
}
