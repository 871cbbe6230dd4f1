//! Walking a chain back, a stretch at a time.

use std::{sync::Arc, time::Duration};

use futures::future::{self, BoxFuture};
use tokio::time::{Instant, timeout_at};
use waymark_net::bulk::Want;
use waymark_protocol::{block::Block, ipni};
use waymark_storage::StoreError;

use super::{Advanced, parcel::Parcel};
use crate::{
    ingest::{
        Context,
        error::BlockError,
        schedule::Report,
        sources::{Sources, turns::Class},
    },
    ledger::{
        Sealed,
        rows::ingest::{Part, Work},
    },
};

/// Advertisements that come one by one are handed on after this long, or when there are this many.
const STRETCH_TIME: Duration = Duration::from_millis(100);
const STRETCH_BLOCKS: usize = 256;
/// Checking this many blocks takes about a millisecond.
const SHORT_STRETCH: usize = 8;
/// More than a block may have, so that the link back of an oversized one can still be read.
const LONGEST_ADVERTISEMENT: usize = 2 * ipni::MAX_BLOCK_LEN;
/// Most heads bring only an advertisement or two. A walk that goes deeper is worth a bulk request.
const BULK_DEPTH: u64 = 2;

type Fetching = BoxFuture<'static, Result<Vec<Block>, BlockError>>;

pub(super) struct WalkJob {
    sources: Arc<Sources>,
    walk: Work,
    /// The request for the walk's next advertisement, if the last stretch left one under way.
    ahead: Option<Fetching>,
}

impl WalkJob {
    pub(super) fn new(sources: &Arc<Sources>, walk: Work) -> Self {
        Self {
            sources: Arc::clone(sources),
            walk,
            ahead: None,
        }
    }

    pub(super) async fn advance(mut self) -> Advanced<Self> {
        let first = self.ahead.take().unwrap_or_else(|| self.fetch(&self.walk));
        let parcel = match first.await {
            Ok(blocks) => self.gather(blocks).await?,
            Err(error) => {
                let wanted = format!("advertisement {}", self.walk.advertisement);
                let class = self.sources.class_of(&self.walk);
                let failure = self.sources.failure(wanted, &error, class).await;
                return Ok((Report::Failed(self.walk, failure), None));
            }
        };
        let (context, publisher) = (Arc::clone(&self.sources.context), self.sources.publisher);
        let is_short = parcel.len() <= SHORT_STRETCH;
        let read = move |round: &Sealed| {
            parcel.read(
                self.walk,
                context.judge(publisher),
                &round.snapshot,
                context.mirror(),
            )
        };
        let Context {
            threads, ledger, ..
        } = &*self.sources.context;
        let report = threads.run(is_short, || ledger.read(read)).await?;
        let onward = match &report {
            Report::Stretch(_, Some(walk)) => Some(Self {
                sources: self.sources,
                walk: walk.clone(),
                ahead: self.ahead,
            }),
            _ => None,
        };
        Ok((report, onward))
    }

    /// Adds to `blocks` the advertisements before them, for as long as those come singly and soon.
    async fn gather(&mut self, mut blocks: Vec<Block>) -> Result<Parcel, StoreError> {
        let (mut parcel, mut bytes, mut position) = (Parcel::default(), 0, self.walk.position);
        let deadline = Instant::now() + STRETCH_TIME;
        loop {
            let previous = match &blocks[..] {
                [only] => ipni::previous_link(only.cid().codec(), only.bytes())
                    .ok()
                    .flatten(),
                _ => None,
            };
            bytes += blocks
                .iter()
                .map(|block| block.bytes().len() as u64)
                .sum::<u64>();
            blocks.into_iter().for_each(|block| parcel.add(block));
            position = position.below();
            let Some(previous) = previous else {
                return Ok(parcel);
            };
            if self.sources.is_known(previous).await? {
                return Ok(parcel);
            }
            let mut next = self.fetch(&Work::new(previous, position, Part::Chain));
            let is_full =
                parcel.len() >= STRETCH_BLOCKS || bytes >= self.sources.context.parcel_bytes();
            match timeout_at(if is_full { Instant::now() } else { deadline }, &mut next).await {
                Ok(Ok(more)) if !is_full => {
                    blocks = more;
                    continue;
                }
                Ok(outcome) => self.ahead = Some(Box::pin(future::ready(outcome))),
                Err(_) => self.ahead = Some(next),
            }
            return Ok(parcel);
        }
    }

    /// Starts to fetch the next advertisement of `walk`, and whatever comes along with it.
    fn fetch(&self, walk: &Work) -> Fetching {
        let (sources, from) = (Arc::clone(&self.sources), walk.advertisement);
        let class = sources.class_of(walk);
        let is_much = walk.position.depth >= BULK_DEPTH && class != Class::Slow;
        Box::pin(self.sources.context.tasks.ahead(async move {
            let most_bytes = sources.context.parcel_bytes();
            let want = Want::Chain {
                from,
                until: sources.applied,
                most_bytes,
            };
            match sources.in_bulk(want, class, is_much).await {
                Some(delivery) => Ok(delivery.blocks),
                None => Ok(vec![
                    sources.block(from, LONGEST_ADVERTISEMENT, class).await?,
                ]),
            }
        }))
    }
}
