//! What HTTP, AIIP and the background tasks all work on.

use std::sync::Arc;

use crate::{
    Config, fetch::Fetcher, identity::Identity, ingest::Ingest, ledger::Ledger, tasks::Tasks,
};

pub(crate) struct Service {
    pub(crate) config: Arc<Config>,
    pub(crate) identity: Arc<Identity>,
    pub(crate) ledger: Ledger,
    pub(crate) fetcher: Fetcher,
    pub(crate) ingest: Ingest,
    pub(crate) tasks: Tasks,
}
