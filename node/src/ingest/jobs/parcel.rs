//! Reading a stretch of chain out of the blocks that have been fetched.

use std::collections::HashMap;

use waymark_protocol::{Cid, block::Block, ipni};
use waymark_storage::{Store, StoreError, View};

use super::cursor::Cursor;
use crate::{
    ingest::{
        books,
        plan::Judge,
        schedule::{Fetched, Report},
        work::{Piece, Read},
    },
    ledger::rows::ingest::{Part, Work},
};

/// Blocks that match their CIDs. Only those that a link leads to are ever used.
#[derive(Default)]
pub(in crate::ingest) struct Parcel(HashMap<Cid, Block>);

impl Parcel {
    pub(in crate::ingest) fn add(&mut self, block: Block) {
        self.0.insert(*block.cid(), block);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Takes `walk` as far as these blocks lead, or to an advertisement that is known. It blocks.
    pub(in crate::ingest) fn read(
        &self,
        walk: Work,
        judge: Judge,
        view: &impl View,
        mirror: Option<&Store>,
    ) -> Result<Report, StoreError> {
        let (mut stretch, mut onward) = (Vec::new(), Some(walk));
        // Advertisements may share entries, so one large block could otherwise be unpacked without end.
        let mut room: usize = 2 * self
            .0
            .values()
            .map(|block| block.bytes().len())
            .sum::<usize>();
        while let Some(walk) = &onward
            && let Some(block) = self.0.get(&walk.advertisement)
        {
            let (cid, position) = (walk.advertisement, walk.position);
            let verdict = judge.verdict(block, position);
            let previous = match &verdict {
                Ok(published) => Ok(published.advertisement.previous()),
                Err(_) => {
                    ipni::previous_link(cid.codec(), block.bytes()).map_err(|it| it.to_string())
                }
            };
            onward = match previous {
                Ok(Some(previous)) if !books::is_known(view, &judge.publisher, &previous)? => {
                    Some(Work::new(previous, position.below(), Part::Chain))
                }
                _ => None,
            };
            let work = verdict.as_ref().ok().and_then(Work::entries_of);
            let entries = work.map(|work| self.whole_entries(work, &mut room, mirror));
            let copy = mirror.map(|store| store.stage_block(block)).transpose()?;
            stretch.push(Fetched {
                read: Read {
                    cid,
                    position,
                    bytes: block.bytes().len(),
                    previous,
                    verdict,
                    copy,
                },
                entries: entries.transpose()?.flatten(),
            });
        }
        Ok(Report::Stretch(stretch, onward))
    }

    /// The entries that `work` is for, if all their blocks are here and fit in `room` bytes.
    fn whole_entries(
        &self,
        work: Work,
        room: &mut usize,
        mirror: Option<&Store>,
    ) -> Result<Option<(Work, Piece)>, StoreError> {
        let Part::Entries(left) = work.part else {
            return Ok(None);
        };
        let (mut cursor, mut piece) = (Cursor::new(*left), Piece::default());
        while let Some(cid) = cursor.next() {
            let Some(block) = self
                .0
                .get(&cid)
                .filter(|block| block.bytes().len() <= *room)
            else {
                return Ok(None);
            };
            *room -= block.bytes().len();
            cursor.take(block, &mut piece, mirror)?;
        }
        Ok(Some((
            Work {
                part: Part::Entries(cursor.left.into()),
                ..work
            },
            piece,
        )))
    }
}
