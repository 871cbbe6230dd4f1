//! What HTTP, AIIP and the background tasks all work on.

use std::{ops::Deref, sync::Arc};

use waymark_net::{fetch::Fetcher, swarm::Network};
use waymark_protocol::{PeerId, identity::Did};

use crate::{
    abilities::Authority,
    base::{config::Config, meters::RequestMeters, profile::Profile, tasks::Tasks},
    http::Limits,
    ingest::Ingest,
    ledger::Ledger,
    lookup::RouteCache,
    ops::readers::Readers,
    publish::{offers::Offers, uploads::Uploads},
    witness::Witness,
};

/// What it takes to answer lookups. A read replica has only this, so it can sign nothing.
pub(crate) struct Core {
    pub(crate) config: Arc<Config>,
    /// The DID that the store's writer answers as.
    pub(crate) did: Did,
    /// And its peer ID.
    pub(crate) peer_id: PeerId,
    pub(crate) ledger: Ledger,
    /// A replica has none.
    pub(crate) own_witness: Option<Arc<Witness>>,
    pub(crate) routes: Arc<RouteCache>,
    pub(crate) limits: Limits,
    pub(crate) meters: RequestMeters,
    pub(crate) tasks: Tasks,
}

/// A whole node.
pub(crate) struct Service {
    pub(crate) core: Arc<Core>,
    pub(crate) profile: Arc<Profile>,
    pub(crate) network: Network,
    pub(crate) readers: Arc<Readers>,
    pub(crate) fetcher: Fetcher,
    pub(crate) ingest: Ingest,
    pub(crate) authority: Authority,
    pub(crate) uploads: Uploads,
    pub(crate) offers: Offers,
    pub(crate) witness: Arc<Witness>,
}

impl Deref for Service {
    type Target = Core;

    fn deref(&self) -> &Core {
        &self.core
    }
}
