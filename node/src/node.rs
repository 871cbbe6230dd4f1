//! Starting and stopping a node.

use std::{collections::BTreeMap, fs, io, net::Ipv4Addr, sync::Arc, time::Duration};

use libp2p::multiaddr::Protocol;
use serde::Serialize;
use tokio_util::sync::DropGuard;
use waymark_protocol::{
    Multiaddr, PeerId,
    identity::{Did, SigningKey},
};
use waymark_storage::{SledBackend, Store, StoreError, Writer};

use crate::{
    Config,
    abilities::Authority,
    announcer,
    chain::{self, PublishError},
    clock,
    config::{NODE_KEY_FILE, OPERATOR_KEY_FILE},
    discovery::{self, Discovery, Published, Resolver},
    fetch::{Fetcher, Guard},
    folder::{self, LastRound, Mark, OWNER},
    handles, http,
    identity::{self, Identity},
    ingest::Ingest,
    keyfile,
    ledger::{Disk, Ledger, Room, Table, TableId},
    net::{self, Network},
    offers::Offers,
    service::Service,
    tasks::Tasks,
    uploads::Uploads,
    witness::{self, Dossier, Witness},
};

/// Where libp2p listened in the last run that was given no addresses.
const PORTS: Table<Vec<Multiaddr>> = Table::new(TableId::Ports);

/// Why a node did not start, or stopped by itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// A setting cannot be used.
    #[error("{0}")]
    Config(String),
    /// A key file or the data folder cannot be read or written.
    #[error(transparent)]
    Files(#[from] io::Error),
    /// The database cannot be opened.
    #[error("{0}")]
    Store(String),
    /// The data folder was written under another key.
    #[error(
        "the data folder belongs to {owner}, but the key given is {given}: use its own key, or another folder"
    )]
    WrongKey {
        /// The key that signed what is stored.
        owner: Did,
        /// The key that the node was started with.
        given: Did,
    },
    /// The node's key may have signed rounds that the data folder lacks.
    #[error(
        "a node on this data folder could fork its own log: {0}. `waymark db restore` makes a safe one of it, and --may-fork runs it as it is"
    )]
    MayFork(String),
    /// An address cannot be listened on.
    #[error("{0}")]
    Listen(String),
    /// The node could not go on.
    #[error("the node stopped: {0}")]
    Failed(String),
}

impl From<StoreError> for NodeError {
    fn from(error: StoreError) -> Self {
        Self::Store(error.to_string())
    }
}

/// Who a running node is, and where it listens.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NodeInfo {
    /// The DID that it answers invocations as.
    pub did: Did,
    /// Its peer ID.
    pub peer_id: PeerId,
    /// The URL of its HTTP routes, with no final slash.
    pub http: String,
    /// Its libp2p addresses, each ending in `/p2p/<id>`.
    pub listen: Vec<Multiaddr>,
    /// The URL of its metrics, if it serves them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<String>,
}

/// A running node. Dropping it stops the node; [`Node::shutdown`] also waits for that.
pub struct Node {
    info: NodeInfo,
    ledger: Ledger,
    tasks: Tasks,
    _stop_on_drop: DropGuard,
}

impl Node {
    /// Sets the data folder up if it is new, and returns once the node answers.
    pub async fn start(config: Config) -> Result<Self, NodeError> {
        let tasks = Tasks::default();
        let _stop_on_drop = tasks.stop.clone().drop_guard();
        match launch(Arc::new(config), &tasks).await {
            Ok((info, ledger)) => Ok(Self {
                info,
                ledger,
                tasks,
                _stop_on_drop,
            }),
            Err(error) => {
                tasks.shutdown().await;
                Err(error)
            }
        }
    }

    /// Who the node is, and where it listens.
    pub fn info(&self) -> &NodeInfo {
        &self.info
    }

    /// Waits for a round later than `round`, and gives its index. `None` if the node stops first.
    pub async fn round_after(&self, round: u64) -> Option<u64> {
        let mut rounds = self.ledger.watch();
        let later = rounds.wait_for(|sealed| sealed.index() > round).await;
        later.ok().map(|sealed| sealed.index())
    }

