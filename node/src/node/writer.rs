//! Starting a whole node: the one that writes its store.

use std::{net::Ipv4Addr, sync::Arc};

use multiaddr::Protocol;
use waymark_net::{
    bulk::Depot,
    discovery::{Discovery, Resolver},
    fetch::Fetcher,
    guard::Guard,
    swarm,
    swarm::Network,
};
use waymark_protocol::Multiaddr;

use super::{
    NodeError, NodeInfo,
    ports::{Ports, unusable_url},
    stored::{self, Stored},
};
use crate::{
    abilities::Dispatcher,
    accounts::{authority::Authority, handles, policy::Policy},
    base::{config::Config, profile, profile::Profile, tasks::Tasks},
    http,
    http::{
        published::Published,
        service::{Core, Service},
    },
    ingest::{self, Follows, Ingest},
    ledger::{
        Ledger, Room,
        rows::node::{OWNER, PORTS},
    },
    lookup::{AddressPolicy, RouteCache},
    ops::backup,
    publish::{Publishing, Retriever, advertiser, advertiser::PublishError, announcer},
    witness,
    witness::Witness,
};

async fn start_network(
    config: &Config,
    stored: &Stored,
    tasks: &Tasks,
) -> Result<swarm::Started, NodeError> {
    let start = |listen| {
        let settings = swarm::SwarmConfig {
            key: stored.key.libp2p_keypair(),
            listen,
            peers: config.peers.clone(),
            topic: Some(config.topic.clone()),
            guard: Guard {
                allow_private: config.allow_private,
            },
            dns_server: config.dns_server,
            most_dialled: swarm::MOST_DIALLED,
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

pub(super) async fn launch(
    config: Arc<Config>,
    tasks: &Tasks,
) -> Result<(NodeInfo, Ledger), NodeError> {
    let settings = Arc::clone(&config);
    let tls = tasks
        .blocking(move || http::tls_acceptor(&settings))
        .await?;
    let mirrors = config.mirror_from.iter().map(|name| Depot::mirror(name));
    let mirrors = mirrors.collect::<Result<_, _>>();
    let mirrors = mirrors.map_err(|error| NodeError::Config(format!("--mirror-from: {error}")))?;
    let (files, now) = (config.aiip_statements.clone(), config.clock.now());
    let statements = tasks.blocking(move || http::published::read_statements(&files, now));
    let statements = statements.await.map_err(NodeError::Config)?;
    let discovery = Discovery::new(
        config.dns_server,
        config.ca_cert.clone(),
        config.allow_private,
    );
    let resolver = Resolver::new(&discovery, config.clock.clone()).await;
    let resolver = resolver.map_err(|error| NodeError::Config(error.to_string()))?;
    let (settings, stop) = (Arc::clone(&config), tasks.stop.clone());
    let open = move || stored::open(&settings, &|| stop.is_cancelled());
    let stored = tasks.blocking(open).await?;
    let ports = Ports::bind(&config, tls).await?;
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
    let url = ports.url(&config, &swarm.listen)?;
    let profile = Arc::new(Profile {
        did: config.did.clone().unwrap_or_else(|| key.did().clone()),
        key,
        operator,
        gateway: profile::gateway_address(&url).ok_or_else(unusable_url)?,
        url,
        listen: swarm.listen,
    });

    let ledger = Ledger::start(
        (store, writer),
        Arc::clone(&profile),
        handles::drop_lapsed,
        disk,
        last_round,
        &config.clock,
        tasks,
    );
    let not_written = |error: PublishError| NodeError::Store(error.to_string());
    let upgraded = ingest::upgrade(&ledger, profile.key.peer_id()).await;
    upgraded.map_err(|error| NodeError::Store(format!("cannot upgrade the store: {error}")))?;
    (record_start(&ledger, &config, &profile).await).map_err(not_written)?;
    (backup::succeed(&ledger, &profile).await).map_err(not_written)?;

    let network = swarm.network;
    let fetcher = Fetcher::new(Guard {
        allow_private: config.allow_private,
    })
    .with_network(network.clone())
    .with_timeout(config.fetch_timeout);
    let ingest = Ingest::new(
        &config,
        profile.key.peer_id(),
        &ledger,
        &fetcher,
        mirrors,
        tasks,
    );
    let follows = Follows::load(&ingest, &network).await?;
    let context = witness::Context {
        crowd: witness::Crowd::default(),
        profile: Arc::clone(&profile),
        network: network.clone(),
        files: witness_files,
        config: Arc::clone(&config),
        tasks: tasks.clone(),
    };
    let witness = Witness::start(context, dossiers, &ledger, &fetcher);
    let core = Arc::new(Core {
        routes: Arc::new(RouteCache::new(AddressPolicy::of(&config))),
        config,
        did: profile.did.clone(),
        peer_id: profile.key.peer_id(),
        ledger,
        own_witness: Some(Arc::clone(&witness)),
        limits: http::Limits::default(),
        meters: Default::default(),
        tasks: tasks.clone(),
    });
    let (config, ledger) = (&core.config, &core.ledger);
    let policy = Arc::new(Policy::new(config, &profile));
    let publishing = Arc::new(Publishing {
        config: Arc::clone(config),
        profile: Arc::clone(&profile),
        policy: Arc::clone(&policy),
        ledger: ledger.clone(),
        tasks: tasks.clone(),
        uploads,
        offers,
        retriever: Retriever::new(fetcher.clone(), tasks.clone(), config.scratch()),
    });
    let dispatcher = Arc::new(Dispatcher {
        config: Arc::clone(config),
        profile: Arc::clone(&profile),
        policy,
        authority: Authority::new(config, &profile),
        ledger: ledger.clone(),
        publishing: Arc::clone(&publishing),
        ingest: ingest.clone(),
        follows: Arc::clone(&follows),
        meters: Arc::clone(&core.meters),
        tasks: tasks.clone(),
    });
    let service = Arc::new(Service {
        core: Arc::clone(&core),
        profile: Arc::clone(&profile),
        network: network.clone(),
        readers: Arc::default(),
        ingest,
        dispatcher,
        publishing,
        witness,
    });

    let api = http::api(&service);
    let published = Published::new(config, &service.profile, statements);
    let invoker = http::Invoker::new(&service, api.undescribed(), published);
    let router = api.merge(invoker.routes()).into_router();
    swarm::http::serve(swarm.http, http::for_peers(router.clone(), &service));
    waymark_net::aiip::serve(swarm.aiip, Arc::clone(&invoker.server), invoker);
    for name in config.named_peers.iter().cloned() {
        tasks.spawn(network.clone().stay_connected_to(name, resolver.clone()));
    }
    let metrics = ports.serve(router, &service.core, Some(Arc::clone(&service)));
    service.ingest.listen(network.clone(), swarm.events);
    follows.start();
    (service.witness).listen(swarm.witness_events, config.poll_interval);
    announcer::start(
        &profile,
        ledger,
        network,
        &fetcher,
        &config.announce_to,
        tasks,
    );

    let Profile { url, listen, .. } = &*service.profile;
    let info = NodeInfo::new(&core, url, listen.clone(), metrics);
    Ok((info, ledger.clone()))
}

/// Seals a first round, so that a restarted node never answers from a stale one.
async fn record_start(
    ledger: &Ledger,
    config: &Config,
    profile: &Arc<Profile>,
) -> Result<(), PublishError> {
    let (profile, chose_ports) = (Arc::clone(profile), config.listen.is_empty());
    let record = move |round: &mut _| {
        OWNER.put(round, &[], profile.key.did())?;
        if chose_ports {
            PORTS.put(
                round,
                &[],
                &profile.listen.iter().map(profile::without_peer).collect(),
            )?;
        }
        advertiser::update_addresses(round, &profile)
    };
    ledger.write_with(Room::Reserve, record).await
}
