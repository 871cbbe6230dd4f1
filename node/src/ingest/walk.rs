//! Walking a chain back from its head, to hand it out again oldest first.
//!
//! All but the last stretch waits in a scratch file, so memory does not grow with the chain.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    sync::Arc,
};

use serde_bytes::ByteBuf;
use waymark_protocol::{
    Cid, PeerId,
    block::{Block, sha256},
    ipni::{self, Advertisement, VerifiedAdvertisement},
};

use super::{error::SyncError, plan, sources::Sources, state};

const STRETCH_BYTES: usize = 1 << 20;
/// Room for several million advertisements.
const MOST_SPOOLED_BYTES: u64 = 8 << 30;
/// Removals past this many are still applied; they only save no fetching.
const MOST_REMOVALS: usize = 1 << 18;

/// An advertisement, and how many steps back from the head it is.
pub(super) struct Walked {
    pub(super) block: Block,
    pub(super) depth: u64,
}

/// The contexts that the walked advertisements remove, each with the depth of its last removal.
#[derive(Default)]
pub(super) struct Removals(HashMap<[u8; 32], u64>);

impl Removals {
    fn name(advertisement: &VerifiedAdvertisement) -> [u8; 32] {
        sha256(
            &[
                &advertisement.provider().to_bytes(),
                advertisement.context_id(),
            ]
            .concat(),
        )
    }

    /// Whether the context of `advertisement`, which stands at `depth`, is removed later on.
    pub(super) fn supersede(&self, advertisement: &VerifiedAdvertisement, depth: u64) -> bool {
        !self.0.is_empty()
            && self
                .0
                .get(&Self::name(advertisement))
                .is_some_and(|removal| *removal < depth)
    }
}

/// The advertisements between a head and the last one that is settled.
pub(super) struct Backlog {
    sources: Arc<Sources>,
    /// The oldest stretch, newest first.
    stretch: Vec<Block>,
    spool: Option<Spool>,
    remaining: u64,
}

/// Reads back from `head` to the start of the chain or to a settled advertisement, such as `settled_head`.
pub(super) async fn walk(
    sources: &Arc<Sources>,
    head: Cid,
    settled_head: Option<Cid>,
) -> Result<(Backlog, Removals), SyncError> {
    let mut backlog = Backlog {
        sources: Arc::clone(sources),
        stretch: Vec::new(),
        spool: None,
        remaining: 0,
    };
    let (mut removals, mut stretch_bytes) = (Removals::default(), 0);
    let mut next = Some(head);
    while let Some(cid) = next {
        if next == settled_head || (settled_head.is_some() && is_settled(sources, cid).await?) {
            break;
        }
        let block = sources.block(cid).await?;
        next = match Advertisement::decode(cid.codec(), block.bytes()) {
            Ok(advertisement) => {
                let previous = advertisement.previous;
                if advertisement.is_removal && removals.0.len() < MOST_REMOVALS {
                    let (context, publisher) = (Arc::clone(&sources.context), sources.publisher);
                    let check = move || plan::authorize(&context.config, publisher, advertisement);
                    if let Ok(removal) = sources.context.tasks.blocking(check).await
                        && removal.provider() == sources.publisher
                    {
                        removals
                            .0
                            .entry(Removals::name(&removal))
                            .or_insert(backlog.remaining);
                    }
                }
                previous
            }
            Err(_) => ipni::previous_link(cid.codec(), block.bytes())
                .map_err(|error| SyncError::Unreadable(cid.into(), error.to_string()))?,
        };
        stretch_bytes += block.bytes().len() + size_of::<Block>();
        backlog.stretch.push(block);
        backlog.remaining += 1;
        if stretch_bytes >= STRETCH_BYTES && next.is_some() {
            backlog.spill().await?;
            stretch_bytes = 0;
        }
    }
    Ok((backlog, removals))
}

pub(super) async fn is_settled(sources: &Sources, cid: Cid) -> Result<bool, SyncError> {
    let publisher: PeerId = sources.publisher;
    Ok(sources
        .context
        .ledger
        .read(move |round| state::is_settled(&round.snapshot, &publisher, &cid))
        .await?)
}

impl Backlog {
    async fn spill(&mut self) -> Result<(), SyncError> {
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
            spool.push(stretch)?;
            Ok::<_, SyncError>(spool)
        };
        self.spool = Some(context.tasks.blocking(spill).await?);
        Ok(())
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
    fn push(&mut self, stretch: Vec<Block>) -> Result<(), SyncError> {
        let blocks: Vec<_> = stretch
            .into_iter()
            .map(|block| (*block.cid(), ByteBuf::from(block.into_bytes())))
            .collect();
        self.file
            .write_all(&postcard::to_stdvec(&blocks).map_err(io::Error::other)?)?;
        let end = self.file.stream_position()?;
        self.ends.push(end);
        if end > MOST_SPOOLED_BYTES {
            Err(SyncError::TooLong)
        } else {
            Ok(())
        }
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
