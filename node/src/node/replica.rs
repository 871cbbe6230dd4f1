//! Starting a read replica: lookups and proofs from a store that another node writes.

use std::sync::Arc;

use waymark_storage::Follower;

use super::{NodeError, NodeInfo, ports::Ports};
use crate::{
    base::{config::Config, database::Access, tasks::Tasks},
    http,
    http::service::Core,
    ledger::{Disk, Ledger, Note},
    lookup::{AddressPolicy, RouteCache},
};

/// The store of a writer that has run, and what that writer says of itself. It blocks.
pub(super) fn follow(config: &Config) -> Result<(Follower, Note), NodeError> {
    let follower = Follower::open(config.database.open(&config.data, Access::Replica)?)?;
    let note = Note::of(&follower)?;
    Ok((follower, note))
}

pub(super) async fn launch(
    config: Arc<Config>,
    tasks: &Tasks,
) -> Result<(NodeInfo, Ledger), NodeError> {
    if config.standby || config.key.is_some() {
        return Err(NodeError::Config(
            "a replica holds no key and never writes, so it takes neither --key nor --standby"
                .into(),
        ));
    }
    let (settings, owner) = (Arc::clone(&config), tasks.clone());
    let open = move || {
        let tls = http::tls_acceptor(&settings)?;
        let (follower, note) = follow(&settings)?;
        let ledger = Ledger::follow(
            follower,
            Disk::new(&settings.data, 0),
            &settings.clock,
            &owner,
        )?;
        Ok::<_, NodeError>((tls, ledger, note))
    };
    let (tls, ledger, Note { did, checkpoint }) = tasks.blocking(open).await?;
    let peer_id = (checkpoint.signer().peer_id())
        .ok_or_else(|| NodeError::Store("the store's writer has no Ed25519 key".into()))?;
    let ports = Ports::bind(&config, tls).await?;
    let url = ports.url(&config, &[])?;
    let core = Arc::new(Core {
        routes: Arc::new(RouteCache::new(AddressPolicy::of(&config))),
        config,
        did,
        peer_id,
        ledger: ledger.clone(),
        own_witness: None,
        limits: http::Limits::default(),
        meters: Default::default(),
        tasks: tasks.clone(),
    });
    let metrics = ports.serve(http::replica_router(&core), &core, None);
    Ok((NodeInfo::new(&core, &url, Vec::new(), metrics), ledger))
}