    /// Returns if the node stops by itself. [`Node::shutdown`] then says why.
    pub async fn failed(&self) {
        self.tasks.stop.cancelled().await;
    }

    /// Takes no more requests, and waits up to `patience` for those under way to be answered.
    /// Gives how many connections are still busy, which [`Node::shutdown`] will cut off.
    pub async fn drain(&self, patience: Duration) -> usize {
        self.tasks.drain(patience).await
    }

    /// Stops the node at once. Afterwards its ports and its data folder are free.
    pub async fn shutdown(self) -> Result<(), NodeError> {
        self.tasks
            .shutdown()
            .await
            .map_or(Ok(()), |reason| Err(NodeError::Failed(reason)))
    }
}

/// What a node finds in its data folder.
struct Stored {
    key: SigningKey,
    operator: Did,
    store: Store,
    writer: Writer,
    disk: Disk,
    last_round: LastRound,
    uploads: Uploads,
    offers: Offers,
    witness_files: witness::Files,
    dossiers: BTreeMap<Did, Dossier>,
    last_ports: Option<Vec<Multiaddr>>,
}

fn open_folder(config: &Config) -> Result<Stored, NodeError> {
    let offers = Offers::new(config)?;
    // First, because its lock is what makes the folder ours.
    let backend = SledBackend::open(&config.data.join(folder::DATABASE))
        .map_err(|error| NodeError::Store(error.to_string()))?;
    let (store, writer) = Store::open(backend, clock::now())?;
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
    let owner = OWNER.get(&store.snapshot(), &[])?;

    let key_file = config
        .key
        .clone()
        .unwrap_or_else(|| config.data.join(NODE_KEY_FILE));
    let key = if owner.is_some() {
        keyfile::load(&key_file)?
    } else {
        keyfile::load_or_create(&key_file)?
    };
    if let Some(owner) = owner.filter(|owner| owner != key.did()) {
        return Err(NodeError::WrongKey {
            owner,
            given: key.did().clone(),
        });
    }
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
        last_round: LastRound::open(&config.data)?,
        witness_files,
        dossiers,
        last_ports,
    })
}

async fn start_network(
    config: &Config,
    stored: &Stored,
    tasks: &Tasks,
) -> Result<net::Started, NodeError> {
    let start = |listen| {
        let settings = net::Config {
            key: stored.key.libp2p_keypair(),
            listen,
            peers: config.peers.clone(),
            topic: Some(config.topic.clone()),
            guard: Guard {
                allow_private: config.allow_private,
            },
        };
        Network::start(settings, &tasks.stop, &tasks.tracker)
    };
    let mut listen = config.listen.clone();
    if listen.is_empty() {
        if let Some(ports) = stored.last_ports.clone()
            && let Ok(started) = start(ports).await
        {
            return Ok(started);
        }
        let loopback = Multiaddr::from(Ipv4Addr::LOCALHOST);
        listen = vec![
            loopback.clone().with(Protocol::Tcp(0)),
            loopback.with(Protocol::Udp(0)).with(Protocol::QuicV1),
        ];
    }
    start(listen)
        .await
        .map_err(|error| NodeError::Listen(error.to_string()))
}

