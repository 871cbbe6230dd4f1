//! Following other publishers' chains.
//!
//! ```text
//! announce, peer, poll → lead → signed head → walk back → verify → entries → rounds
//!       (leads)       (follower)  (sources)     (walk)    (plan)  (entries)  (batch)
//! ```
//!
//! Each publisher has a task of its own, so a slow or failing one delays no
//! other. What cannot be fetched becomes a gap, and the rest goes on.

mod announced;
mod batch;
mod entries;
mod error;
mod follower;
mod gaps;
mod lead;
mod leads;
mod mirror;
mod orders;
mod plan;
mod presence;
mod reader;
mod sources;
mod state;
mod status;
mod step;
mod sync;
#[cfg(test)]
mod tests;
mod turns;
mod walk;

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::mpsc;
use waymark_net::{
    fetch::Fetcher,
    swarm::{Event, Network},
};
use waymark_protocol::PeerId;

use self::{follower::Mailboxes, turns::Turns};
pub(crate) use self::{
    lead::Lead,
    leads::KnownHead,
    state::{is_settled, publisher, publishers},
};
use crate::{
    base::{config::Config, meters::IngestMeters, tasks::Tasks},
    ledger::Ledger,
};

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
    turns: Turns,
    meters: IngestMeters,
}

impl Ingest {
    pub(crate) fn new(
        config: &Arc<Config>,
        own_id: PeerId,
        ledger: &Ledger,
        fetcher: &Fetcher,
        tasks: &Tasks,
    ) -> Self {
        Self(Arc::new(Context {
            config: Arc::clone(config),
            own_id,
            ledger: ledger.clone(),
            fetcher: fetcher.clone(),
            tasks: tasks.clone(),
            mailboxes: Mutex::default(),
            turns: Turns::default(),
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
