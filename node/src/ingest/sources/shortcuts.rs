//! Fetching many blocks in one request, from a mirror or from a publisher that is a Waymark node.
//!
//! Whatever goes wrong here costs only time, since the blocks can still be fetched one by one.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};
use waymark_net::{
    bulk::{Blocks, Depot, Want},
    fetch::FetchError,
};
use waymark_protocol::block::Block;

use super::{Role, Sources, hosts::Host, turns::Class};
use crate::ingest::{Context, error::BlockError};

/// How long a stretch may take after its first block. What has come by then is used.
const PATIENCE: Duration = Duration::from_secs(2);
/// A stretch that is cut short was still worth its request if it brought this many bytes.
const WORTHWHILE_BYTES: u64 = 64 << 10;
/// A sender that keeps lacking what is wanted is still asked once in this many times.
const MOST_SKIPS: u32 = 1024;

/// A sender of stretches, for one chain.
pub(super) struct Shortcut {
    depot: Depot,
    host: Arc<Host>,
    /// For advertisements and for entries, since a mirror may keep only the first.
    misses: [Mutex<Misses>; 2],
}

/// Each miss in a row doubles the number of chances that are passed over.
#[derive(Default)]
struct Misses {
    after_next: u32,
    to_skip: u32,
}

/// Blocks that came together, the first being the one that was asked for.
pub(in crate::ingest) struct Delivery {
    pub(in crate::ingest) blocks: Vec<Block>,
    /// The stream, if it may have more.
    pub(in crate::ingest) rest: Option<Blocks>,
}

impl Shortcut {
    pub(super) fn new(context: &Context, depot: &Depot) -> Self {
        Self {
            depot: depot.clone(),
            host: context.hosts.of(depot.endpoint()),
            misses: Default::default(),
        }
    }

    async fn take(
        &self,
        context: &Context,
        want: Want,
        class: Class,
        role: Role,
    ) -> Option<Delivery> {
        let misses = &self.misses[usize::from(matches!(want, Want::Entries { .. }))];
        let is_skipped = || {
            let mut misses = misses.lock();
            misses
                .to_skip
                .checked_sub(1)
                .map(|left| misses.to_skip = left)
                .is_some()
        };
        // A gap has nowhere else to come from.
        if self.host.is_resting() || (class != Class::Slow && is_skipped()) {
            return None;
        }
        let outcome = context.hosts.ask(&self.host, class, || async {
            context.backlog.until_room().await;
            self.receive(context, want).await
        });
        match outcome.await {
            Ok((delivery, was_worthwhile)) => {
                self.host.note_shortcut(was_worthwhile);
                *misses.lock() = Misses::default();
                return Some(delivery);
            }
            Err(BlockError::Fetch(FetchError::NotFound)) if role == Role::Mirror => {
                let mut misses = misses.lock();
                misses.to_skip = misses.after_next;
                misses.after_next = (2 * misses.after_next + 1).min(MOST_SKIPS);
            }
            Err(error) => {
                if role == Role::Mirror && !self.host.is_resting() {
                    tracing::warn!("a mirror failed, and is left alone for a while: {error}");
                }
                self.host.note_shortcut(false);
            }
        }
        None
    }

    /// Reads a stretch of chain to its end, but of entries only the first block.
    async fn receive(&self, context: &Context, want: Want) -> Result<(Delivery, bool), FetchError> {
        let mut stream = context.fetcher.open_bulk(&self.depot, want).await?;
        let first = stream
            .next()
            .await?
            .filter(|block| *block.cid() == want.first());
        let mut blocks = vec![first.ok_or(FetchError::NotFound)?];
        let Want::Chain { most_bytes, .. } = want else {
            return Ok((
                Delivery {
                    blocks,
                    rest: Some(stream),
                },
                true,
            ));
        };
        let (deadline, mut bytes) = (Instant::now() + PATIENCE, 0);
        let is_whole = loop {
            match timeout_at(deadline, stream.next()).await {
                Ok(Ok(Some(block))) => {
                    bytes += (size_of::<Block>() + block.bytes().len()) as u64;
                    blocks.push(block);
                }
                end => break matches!(end, Ok(Ok(None))),
            }
            if bytes > 2 * most_bytes {
                break true;
            }
        };
        Ok((
            Delivery { blocks, rest: None },
            is_whole || bytes >= WORTHWHILE_BYTES,
        ))
    }
}

impl Sources {
    /// What is wanted, from the first sender that has it. The publisher is asked only if there
    /// `is_much` to fetch, since to a plain one the request is a waste.
    pub(in crate::ingest) async fn in_bulk(
        &self,
        want: Want,
        class: Class,
        is_much: bool,
    ) -> Option<Delivery> {
        for mirror in &self.mirrors {
            if let Some(delivery) = mirror.take(&self.context, want, class, Role::Mirror).await {
                return Some(delivery);
            }
        }
        let (_, place) = self.preferred();
        let is_new = |depot: &Depot| {
            self.mirrors
                .iter()
                .all(|it| it.depot.endpoint() != depot.endpoint())
        };
        let shortcut = Some(&place.bulk).filter(|it| is_much && is_new(&it.depot))?;
        shortcut.take(&self.context, want, class, place.role).await
    }
}
