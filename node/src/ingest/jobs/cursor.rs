//! The way through one advertisement's entry blocks, which are a chain of chunks or a HAMT.

use std::collections::HashSet;

use waymark_protocol::{Cid, block::Block, ipni, state::postings::Key};
use waymark_storage::{Store, StoreError};

use crate::{ingest::work::Piece, ledger::rows::ingest::EntriesLeft};

/// Blocks past this many are not read. Go indexers stop at 65,537.
const MOST_BLOCKS: usize = 1 << 17;

pub(in crate::ingest) struct Cursor {
    /// What would have to be fetched if the job ended now.
    pub(in crate::ingest) left: EntriesLeft,
    unread: Vec<Cid>,
    /// A HAMT may reach one block by many paths.
    seen: HashSet<Cid>,
    /// The blocks that were not had. A HAMT goes on past them.
    holes: Vec<Cid>,
}

impl Cursor {
    pub(in crate::ingest) fn new(left: EntriesLeft) -> Self {
        Self {
            unread: vec![left.next],
            left,
            seen: HashSet::new(),
            holes: Vec::new(),
        }
    }

    /// The block that is wanted next.
    pub(in crate::ingest) fn next(&self) -> Option<Cid> {
        self.unread.last().copied()
    }

    /// Adds the entries of the next block to `piece`, with a copy of it in `mirror`.
    /// A malformed block adds nothing. It blocks.
    pub(in crate::ingest) fn take(
        &mut self,
        block: &Block,
        piece: &mut Piece,
        mirror: Option<&Store>,
    ) -> Result<(), StoreError> {
        let (cid, before) = (*block.cid(), piece.keys.len());
        self.unread.pop();
        if let Some(store) = mirror {
            piece.copies.push((cid, store.stage_block(block)?));
        }
        let add = |multihash: &[u8]| piece.keys.push(Key::of(multihash));
        match ipni::visit_entries(cid.codec(), block.bytes(), add) {
            Ok(links) => self.follow(links),
            Err(error) => {
                piece.keys.truncate(before);
                self.left.flaw = Some(format!("entries {cid} are malformed: {error}"));
            }
        }
        self.note_place();
        Ok(())
    }

    /// Goes past the next block, which was not had, and gives how many such there now are.
    pub(super) fn skip(&mut self) -> usize {
        self.holes.extend(self.unread.pop());
        self.note_place();
        self.holes.len()
    }

    /// One block that is lacking can be taken up where it is. Several are found again from above.
    fn note_place(&mut self) {
        if let ([only], []) | ([], [only]) = (&self.unread[..], &self.holes[..]) {
            self.left.next = *only;
        }
    }

    fn follow(&mut self, links: Vec<Cid>) {
        for link in links.into_iter().filter(|link| *link != ipni::NO_ENTRIES) {
            if self.seen.len() >= MOST_BLOCKS {
                self.left.flaw = Some(format!("it has more than {MOST_BLOCKS} blocks of entries"));
            } else if self.seen.insert(link) {
                self.unread.push(link);
            }
        }
    }
}
