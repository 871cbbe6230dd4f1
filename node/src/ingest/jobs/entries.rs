//! Fetching one advertisement's entries. One block is hashed while the next is fetched.

use std::{future, sync::Arc, time::Duration};

use futures::future::BoxFuture;
use tokio::time::timeout;
use waymark_protocol::{Cid, block::Block, ipni};
use waymark_storage::StoreError;

use super::{Advanced, cursor::Cursor, feed::Feed};
use crate::{
    index::catalog,
    ingest::{
        Context,
        error::BlockError,
        schedule::{Failure, Report},
        sources::{SMALL_BLOCK, Sources},
        work::{Piece, Rest},
    },
    ledger::{
        Sealed,
        rows::ingest::{EntriesLeft, Part, Work},
    },
};

/// A piece ends after this many keys: one advertisement's worth, as Waymark writes them.
const PIECE_KEYS: usize = 1 << 17;
/// It also ends after this many blocks, so that a slow publisher's progress is saved.
const PIECE_BLOCKS: usize = 256;
/// A piece also ends if its next block takes longer than this.
const HASTE: Duration = Duration::from_millis(200);
/// A HAMT is given up, for now, after this many holes.
const MOST_HOLES: usize = 16;

type Fetching = BoxFuture<'static, (Feed, Result<Block, BlockError>)>;

pub(super) struct EntriesJob {
    sources: Arc<Sources>,
    work: Work,
    cursor: Cursor,
    feed: Option<Feed>,
    /// The block that is being fetched ahead, which has the feed meanwhile.
    ahead: Option<(Cid, Fetching)>,
    /// The last failure. It is reported after the entries that came before it.
    failure: Option<Failure>,
    has_given_up: bool,
}

impl EntriesJob {
    pub(super) fn new(sources: &Arc<Sources>, work: Work, left: EntriesLeft) -> Self {
        Self {
            sources: Arc::clone(sources),
            work,
            cursor: Cursor::new(left),
            feed: None,
            ahead: None,
            failure: None,
            has_given_up: false,
        }
    }

    pub(super) async fn advance(mut self) -> Advanced<Self> {
        let mut piece = Piece::default();
        if self.is_removed().await? {
            return Ok((Report::Entries(self.work, piece, Rest::Unwanted), None));
        }
        let mut blocks = 0;
        while let Some(cid) = self.cursor.next()
            && !self.has_given_up
            && blocks < PIECE_BLOCKS
            && piece.keys.len() < PIECE_KEYS
        {
            // What has been read is handed on, rather than held while the next block is slow or fails.
            let Some(fetched) = self.fetch(cid, blocks > 0).await else {
                break;
            };
            match fetched {
                Ok(block) => (self, piece) = self.take(block, piece).await?,
                Err(error) => {
                    self.skip(cid, &error).await;
                    continue;
                }
            }
            blocks += 1;
        }
        // A gap that has moved on is a gap no longer.
        if self
            .work
            .entries()
            .is_some_and(|left| left.next != self.cursor.left.next)
        {
            self.work.gap = None;
        }
        self.work.part = Part::Entries(self.cursor.left.clone().into());
        Ok(match self.failure.clone() {
            Some(failure) if blocks == 0 => (Report::Failed(self.work, failure), None),
            None if self.cursor.next().is_none() => {
                (Report::Entries(self.work, piece, Rest::Nothing), None)
            }
            _ => (
                Report::Entries(self.work.clone(), piece, Rest::More),
                Some(self),
            ),
        })
    }

    fn is_removed(&self) -> impl Future<Output = Result<bool, StoreError>> {
        let EntriesLeft {
            provider,
            context_id,
            ..
        } = self.cursor.left.clone();
        let position = self.work.position;
        let read = move |round: &Sealed| {
            catalog::is_removed_after(&round.snapshot, provider, &context_id, position)
        };
        self.sources.context.look_up(read)
    }

    async fn take(mut self, block: Block, mut piece: Piece) -> Result<(Self, Piece), StoreError> {
        let context = Arc::clone(&self.sources.context);
        let Context {
            threads,
            tasks,
            config,
            ..
        } = &*self.sources.context;
        let is_small = block.bytes().len() <= SMALL_BLOCK;
        let mut cursor = self.cursor;
        let take = move || {
            cursor
                .take(&block, &mut piece, context.mirror())
                .map(|()| (cursor, piece))
        };
        (self.cursor, piece) = match is_small && !config.mirror {
            true => take(),
            false => threads.run(is_small, || tasks.blocking(take)).await,
        }?;
        Ok((self, piece))
    }

    async fn skip(&mut self, cid: Cid, error: &BlockError) {
        let class = self.sources.class_of(&self.work);
        let failure = self
            .sources
            .failure(format!("entries {cid}"), error, class)
            .await;
        self.has_given_up = matches!(failure, Failure::Outage(_) | Failure::Busy(..))
            || self.cursor.skip() >= MOST_HOLES;
        self.failure = Some(failure);
    }

    /// Gets `cid`, and starts on the chunk after it. A caller `in_haste` gets nothing unless the block comes soon.
    async fn fetch(&mut self, cid: Cid, in_haste: bool) -> Option<Result<Block, BlockError>> {
        let mut fetching = match self.ahead.take() {
            Some((ahead, fetching)) if ahead == cid => fetching,
            _ => {
                let feed =
                    (self.feed.take()).unwrap_or_else(|| Feed::new(&self.sources, &self.work));
                Box::pin(self.sources.context.tasks.ahead(feed.get(cid)))
            }
        };
        let patience = if in_haste { HASTE } else { Duration::MAX };
        let (feed, block) = match timeout(patience, &mut fetching).await {
            Ok(fetched) if fetched.1.is_ok() || !in_haste => fetched,
            late => {
                let failed = late.map(|failed| Box::pin(future::ready(failed)) as Fetching);
                self.ahead = Some((cid, failed.unwrap_or(fetching)));
                return None;
            }
        };
        let next = (block.as_ref().ok()).and_then(|it| ipni::next_link(cid.codec(), it.bytes()));
        match next.filter(|next| *next != ipni::NO_ENTRIES) {
            Some(next) => {
                self.ahead = Some((
                    next,
                    Box::pin(self.sources.context.tasks.ahead(feed.get(next))),
                ))
            }
            None => self.feed = Some(feed),
        }
        Some(block)
    }
}
