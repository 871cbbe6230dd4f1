//! The state that HTTP handlers are given. Nothing below this layer sees it.

use std::sync::Arc;

use waymark_net::swarm::Network;
use waymark_protocol::{PeerId, identity::Did};

use crate::{
    abilities::Dispatcher,
    base::{config::Config, meters::RequestMeters, profile::Profile, tasks::Tasks},
    http::Limits,
    ingest::Ingest,
    ledger::Ledger,
    lookup::RouteCache,
    ops::readers::Readers,
    publish::Publishing,
    witness::Witness,
};

/// What it takes to answer lookups. A read replica has only this, so it can sign nothing.
pub(crate) struct Core {
    pub(crate) config: Arc<Config>,
    /// The DID that the store's writer answers as.
    pub(crate) did: Did,
    /// The peer ID of the store's writer.
    pub(crate) peer_id: PeerId,
    pub(crate) ledger: Ledger,
    /// The node's witness. A replica has none.
    pub(crate) own_witness: Option<Arc<Witness>>,
    pub(crate) routes: Arc<RouteCache>,
    pub(crate) limits: Limits,
    pub(crate) meters: Arc<RequestMeters>,
    pub(crate) tasks: Tasks,
}

/// What the routes of a writing node need.
pub(crate) struct Service {
    pub(crate) core: Arc<Core>,
    pub(crate) profile: Arc<Profile>,
    pub(crate) network: Network,
    pub(crate) readers: Arc<Readers>,

    pub(crate) ingest: Ingest,
    pub(crate) dispatcher: Arc<Dispatcher>,
    pub(crate) publishing: Arc<Publishing>,
    pub(crate) witness: Arc<Witness>,
}
