//! Walking a chain back from its head, to hand it out again oldest first.
//!
//! All but the last stretch waits in a scratch file, so memory does not grow with the chain.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    sync::Arc,
};

use serde_bytes::ByteBuf;
use waymark_protocol::{
    Cid,
    block::Block,
    ipni::{self, DecodeError},
};

use super::{
    error::SyncError,
    plan::{self, Removals, Walked},
    sources::Sources,
};

const STRETCH_BYTES: usize = 1 << 20;
/// Room for about a million advertisements. What is older becomes a gap, and is read next.
const MOST_SPOOLED_BYTES: u64 = 1 << 30;
/// More than a block may have, so that the link back of an oversized one can still be read.
pub(super) const LONGEST_ADVERTISEMENT: usize = 2 * ipni::MAX_BLOCK_LEN;
/// Removals past this many are still applied; they only save no fetching.
const MOST_REMOVALS: usize = 1 << 18;

/// What a walk ended at.
pub(super) enum Bottom {
    /// The start of the chain, or an advertisement that is settled.
    Whole,
    /// An advertisement that was not had, and why.
    Missing(Cid, String),
    /// One whose link back cannot be read, and why. It is the oldest in the backlog.
    Unreadable(Cid, String),
}

/// The advertisements between a head and the last one that is settled.
pub(super) struct Backlog {
    sources: Arc<Sources>,
    /// The oldest stretch, newest first.
    stretch: Vec<Block>,
    spool: Option<Spool>,
    remaining: u64,
    pub(super) removals: Removals,
    pub(super) bottom: Bottom,
}

/// Reads back from `top` until it meets a settled advertisement, such as `settled_head`, or can go no further.
pub(super) async fn walk(
    sources: &Arc<Sources>,
    top: Block,
    settled_head: Option<Cid>,
) -> Result<Backlog, SyncError> {
    let (mut backlog, mut block, mut stretch_bytes) = (Backlog::empty(sources), top, 0);
    backlog.bottom = loop {
        let (cid, previous) = (*block.cid(), backlog.inspect(&block).await);
        stretch_bytes += block.bytes().len() + size_of::<Block>();
        backlog.stretch.push(block);
        backlog.remaining += 1;
        sources.activity.lock().lag = backlog.remaining;

        let previous = match previous {
            Ok(Some(previous)) if Some(previous) != settled_head => previous,
            Ok(_) => break Bottom::Whole,
            Err(error) => {
                break Bottom::Unreadable(cid, format!("its link back cannot be read: {error}"));
            }
        };
        if sources.is_settled(previous).await? {
            break Bottom::Whole;
        }
        if stretch_bytes >= STRETCH_BYTES {
            stretch_bytes = 0;
            if backlog.spill().await? > MOST_SPOOLED_BYTES {
                break Bottom::Missing(previous, "the chain is too long to read at once".into());
            }
        }
        block = match sources.block(previous, LONGEST_ADVERTISEMENT).await? {
            Ok(block) => block,
            Err(error) => {
                break Bottom::Missing(
                    previous,
                    format!("cannot fetch advertisement {previous}: {error}"),
                );
            }
        };
    };
    Ok(backlog)
}

impl Backlog {
    pub(super) fn empty(sources: &Arc<Sources>) -> Self {
        Self {
            sources: Arc::clone(sources),
            stretch: Vec::new(),
            spool: None,
            remaining: 0,
            removals: Removals::default(),
            bottom: Bottom::Whole,
        }
    }

    /// Gives the link back of the next advertisement, and notes it if it is a removal.
    async fn inspect(&mut self, block: &Block) -> Result<Option<Cid>, DecodeError> {
        let Ok(advertisement) = plan::decode(block) else {
            return ipni::previous_link(block.cid().codec(), block.bytes());
        };
        let previous = advertisement.previous;
        if advertisement.is_removal && self.removals.0.len() < MOST_REMOVALS {
            let (context, publisher) = (Arc::clone(&self.sources.context), self.sources.publisher);
            let check = move || {
                let removal = plan::authorize(&context.config, publisher, advertisement).ok()?;
                // Whether a relayed one counts is known only when it is applied.
                (!plan::is_relayed(&context.config, publisher, removal.provider()))
                    .then_some(removal)
            };
            if let Some(removal) = self.sources.context.tasks.blocking(check).await {
                self.removals
                    .0
                    .entry(Removals::name(&removal))
                    .or_insert(self.remaining);
            }
        }
        Ok(previous)
    }

    /// Moves the stretch to the spool, and gives the spool's size.
    async fn spill(&mut self) -> io::Result<u64> {
        let context = &self.sources.context;
        let (spool, stretch, folder) = (
            self.spool.take(),
            std::mem::take(&mut self.stretch),
            context.config.scratch(),
        );
        let spill = move || {
            let mut spool = match spool {
                Some(spool) => spool,
                None => Spool {
                    file: tempfile::tempfile_in(folder)?,
                    ends: vec![0],
                },
            };
            spool.push(stretch).map(|size| (spool, size))
        };
        let (spool, size) = context.tasks.blocking(spill).await?;
        self.spool = Some(spool);
        Ok(size)
    }

    /// Up to `count` of the oldest advertisements not handed out yet, oldest first. Empty at the end.
    pub(super) async fn take(&mut self, count: usize) -> Result<Vec<Walked>, SyncError> {
        if self.stretch.is_empty()
            && let Some(mut spool) = self.spool.take()
        {
            let (stretch, spool) = self
                .sources
                .context
                .tasks
                .blocking(move || (spool.pop(), spool))
                .await;
            (self.stretch, self.spool) = (stretch?, Some(spool));
        }
        let oldest = self
            .stretch
            .drain(self.stretch.len().saturating_sub(count)..)
            .rev();
        let walked = oldest.map(|block| {
            self.remaining -= 1;
            Walked {
                block,
                depth: self.remaining,
            }
        });
        Ok(walked.collect())
    }
}

/// A stack of stretches in a file.
struct Spool {
    file: File,
    /// Zero, and then where each stretch ends.
    ends: Vec<u64>,
}

impl Spool {
    fn push(&mut self, stretch: Vec<Block>) -> io::Result<u64> {
        let blocks: Vec<_> = stretch
            .into_iter()
            .map(|block| (*block.cid(), ByteBuf::from(block.into_bytes())))
            .collect();
        self.file
            .write_all(&postcard::to_stdvec(&blocks).map_err(io::Error::other)?)?;
        let end = self.file.stream_position()?;
        self.ends.push(end);
        Ok(end)
    }

    fn pop(&mut self) -> io::Result<Vec<Block>> {
        let &[.., start, end] = self.ends.as_slice() else {
            return Ok(Vec::new());
        };
        self.ends.pop();
        let mut bytes = vec![0; (end - start) as usize];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut bytes)?;
        let blocks: Vec<(Cid, ByteBuf)> = postcard::from_bytes(&bytes).map_err(io::Error::other)?;
        blocks
            .into_iter()
            .map(|(cid, bytes)| Block::checked(cid, bytes.into_vec()).map_err(io::Error::other))
            .collect()
    }
}