async fn launch(config: Arc<Config>, tasks: &Tasks) -> Result<(NodeInfo, Ledger), NodeError> {
    let settings = Arc::clone(&config);
    let tls = tasks
        .blocking(move || http::tls_acceptor(&settings))
        .await?;
    let files = config.aiip_statements.clone();
    let statements = tasks.blocking(move || discovery::read_statements(&files));
    let statements = statements.await.map_err(NodeError::Config)?;
    let discovery = Discovery {
        dns_server: config.dns_server,
        ca_cert: config.ca_cert.clone(),
        allow_private: config.allow_private,
    };
    let resolver = Resolver::new(&discovery).await;
    let resolver = resolver.map_err(|error| NodeError::Config(error.to_string()))?;
    let settings = Arc::clone(&config);
    let stored = tasks.blocking(move || open_folder(&settings)).await?;
    let (listener, bound) = http::bind(config.http, "HTTP").await?;
    let monitor = match config.metrics {
        Some(address) => Some(http::bind(address, "metrics").await?),
        None => None,
    };
    let swarm = start_network(&config, &stored, tasks).await?;

    let Stored {
        key,
        operator,
        store,
        writer,
        disk,
        last_round,
        uploads,
        offers,
        witness_files,
        dossiers,
        ..
    } = stored;
    let unusable = || {
        NodeError::Config("the public URL must be http or https, with a plain host and path".into())
    };
    let url = config
        .public_url
        .clone()
        .or_else(|| identity::listener_url(tls.is_some(), bound, &swarm.listen))
        .ok_or_else(unusable)?;
    let identity = Arc::new(Identity {
        did: config.did.clone().unwrap_or_else(|| key.did().clone()),
        key,
        operator,
        gateway: identity::gateway_address(&url).ok_or_else(unusable)?,
        url,
        listen: swarm.listen,
    });

    let ledger = Ledger::start(
        store,
        writer,
        Arc::clone(&identity),
        handles::drop_lapsed,
        disk,
        last_round,
        tasks,
    );
    let not_written = |error: PublishError| NodeError::Store(error.to_string());
    (record_start(&ledger, &config, &identity).await).map_err(not_written)?;
    (folder::succeed(&ledger, &identity).await).map_err(not_written)?;

    let network = swarm.network;
    let fetcher = Fetcher::new(
        Guard {
            allow_private: config.allow_private,
        },
        Some(network.clone()),
    )
    .with_timeout(config.fetch_timeout);
    let ingest = Ingest::new(&config, identity.key.peer_id(), &ledger, &fetcher, tasks);
    let context = witness::Context {
        crowd: witness::Crowd::default(),
        identity: Arc::clone(&identity),
        network: network.clone(),
        files: witness_files,
        config: Arc::clone(&config),
        tasks: tasks.clone(),
    };
    let service = Arc::new(Service {
        witness: Witness::start(context, dossiers, &ledger, &fetcher),
        authority: Authority::new(&config, &identity),
        uploads,
        offers,
        config,
        identity,
        ledger,
        network: network.clone(),
        readers: Arc::default(),
        fetcher,
        ingest,
        limits: http::Limits::default(),
        meters: Default::default(),
        tasks: tasks.clone(),
    });

    let router = http::router(&service);
    let published = Published::new(&service.config, &service.identity, statements);
    let invoker = http::Invoker::new(&service, router.clone(), published);
    let router = router.merge(invoker.routes());
    net::http::serve(swarm.http, http::for_peers(router.clone(), &service));
    net::aiip::serve(swarm.aiip, Arc::clone(&invoker.server), invoker);
    for name in service.config.named_peers.iter().cloned() {
        tasks.spawn(network.clone().stay_connected_to(name, resolver.clone()));
    }
    tasks.spawn(http::serve(listener, tls, router, Arc::clone(&service)));
    service.ingest.listen(network.clone(), swarm.events);
    (service.witness).listen(swarm.witness_events, service.config.poll_interval);
    announcer::start(&service, network);
    let metrics = monitor.map(|(listener, bound)| {
        tasks.spawn(http::serve_monitor(listener, Arc::clone(&service)));
        format!("http://{bound}/metrics")
    });

    let identity = &service.identity;
    let info = NodeInfo {
        did: identity.did.clone(),
        peer_id: identity.key.peer_id(),
        http: identity.url.as_str().trim_end_matches('/').into(),
        listen: identity.listen.clone(),
        metrics,
    };
    Ok((info, service.ledger.clone()))
}

/// Seals a first round, so that a restarted node never answers from a stale one.
async fn record_start(
    ledger: &Ledger,
    config: &Config,
    identity: &Arc<Identity>,
) -> Result<(), PublishError> {
    let (identity, chose_ports) = (Arc::clone(identity), config.listen.is_empty());
    let record = move |round: &mut _| {
        OWNER.put(round, &[], identity.key.did())?;
        if chose_ports {
            PORTS.put(
                round,
                &[],
                &identity.listen.iter().map(identity::without_peer).collect(),
            )?;
        }
        chain::update_addresses(round, &identity)
    };
    ledger.write_with(Room::Reserve, record).await
}
