//! Opening a node's store and its data folder.

use std::{collections::BTreeMap, fs, net::TcpListener, path::PathBuf};

use waymark_client::keyfile;
use waymark_protocol::{
    Multiaddr,
    identity::{Did, SigningKey},
};
use waymark_storage::{Store, Writer};

use super::{NodeError, replica};
use crate::{
    base::{
        config::Config,
        database::Access,
        layout::{LastRound, Mark, NODE_KEY_FILE, OPERATOR_KEY_FILE},
    },
    ledger::{
        Disk,
        rows::node::{OWNER, PORTS},
    },
    publish::{offers::Offers, uploads::Uploads},
    witness,
    witness::Dossier,
};

/// What a node finds in its data folder.
pub(super) struct Stored {
    pub(super) key: SigningKey,
    pub(super) operator: Did,
    pub(super) store: Store,
    pub(super) writer: Writer,
    pub(super) disk: Disk,
    pub(super) last_round: LastRound,
    pub(super) uploads: Uploads,
    pub(super) offers: Offers,
    pub(super) witness_files: witness::Files,
    pub(super) dossiers: BTreeMap<Did, Dossier>,
    pub(super) last_ports: Option<Vec<Multiaddr>>,
}

fn key_file(config: &Config) -> PathBuf {
    (config.key.clone()).unwrap_or_else(|| config.data.join(NODE_KEY_FILE))
}

/// The node's key, which must be that of the store's `owner`.
fn owners_key(config: &Config, owner: &Did) -> Result<SigningKey, NodeError> {
    let key = keyfile::load(&key_file(config))?;
    if key.did() != owner {
        let (owner, given) = (owner.clone(), key.did().clone());
        return Err(NodeError::WrongKey { owner, given });
    }
    Ok(key)
}

/// Finds now, and not once the writer has been fenced, what would keep a standby from starting.
fn prepare_standby(config: &Config) -> Result<LastRound, NodeError> {
    owners_key(config, replica::follow(config)?.1.checkpoint.signer())?;
    // A new one would replace the operator.
    keyfile::load(&config.data.join(OPERATOR_KEY_FILE))?;
    if let Some(mark) = Mark::read(&config.data)?.filter(|_| !config.may_fork) {
        return Err(NodeError::MayFork(mark.to_string()));
    }
    for address in [config.http].into_iter().chain(config.metrics) {
        TcpListener::bind(address)
            .map_err(|error| NodeError::Listen(format!("cannot listen on {address}: {error}")))?;
    }
    Ok(LastRound::open(&config.data)?)
}

/// It blocks; a standby, until it has taken over or `cancelled` says so.
pub(super) fn open(config: &Config, cancelled: &dyn Fn() -> bool) -> Result<Stored, NodeError> {
    let offers = Offers::new(config)?;
    let (mut lock, mut access) = (None, Access::Writer);
    if config.standby {
        lock = Some(prepare_standby(config)?);
        tracing::info!("standing by for the writer of {}", config.database.address);
        access = Access::Standby(cancelled);
    }
    let backend = config.database.open(&config.data, access)?;
    let (store, writer) = Store::open(backend, config.clock.now())?;
    match Mark::of(&config.data, store.snapshot().tree_head().round.index)? {
        Some(mark @ Mark::Unfinished) => {
            return Err(NodeError::Store(format!(
                "cannot use the data folder: {mark}"
            )));
        }
        // Written down, for the next round hides what `LastRound` shows.
        Some(Mark::Behind) if config.may_fork => Mark::Behind.write(&config.data)?,
        Some(mark) if !config.may_fork => return Err(NodeError::MayFork(mark.to_string())),
        _ => {}
    }
    let last_round = lock.map_or_else(|| LastRound::open(&config.data), Ok)?;
    let key = match OWNER.get(&store.snapshot(), &[])? {
        Some(owner) => owners_key(config, &owner)?,
        None => keyfile::load_or_create(&key_file(config))?,
    };
    let operator = keyfile::load_or_create(&config.data.join(OPERATOR_KEY_FILE))?
        .did()
        .clone();

    if config.scratch().exists() {
        fs::remove_dir_all(config.scratch())?;
    }
    fs::create_dir(config.scratch())?;
    let last_ports = PORTS.get(&store.snapshot(), &[])?;
    let (witness_files, dossiers) = witness::Files::open(&config.data)?;
    Ok(Stored {
        key,
        operator,
        uploads: Uploads::open(config, &store.snapshot())?,
        offers,
        store,
        writer,
        disk: Disk::new(&config.data, config.min_free_bytes),
        last_round,
        witness_files,
        dossiers,
        last_ports,
    })
}
