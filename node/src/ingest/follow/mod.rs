//! Following publishers that never announce to this node: those that the operator names, and
//! those that other indexers list.
//!
//! This only gets a publisher stored. From then on it is polled and read like any other.

mod address;
mod error;
mod identify;
mod indexers;
mod listing;
mod named;

use std::sync::Arc;

use parking_lot::Mutex;
use waymark_net::swarm::Network;
use waymark_protocol::status::{FollowedPublisher, Following, PendingAddress};
use waymark_storage::StoreError;

pub(crate) use self::{address::PublisherAddress, error::FollowError};
use self::{
    indexers::Indexer,
    named::{Flag, FlagProgress},
};
use super::{Context, Ingest};
use crate::{base::error::NodeError, ledger::rows::ingest::PUBLISHERS};

pub(crate) struct Follows {
    context: Arc<Context>,
    network: Network,
    flags: Mutex<Vec<Flag>>,
    indexers: Vec<Indexer>,
}

impl Follows {
    /// Checks the settings, and contacts nobody. It must come before ingest's first poll, which
    /// would otherwise take the operator's libp2p addresses for a stranger's.
    pub(crate) async fn load(ingest: &Ingest, network: &Network) -> Result<Arc<Self>, NodeError> {
        let context = Arc::clone(&ingest.0);
        let flags = context.config.follow.iter().map(|text| match text.parse() {
            Ok(address) => Ok(Flag {
                address,
                progress: FlagProgress::Asking,
            }),
            Err(error) => Err(NodeError::Config(format!("--follow: {error}"))),
        });
        let flags = Mutex::new(flags.collect::<Result<_, _>>()?);
        let indexers = context.config.follow_indexers.iter().map(Indexer::new);
        let indexers = (indexers.collect::<Result<_, _>>())
            .map_err(|error| NodeError::Config(format!("--follow-indexer: {error}")))?;
        Ok(Arc::new(Self {
            context,
            network: network.clone(),
            flags,
            indexers,
        }))
    }

    /// Begins to follow what the settings name, in the background.
    pub(crate) fn start(self: &Arc<Self>) {
        let Context { config, tasks, .. } = &*self.context;
        tasks.spawn(Arc::clone(self).keep_listed());
        (0..config.follow.len()).for_each(|it| tasks.spawn(Arc::clone(self).obey_flag(it)));
        (0..self.indexers.len()).for_each(|it| tasks.spawn(Arc::clone(self).obey_indexer(it)));
        let has_peers = !(config.peers.is_empty() && config.named_peers.is_empty());
        if config.follow.is_empty() && self.indexers.is_empty() && !has_peers {
            tasks.spawn(Arc::clone(self).advise_if_alone());
        }
    }

    async fn advise_if_alone(self: Arc<Self>) {
        let first = (self.context.ledger).read(|round| PUBLISHERS.list(&round.snapshot, &[], 1));
        if first.await.is_ok_and(|first| first.is_empty()) {
            tracing::info!("no publishers yet: {}", Following::ADVICE);
        }
    }

    pub(crate) async fn status(&self) -> Result<Following, StoreError> {
        // The flags are read first, so that an address that is being stored is in one list or both.
        let pending = Vec::from_iter(self.flags.lock().iter().filter_map(|flag| {
            let error = match &flag.progress {
                FlagProgress::Stored(_) => return None,
                FlagProgress::Asking => None,
                FlagProgress::Failed(error) => Some(error.clone()),
            };
            let address = flag.address.to_string();
            Some(PendingAddress { address, error })
        }));
        let followed = (self.context.ledger).read(|round| named::all(&round.snapshot));
        let publishers = followed.await?.into_iter().map(|it| FollowedPublisher {
            publisher: it.publisher,
            addresses: it.addresses.iter().map(ToString::to_string).collect(),
        });
        Ok(Following {
            publishers: publishers.collect(),
            pending,
            indexers: Vec::from_iter(self.indexers.iter().map(|it| it.status.lock().clone())),
        })
    }

    fn ingest(&self) -> Ingest {
        Ingest(Arc::clone(&self.context))
    }
}
