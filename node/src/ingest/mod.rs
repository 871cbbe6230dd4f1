//! Following other publishers' chains, newest first.
//!
//! ```text
//! announce, peer, poll → signed head → what to fetch → fetch, verify → one round's steps
//!       (leads)           (contact)     (schedule)    (jobs, sources)      (books)
//!                        └── follower ──┴────────────── runner ───────────────────┘
//! ```
//!
//! Each publisher has a task of its own, so a slow or failing one delays no other. All that is
//! still to be fetched is stored as work. Work that fails becomes a gap, and the rest goes on.

mod activity;
mod announced;
mod backlog;
mod books;
mod contact;
mod error;
mod follow;
mod follower;
mod hearing;
mod inquiry;
mod jobs;
mod lead;
mod leads;
mod mailboxes;
#[cfg(test)]
mod model;
mod orders;
mod plan;
mod presence;
mod runner;
mod schedule;
mod sources;
mod state;
mod status;
#[cfg(test)]
mod tests;
mod threads;
mod upgrade;
mod work;

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, mpsc};
use waymark_net::{
    bulk::Depot,
    fetch::Fetcher,
    swarm::{Event, Network},
};
use waymark_protocol::PeerId;
use waymark_storage::{Store, Transaction};

use self::{
    backlog::Backlog, books::mirror, mailboxes::Mailboxes, plan::Judge, sources::hosts::Hosts,
    threads::Threads,
};
pub(crate) use self::{
    books::forget_some as forget_readings,
    follow::{FollowError, Follows, PublisherAddress},
    inquiry::{AdvertisementState, advertisement_state},
    lead::Lead,
    leads::KnownHead,
    state::{publisher, publishers},
    upgrade::upgrade,
};
use crate::{
    base::{config::Config, meters::IngestMeters, tasks::Tasks},
    ledger::{Ledger, LedgerError, Room, Sealed},
};

/// The weight of all publishers' batches together, and the least and the most for one.
/// Each batch becomes one run, so larger batches mean less merging.
const BATCHES_BYTES: usize = 48 << 20;
const LEAST_BATCH_BYTES: usize = 128 << 10;
const MOST_BATCH_BYTES: usize = 16 << 20;
/// A stream of entries keeps its connection between requests, so only so many stay open.
const MOST_STREAMS: usize = 64;

#[derive(Clone)]
pub(crate) struct Ingest(Arc<Context>);

/// What every publisher's task shares.
struct Context {
    config: Arc<Config>,
    own_id: PeerId,
    ledger: Ledger,
    fetcher: Fetcher,
    tasks: Tasks,
    mailboxes: Mutex<Mailboxes>,
    hosts: Hosts,
    /// The mirrors that the operator named.
    mirrors: Vec<Depot>,
    /// Each publisher that is being read holds a clone, so that they can be counted.
    busy: Arc<()>,
    backlog: Backlog,
    threads: Threads,
    /// Turns at holding a stream of entries open.
    streams: Arc<Semaphore>,
    meters: IngestMeters,
}

impl Context {
    fn judge(&self, publisher: PeerId) -> Judge<'_> {
        Judge {
            config: &self.config,
            own_id: self.own_id,
            publisher,
        }
    }

    /// Reads a few rows of the last round, in its turn.
    async fn look_up<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Sealed) -> T + Send + 'static,
    ) -> T {
        self.threads.run(true, || self.ledger.look_up(read)).await
    }

    /// Where copies of blocks are staged, if the node is a mirror.
    fn mirror(&self) -> Option<&Store> {
        self.config.mirror.then(|| self.ledger.store())
    }

    /// One publisher's share of the memory for what has been fetched and is not yet committed.
    fn batch_bytes(&self) -> usize {
        (BATCHES_BYTES / Arc::strong_count(&self.busy)).clamp(LEAST_BATCH_BYTES, MOST_BATCH_BYTES)
    }

    /// How much of a chain is asked for at once. The least holds over a hundred small advertisements.
    fn parcel_bytes(&self) -> u64 {
        (self.batch_bytes() as u64 / 8).max(128 << 10)
    }

    /// Frees what removed contexts have left behind, whenever a round leaves some.
    async fn keep_clearing(self: Arc<Self>) {
        let mut rounds = self.ledger.watch();
        while rounds.changed().await.is_ok() {
            let any = self
                .ledger
                .look_up(|round| mirror::has_leftovers(&round.snapshot));
            let clear =
                |round: &mut Transaction| Ok::<_, LedgerError>(mirror::clear_leftovers(round)?);
            if any.await.unwrap_or(true)
                && let Err(error) = self.ledger.write_with(Room::Reserve, clear).await
            {
                tracing::error!("the blocks of removed contexts were not freed: {error}");
            }
        }
    }
}

impl Ingest {
    pub(crate) fn new(
        config: &Arc<Config>,
        own_id: PeerId,
        ledger: &Ledger,
        fetcher: &Fetcher,
        mirrors: Vec<Depot>,
        tasks: &Tasks,
    ) -> Self {
        Self(Arc::new(Context {
            config: Arc::clone(config),
            own_id,
            ledger: ledger.clone(),
            fetcher: fetcher.clone(),
            tasks: tasks.clone(),
            mailboxes: Mutex::default(),
            hosts: Hosts::default(),
            mirrors,
            busy: Arc::default(),
            backlog: Backlog::default(),
            threads: Threads::default(),
            streams: Semaphore::new(MOST_STREAMS).into(),
            meters: IngestMeters::default(),
        }))
    }

    pub(crate) fn meters(&self) -> &IngestMeters {
        &self.0.meters
    }

    /// Starts taking leads from gossip, from peers and from polls.
    pub(crate) fn listen(&self, network: Network, events: mpsc::Receiver<Event>) {
        self.0
            .tasks
            .spawn(leads::from_network(Arc::clone(&self.0), events));
        self.0
            .tasks
            .spawn(leads::from_polls(Arc::clone(&self.0), network));
        self.0.tasks.spawn(Arc::clone(&self.0).keep_clearing());
    }

    /// Has the operator's orders on `publisher` carried out now, even in the middle of a sync.
    pub(crate) fn reconsider(&self, publisher: PeerId) {
        self.0.mailboxes.lock().interrupt(&publisher);
        self.follow(publisher, Lead::default());
    }

    /// Has `publisher` synced soon. `false` if too many unknown ones are waiting already.
    pub(crate) fn follow(&self, publisher: PeerId, lead: Lead) -> bool {
        follower::deliver(&self.0, publisher, lead)
    }
}
