//! Gathering many blocks of a chain that the node holds, its own or a mirrored one, for one answer.

use std::collections::HashSet;

use waymark_protocol::{
    Cid,
    block::{Block, codec},
    ipni::{self, Advertisement},
};
use waymark_storage::{Snapshot, StoreError};

use super::catalog;
use crate::ledger::rows::{index::Position, ingest::READINGS};

/// An answer ends once it has this many bytes. That holds the entries of one advertisement as
/// Waymark writes them.
pub(crate) const MOST_BYTES: u64 = 4 << 20;
/// How many blocks are read for one answer, however small they are.
const MOST_READS: usize = 1 << 14;
/// Entries of up to this size are still tried once an answer has wasted its budget on others.
const SMALL_ENTRIES: u64 = 16 << 10;

/// The advertisement `from` and those before it, newest first, up to `until` or about `most_bytes`.
/// Each is followed by all its entries, or by none. It blocks.
pub(crate) fn of_chain(
    snapshot: &Snapshot,
    from: Cid,
    until: Option<Cid>,
    most_bytes: u64,
) -> Result<Vec<Block>, StoreError> {
    let budget = most_bytes.min(MOST_BYTES);
    let (mut shelf, mut blocks, mut next) = (Shelf::new(snapshot), Vec::new(), Some(from));
    // Entries that turn out to be incomplete or too large have been read for nothing.
    let (mut sent, mut wasted) = (0, 0);
    while let Some(cid) = next
        && let Some(block) = shelf.read(cid, u64::MAX)?
    {
        let previous = ipni::previous_link(cid.codec(), block.bytes());
        let first_chunk = live_entries(snapshot, &block)?;
        sent += weight(&block);
        blocks.push(block);
        if let Some(first) = first_chunk {
            let may_waste = budget.saturating_sub(wasted).max(SMALL_ENTRIES);
            let room = budget.saturating_sub(sent).min(may_waste);
            let entries = shelf.entries(first, |read| room.saturating_sub(read))?;
            if entries.is_whole {
                sent += entries.bytes;
                blocks.extend(entries.blocks);
            } else {
                wasted += entries.bytes;
            }
        }
        // The last eighth is kept for entries, since each advertisement that lacks them costs a request.
        let has_room = sent < budget - budget / 8 && wasted < 2 * budget;
        next = (previous.ok().flatten()).filter(|previous| has_room && Some(*previous) != until);
    }
    Ok(blocks)
}

/// The entry block `from` and those that it leads to, as far as they are held, up to about
/// [`MOST_BYTES`]. It blocks.
pub(crate) fn of_entries(snapshot: &Snapshot, from: Cid) -> Result<Vec<Block>, StoreError> {
    let room = |read| if read < MOST_BYTES { u64::MAX } else { 0 };
    Ok(Shelf::new(snapshot).entries(from, room)?.blocks)
}

/// The first block of an advertisement's entries, unless a later one has removed their context.
fn live_entries(snapshot: &Snapshot, block: &Block) -> Result<Option<Cid>, StoreError> {
    let decoded = Advertisement::decode(block.cid().codec(), block.bytes()).ok();
    let Some(adding) = decoded.filter(|it| !it.is_removal && it.entries != ipni::NO_ENTRIES) else {
        return Ok(None);
    };
    let Some(provider) = ipni::parse_peer_id(&adding.provider) else {
        return Ok(None);
    };
    let reading = READINGS
        .list(snapshot, &[&block.cid().to_bytes()], 1)?
        .pop();
    // Format 1 kept no advertisement's position. For those it is enough that the context lives.
    let position = (reading.map(|it| it.position)).filter(|it| it.era >= Position::era_of(0));
    let position = position.unwrap_or(Position::of_head(u64::MAX));
    let context = catalog::holds_entries_of(snapshot, provider, &adding.context_id, position)?;
    Ok(context.map(|_| adding.entries))
}

/// About how many bytes a block takes in a CAR.
fn weight(block: &Block) -> u64 {
    (block.cid().encoded_len() + block.bytes().len()) as u64
}

/// The store's blocks, of which one answer may read only so many.
struct Shelf<'a> {
    snapshot: &'a Snapshot,
    reads: usize,
}

#[derive(Default)]
struct Entries {
    blocks: Vec<Block>,
    bytes: u64,
    is_whole: bool,
}

impl<'a> Shelf<'a> {
    fn new(snapshot: &'a Snapshot) -> Self {
        Self { snapshot, reads: 0 }
    }

    /// The block `cid`, if it is held, could be part of a chain, and has at most `room` bytes.
    fn read(&mut self, cid: Cid, room: u64) -> Result<Option<Block>, StoreError> {
        self.reads += 1;
        if self.reads > MOST_READS || !matches!(cid.codec(), codec::DAG_CBOR | codec::DAG_JSON) {
            return Ok(None);
        }
        let room = room.min(ipni::MAX_BLOCK_LEN as u64);
        let Some(stored) = self.snapshot.block(&cid)?.filter(|it| it.size() <= room) else {
            return Ok(None);
        };
        let damaged = |error| StoreError::Damaged(format!("block {cid}: {error}"));
        Block::checked(cid, stored.to_vec()?)
            .map(Some)
            .map_err(damaged)
    }

    /// The entry blocks from `first` on, in the order in which ingest reads them, up to one that
    /// is not held or does not fit. `room` gives the most that the next may have, after so many bytes.
    fn entries(&mut self, first: Cid, room: impl Fn(u64) -> u64) -> Result<Entries, StoreError> {
        let (mut entries, mut unread, mut seen) = (Entries::default(), vec![first], HashSet::new());
        while let Some(cid) = unread.pop() {
            let Some(block) = self.read(cid, room(entries.bytes))? else {
                return Ok(entries);
            };
            let links = links(&block).into_iter();
            unread.extend(links.filter(|link| *link != ipni::NO_ENTRIES && seen.insert(*link)));
            entries.bytes += weight(&block);
            entries.blocks.push(block);
        }
        entries.is_whole = true;
        Ok(entries)
    }
}

/// Where an entry block leads. A malformed one leads nowhere.
fn links(block: &Block) -> Vec<Cid> {
    let (codec, bytes) = (block.cid().codec(), block.bytes());
    match ipni::next_link(codec, bytes) {
        Some(next) => vec![next],
        None => ipni::visit_entries(codec, bytes, |_| ()).unwrap_or_default(),
    }
}
