//! Walking one publisher's chain back from its signed heads.
//!
//! Links alone would cost a round trip each. But the log names the chain's advertisements, so those
//! that it has near the next one are fetched at the same time. A wrong guess costs only a request.

use std::{
    collections::{HashMap, HashSet},
    io,
    sync::atomic::{AtomicUsize, Ordering},
};

use futures_util::{StreamExt, stream};
use waymark_net::fetch::Fetcher;
use waymark_protocol::{
    Cid, PeerId,
    block::Block,
    ipni::{self, Advertisement},
};

use super::chain::{Chain, End, Link, Place};
use crate::audit::{
    blocking,
    blocks::{ChainBlocks, Heads},
    journal::{Journal, Key, Subject},
};

const REQUESTS_AT_ONCE: usize = 8;
/// How far to each side of an advertisement the log is searched for others to fetch with it.
const MOST_AHEAD: usize = 64;
/// Guesses that the walk never reaches are thrown away once there are this many.
const MOST_GUESSES: usize = 4096;
/// Most heads bring only an advertisement or two. A walk that goes deeper is worth a bulk request.
const BULK_DEPTH: usize = 2;
/// A bulk answer brings entries too. If they leave room for fewer advertisements than this, single requests are quicker.
const LEAST_IN_BULK: usize = 32;
/// How many advertisements of all chains an audit remembers. Each takes 30 to 60 bytes.
const MOST_WALKED: usize = 50_000_000;

/// What is known of one publisher.
#[derive(Default)]
pub(super) struct Trail {
    pub(super) chain: Chain,
    pub(super) heads: Heads,
    /// The place of each of the heads.
    pub(super) starts: Vec<Place>,
    /// The heads were asked for after this many events were read, so they should lead to those.
    pub(super) covered: usize,
}

pub(super) struct Walk<'a> {
    journal: &'a Journal,
    blocks: &'a ChainBlocks<'a>,
    walked: &'a AtomicUsize,
    publisher: PeerId,
    /// The walk has its own connections, so that they close when it ends.
    web: Fetcher,
    ahead: HashMap<Key, Result<Link, String>>,
    steps: usize,
    tries_bulk: bool,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        journal: &'a Journal,
        blocks: &'a ChainBlocks<'a>,
        walked: &'a AtomicUsize,
        publisher: PeerId,
    ) -> Self {
        Self {
            journal,
            blocks,
            walked,
            publisher,
            web: blocks.new_fetcher(),
            ahead: HashMap::new(),
            steps: 0,
            tries_bulk: true,
        }
    }

    /// Walks until the advertisements of these events are reached, or no head leads further.
    /// It may be cancelled at any point, and `trail` keeps what was found.
    pub(super) async fn reach(mut self, trail: &mut Trail, events: Vec<usize>) -> io::Result<()> {
        let journal = self.journal;
        if events.iter().any(|number| *number >= trail.covered) {
            trail.heads = self.blocks.heads(&self.web, self.publisher).await;
            trail.covered = journal.len();
            let start = |head: &Cid| trail.chain.start(*head, journal.key_of(head));
            trail.starts = trail.heads.signed.iter().map(start).collect();
        }
        let mut wanted = HashSet::from_iter(events.into_iter().map(|number| journal.key(number)));
        for &start in &trail.starts {
            self.descend(&mut trail.chain, start, &mut wanted).await?;
        }
        Ok(())
    }

    async fn descend(
        &mut self,
        chain: &mut Chain,
        start: Place,
        wanted: &mut HashSet<Key>,
    ) -> io::Result<()> {
        let strike_off = |chain: &Chain, wanted: &mut HashSet<Key>| {
            wanted.retain(|key| !chain.place(*key).is_some_and(|at| chain.leads(start, at)));
        };
        strike_off(chain, wanted);
        while !wanted.is_empty()
            && self.walked.load(Ordering::Relaxed) < MOST_WALKED
            && let (frontier, &End::Unread(cid)) = chain.frontier(start)
        {
            let key = self.journal.key_of(&cid);
            if let Some(place) = chain.place(key) {
                chain.end(frontier, End::Joins(place));
                strike_off(chain, wanted);
                continue;
            }
            match self.ahead.remove(&key) {
                Some(Ok(link)) => {
                    chain.extend(frontier, cid, key, &link);
                    wanted.remove(&key);
                    self.steps += 1;
                    self.walked.fetch_add(1, Ordering::Relaxed);
                }
                Some(Err(reason)) => chain.end(frontier, End::Gap(cid, reason)),
                None if self.tries_bulk && self.steps >= BULK_DEPTH => self.fetch_bulk(cid).await,
                None => self.fetch_around(chain, cid).await?,
            }
        }
        Ok(())
    }

    async fn fetch_bulk(&mut self, from: Cid) {
        let blocks = self.blocks.stretch(&self.web, &self.publisher, from).await;
        self.tries_bulk = blocks.len() >= LEAST_IN_BULK;
        self.keep(blocks).await;
    }

    async fn fetch_around(&mut self, chain: &Chain, cid: Cid) -> io::Result<()> {
        if self.ahead.len() >= MOST_GUESSES {
            self.ahead.clear();
        }
        let (journal, key) = (self.journal, self.journal.key_of(&cid));
        let mut near = journal.near(&self.publisher, key, MOST_AHEAD.min(2 * self.steps));
        near.retain(|number| {
            let other = journal.key(*number);
            other != key && chain.place(other).is_none() && !self.ahead.contains_key(&other)
        });
        let guesses = journal.all_logged(&near).await?;

        let (blocks, web, publisher) = (self.blocks, &self.web, &self.publisher);
        let mut requests = Vec::new();
        for cid in [cid].into_iter().chain(guesses.iter().map(|it| it.cid)) {
            requests.push(async move { (cid, blocks.fetch(web, publisher, cid).await) });
        }
        let answers = stream::iter(requests).buffer_unordered(REQUESTS_AT_ONCE);
        let mut fetched = Vec::new();
        for (cid, answer) in answers.collect::<Vec<_>>().await {
            match answer {
                Ok(block) => fetched.push(block),
                Err(error) => {
                    drop((self.ahead).insert(journal.key_of(&cid), Err(error.to_string())))
                }
            }
        }
        self.keep(fetched).await;
        Ok(())
    }

    async fn keep(&mut self, blocks: Vec<Block>) {
        let read = blocking(move || Vec::from_iter(blocks.iter().map(read))).await;
        for (cid, previous, removed) in read {
            let removes = removed.map(|(provider, context_id)| {
                (self.journal).key_for(&Subject::Removals(&provider, &context_id))
            });
            let link = Link { previous, removes };
            self.ahead.insert(self.journal.key_of(&cid), Ok(link));
        }
    }
}

/// A provider, and one of its ContextIDs.
type Context = (PeerId, Vec<u8>);

/// A block's CID, its link back, and what it removes. A link that cannot be read ends the chain.
fn read(block: &Block) -> (Cid, Option<Cid>, Option<Context>) {
    let (cid, bytes) = (*block.cid(), block.bytes());
    let removal = Advertisement::decode(cid.codec(), bytes).ok();
    let removed = (removal.filter(|it| it.is_removal))
        .and_then(|it| Some((ipni::parse_peer_id(&it.provider)?, it.context_id)));
    let previous = ipni::previous_link(cid.codec(), bytes).ok().flatten();
    (cid, previous, removed)
}
