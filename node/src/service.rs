//! What HTTP, AIIP and the background tasks all work on.

use std::sync::Arc;

use crate::{
    Config, abilities::Authority, fetch::Fetcher, http::Limits, identity::Identity, ingest::Ingest,
    ledger::Ledger, metrics::RequestMeters, net::Network, offers::Offers, readers::Readers,
    tasks::Tasks, uploads::Uploads, witness::Witness,
};

pub(crate) struct Service {
    pub(crate) config: Arc<Config>,
    pub(crate) identity: Arc<Identity>,
    pub(crate) ledger: Ledger,
    pub(crate) network: Network,
    pub(crate) readers: Arc<Readers>,
    pub(crate) fetcher: Fetcher,
    pub(crate) ingest: Ingest,
    pub(crate) authority: Authority,
    pub(crate) uploads: Uploads,
    pub(crate) offers: Offers,
    pub(crate) witness: Arc<Witness>,
    pub(crate) limits: Limits,
    pub(crate) meters: RequestMeters,
    pub(crate) tasks: Tasks,
}
