//! A history with every kind of write, and what a reader can see of it.

use std::{collections::BTreeSet, ops::Range};

use waymark_protocol::{
    block::{Block, codec},
    log::{Event, EventKind, TreeHead},
};
use waymark_storage::{Map, Snapshot, Store, StoreError, View, Writer};

use self::Step::{Abandon, Add, Hold, Merge, Release, Retire};
use crate::fixture::{NOW, add_context, proved_contexts};

/// One round.
#[derive(Debug)]
pub(super) enum Step {
    /// A new context with these multihashes.
    Add(Range<u64>),
    Retire(Range<u64>),
    Merge,
    Hold(u8),
    Release(u8),
    /// A block is staged before the round, and given up after it.
    Abandon(u8),
}

pub(super) const SCRIPT: [Step; 18] = [
    Add(0..10),
    Hold(0),
    // Takes in the small run before it.
    Add(5..1100),
    Abandon(1),
    Add(1000..2100),
    Merge,
    // Large enough for a sequence, as is the merge that drops it.
    Add(2000..35_000),
    Hold(0),
    Hold(1),
    Release(0),
    Retire(3..4),
    Merge,
    Release(0),
    Abandon(2),
    Release(1),
    Retire(0..3),
    Merge,
    Abandon(0),
];

fn block(number: u8) -> Block {
    Block::new(codec::RAW, vec![number; 10_000])
}

impl Step {
    pub(super) fn run(&self, store: &Store, writer: &mut Writer) -> Result<(), StoreError> {
        let mut round = writer.begin(NOW());
        let (name, mut _abandoned) = (format!("{self:?}"), None);
        round.put(Map::Local, b"step".into(), name.clone().into());
        round.log(EventKind::Timestamp, name);
        match self {
            Add(multihashes) => drop(add_context(&mut round, multihashes.clone())),
            Retire(contexts) => contexts.clone().for_each(|it| round.retire_context(it)),
            Merge => {
                let merge = store.plan_idle_merge()?.expect("a merge is due");
                round.finish_merge(merge.run(|| false)?);
            }
            Hold(number) => round.hold_block(store.stage_block(&block(*number))?)?,
            Release(number) => round.release_block(block(*number).cid())?,
            Abandon(number) => _abandoned = Some(store.stage_block(&block(*number))?),
        }
        writer.commit(round).map(drop)
    }
}

#[derive(Debug, PartialEq)]
pub(super) struct Contents {
    head: TreeHead,
    events: Option<Vec<Event>>,
    step: Option<Vec<u8>>,
    contexts: [BTreeSet<u64>; 5],
    /// Whether each block that is held has its own bytes.
    blocks: [Option<bool>; 3],
}

impl Contents {
    pub(super) fn of(snapshot: &Snapshot) -> Self {
        let head = snapshot.tree_head().clone();
        let is_intact = |block: Block| {
            let held = snapshot.block(block.cid()).unwrap()?;
            Some(held.to_vec().unwrap() == block.bytes())
        };
        Self {
            events: snapshot.events(head.round.index).unwrap(),
            step: snapshot.get(Map::Local, b"step").unwrap(),
            contexts: [0, 7, 1050, 2050, 34_999].map(|it| proved_contexts(snapshot, it)),
            blocks: [0, 1, 2].map(block).map(is_intact),
            head,
        }
    }
}
