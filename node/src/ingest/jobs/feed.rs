//! Where one advertisement's entry blocks come from: a stream if there is one, or else one by one.

use std::{collections::HashMap, sync::Arc};

use tokio::sync::OwnedSemaphorePermit;
use waymark_net::{
    bulk::{Blocks, Want},
    fetch::FetchError,
};
use waymark_protocol::{Cid, block::Block, ipni};

use crate::{
    ingest::{
        error::BlockError,
        sources::{Sources, turns::Class},
    },
    ledger::rows::ingest::Work,
};

/// How many bytes of a stream are kept because they came before the block that is wanted.
const MOST_EARLY_BYTES: usize = 2 * ipni::MAX_BLOCK_LEN;

pub(super) struct Feed {
    sources: Arc<Sources>,
    work: Work,
    first: Option<Cid>,
    stream: Option<(Blocks, OwnedSemaphorePermit)>,
    early: HashMap<Cid, Block>,
    served: usize,
    /// Whether a stream has broken or strayed. Another could do so after each block, at a timeout's cost.
    was_let_down: bool,
}

impl Feed {
    pub(super) fn new(sources: &Arc<Sources>, work: &Work) -> Self {
        Self {
            sources: Arc::clone(sources),
            work: work.clone(),
            first: work.entries().and_then(|left| left.first),
            stream: None,
            early: HashMap::new(),
            served: 0,
            was_let_down: false,
        }
    }

    pub(super) async fn get(mut self, cid: Cid) -> (Self, Result<Block, BlockError>) {
        let block = match self.streamed(cid).await {
            Some(block) => Ok(block),
            None => self.fetch(cid).await,
        };
        if block.is_ok() {
            (self.served, self.work.gap) = (self.served + 1, None);
        }
        (self, block)
    }

    async fn streamed(&mut self, cid: Cid) -> Option<Block> {
        if let Some(block) = self.early.remove(&cid) {
            return Some(block);
        }
        let (mut stream, turn) = self.stream.take()?;
        let weight = |block: &Block| size_of::<Block>() + block.bytes().len();
        let mut bytes: usize = self.early.values().map(weight).sum();
        while bytes < MOST_EARLY_BYTES {
            let Ok(block) = stream.next().await else {
                break;
            };
            let block = block?;
            if *block.cid() == cid {
                self.stream = Some((stream, turn));
                return Some(block);
            }
            bytes += weight(&block);
            self.early.insert(*block.cid(), block);
        }
        self.early.clear();
        self.was_let_down = true;
        None
    }

    async fn fetch(&mut self, cid: Cid) -> Result<Block, BlockError> {
        let (sources, class) = (Arc::clone(&self.sources), self.sources.class_of(&self.work));
        let want = Want::Entries {
            advertisement: self.work.advertisement,
            from: cid,
        };
        if !self.was_let_down
            && let Some(mut delivery) = sources.in_bulk(want, class, self.served > 0).await
            && let Some(block) = delivery.blocks.pop()
        {
            let turn = Arc::clone(&sources.context.streams).try_acquire_owned();
            self.stream = delivery.rest.zip(turn.ok());
            return Ok(block);
        }
        match sources.block(cid, ipni::MAX_BLOCK_LEN, class).await {
            Err(BlockError::Fetch(FetchError::NotFound)) if self.rewind(cid, class).await => {
                sources.block(cid, ipni::MAX_BLOCK_LEN, class).await
            }
            outcome => outcome,
        }
    }

    /// Has the publisher build its chunks again, unless `lacking` is the first of them.
    async fn rewind(&mut self, lacking: Cid, class: Class) -> bool {
        if self.first.is_none() {
            let cid = self.work.advertisement;
            let block = self
                .sources
                .block(cid, ipni::MAX_BLOCK_LEN, class)
                .await
                .ok();
            let decoded =
                block.and_then(|it| ipni::Advertisement::decode(cid.codec(), it.bytes()).ok());
            self.first = decoded.map(|advertisement| advertisement.entries);
        }
        match self.first {
            Some(first) if first != lacking => self.sources.rewind(first, class).await,
            _ => false,
        }
    }
}
