//! The libp2p swarm: gossip, and streams for HTTP and AIIP.
//!
//! One task owns the swarm, and [`Network`] handles send it commands. The node dials its
//! configured peers and the addresses passed to [`Network::open_stream`], and nothing else.

mod assembly;
mod driver;
mod error;
mod gossip;
#[cfg(feature = "server")]
pub mod http;
mod named;
mod ports;
mod protocol;
mod redial;
mod roster;
mod security;
mod standing;
pub(crate) mod stream;
mod stream_behaviour;
#[cfg(test)]
pub(crate) mod tests;
mod vet;
mod websocket;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use libp2p::{Multiaddr, PeerId, identity::Keypair};
use tokio::sync::{mpsc, oneshot};
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};
use waymark_protocol::{identity::Did, ipni::Announce, log::WitnessNote};

pub(crate) use self::vet::check_dialable;
use self::{
    driver::{Command, Driver},
    gossip::Topics,
    standing::ConfiguredPeers,
    stream::{Connection, Inbox},
};
pub use self::{
    error::{NetError, StartError},
    protocol::Protocol,
    standing::Standing,
    stream::{Incoming, Stream},
};
use crate::{
    address,
    dnsaddr::DnsaddrResolver,
    guard::{Guard, Origin},
};

/// How many commands wait for the swarm. When the queue is full, callers wait.
const COMMAND_QUEUE: usize = 256;
/// How many events wait for their reader. When the queue is full, new ones are dropped.
const EVENT_QUEUE: usize = 1024;
/// How long it may take to find or make a connection, and to get a turn on it.
const OPEN_TIMEOUT: Duration = Duration::from_secs(30);
/// How many connections a node dials and holds, apart from those to its configured peers.
pub const MOST_DIALLED: usize = 256;

pub struct SwarmConfig {
    pub key: Keypair,
    /// The addresses to listen on. Port 0 picks a free one.
    pub listen: Vec<Multiaddr>,
    /// The peers to stay connected to. They are the operator's, so the guard applies only to
    /// what a `/dnsaddr` lists.
    pub peers: Vec<Multiaddr>,
    /// The gossip topic. Without one, the node takes no part in gossip.
    pub topic: Option<String>,
    pub guard: Guard,
    /// The server to ask for `/dnsaddr` records, if not the system's.
    pub dns_server: Option<SocketAddr>,
    /// Usually [`MOST_DIALLED`].
    pub most_dialled: usize,
}

/// A running network, and what comes out of it.
pub struct Started {
    pub network: Network,
    /// The real listen addresses, each ending in `/p2p/<id>`.
    pub listen: Vec<Multiaddr>,
    pub events: mpsc::Receiver<Event>,
    pub witness_events: mpsc::Receiver<WitnessEvent>,
    /// The inbound HTTP streams, for `http::serve`.
    pub http: Incoming,
    /// The inbound AIIP streams, for `aiip::serve`.
    pub aiip: Incoming,
}

/// What ingest hears from the swarm. Events are lost if their reader falls behind.
#[derive(Debug, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "most events are announces")]
pub enum Event {
    /// `from` signed the message, and the neighbour `via` passed it on.
    Announced {
        from: PeerId,
        via: PeerId,
        announce: Announce,
    },
    /// A peer has said what it speaks, on a new connection or because that changed.
    Identified { peer: PeerId, protocols: Protocols },
}

/// What happens on the witnesses' topic. If the reader falls behind, strangers' events are lost first.
#[derive(Debug)]
pub enum WitnessEvent {
    /// `from` signed the message.
    Note { from: Did, note: WitnessNote },
    /// A neighbour has joined the topic.
    Joined(PeerId),
}

/// Which of our stream protocols a peer serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protocols {
    pub http: bool,
    pub aiip: bool,
}

/// A peer that is connected and identified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    pub id: PeerId,
    pub protocols: Protocols,
    /// Whether it has joined our topic.
    pub subscribed: bool,
}

/// A handle on the swarm's task. Its methods are cancel safe, and fail with
/// [`NetError::Stopped`] once that task has ended.
#[derive(Clone)]
pub struct Network {
    commands: mpsc::Sender<Command>,
    pub(crate) key: Arc<Keypair>,
    guard: Guard,
    pub(crate) dnsaddr: Arc<DnsaddrResolver>,
    configured: ConfiguredPeers,
}

impl Network {
    /// Returns once every listener is up. After `stop` is cancelled and the tasks in `tracker`
    /// have ended, the ports are free.
    pub async fn start(
        config: SwarmConfig,
        stop: &CancellationToken,
        tracker: &TaskTracker,
    ) -> Result<Started, StartError> {
        config.peers.iter().try_for_each(check_dialable)?;
        let tasks = Spawner {
            stop: stop.clone(),
            tracker: tracker.clone(),
        };
        let topics = config.topic.as_deref().map(Topics::new);
        let gossip = gossip::behaviour(&config.key, topics.as_ref())?;
        let (inbox, http, aiip) = Inbox::new(&tasks);
        let mut swarm = assembly::build(&config.key, gossip, inbox, tasks.clone())?;
        for peer in config.peers.iter().filter_map(address::peer_id) {
            swarm.behaviour_mut().limits.bypass_peer_id(&peer);
        }
        let id = libp2p::multiaddr::Protocol::P2p(*swarm.local_peer_id());

        let (event_sender, events) = mpsc::channel(EVENT_QUEUE);
        let (witness_sender, witness_events) = mpsc::channel(EVENT_QUEUE);
        let configured = ConfiguredPeers::new(&config.peers);
        let mut driver = Driver::new(
            swarm,
            topics,
            configured.clone(),
            event_sender,
            witness_sender,
            config.most_dialled,
        );
        let bound = driver.listen(&config.listen).await?;
        let (commands, command_receiver) = mpsc::channel(COMMAND_QUEUE);
        tracker.spawn(driver.run(command_receiver, stop.clone()));

        let network = Self {
            commands,
            key: Arc::new(config.key),
            guard: config.guard,
            dnsaddr: Arc::new(DnsaddrResolver::new(config.dns_server)),
            configured,
        };
        for address in config.peers {
            tasks.spawn(redial::stay_connected(network.clone(), address));
        }
        Ok(Started {
            network,
            listen: bound.into_iter().map(|at| at.with(id.clone())).collect(),
            events,
            witness_events,
            http,
            aiip,
        })
    }

    /// Starts a swarm that has a throwaway key and serves nothing. It stops when the `DropGuard` is dropped.
    pub async fn outbound_only(guard: Guard) -> Result<(Self, DropGuard), StartError> {
        let config = SwarmConfig {
            key: Keypair::generate_ed25519(),
            listen: Vec::new(),
            peers: Vec::new(),
            topic: None,
            guard,
            dns_server: None,
            most_dialled: MOST_DIALLED,
        };
        let stop = CancellationToken::new();
        let running = stop.clone().drop_guard();
        let started = Self::start(config, &stop, &TaskTracker::new()).await?;
        Ok((started.network, running))
    }

    /// Connects to addresses that the user gave, keeps the connection open, and says who answered.
    pub(crate) async fn dial(
        &self,
        expected: Option<PeerId>,
        addresses: Vec<Multiaddr>,
    ) -> Result<PeerId, NetError> {
        let connection = self.connect_named(expected, addresses).await?;
        connection.keep();
        Ok(connection.peer.id)
    }

    /// Whether `address` is of a transport that the swarm has.
    pub fn can_dial(address: &Multiaddr) -> bool {
        check_dialable(address).is_ok()
    }

    /// Dials an address of the operator's, and says who answered.
    pub async fn meet(
        &self,
        expected: Option<PeerId>,
        address: Multiaddr,
    ) -> Result<PeerId, NetError> {
        Ok(self.connect_named(expected, vec![address]).await?.peer.id)
    }

    /// Gossips an announce. With no peers on the topic, the newest waits for the first to join.
    pub async fn publish(&self, announce: &Announce) -> Result<(), NetError> {
        let data = announce.to_cbor();
        // Peers would hold an invalid announce against us.
        gossip::validate(&data).map_err(NetError::Publish)?;
        self.ask(|reply| Command::Publish(data, reply)).await
    }

    /// Gossips a note to the witnesses. With no peers on their topic, it is dropped.
    pub async fn tell(&self, note: &WitnessNote) -> Result<(), NetError> {
        let data =
            serde_json::to_vec(note).map_err(|error| NetError::Publish(error.to_string()))?;
        self.ask(|reply| Command::Tell(data, reply)).await
    }

    pub fn standing(&self, peer: &PeerId) -> Standing {
        self.configured.standing(peer)
    }

    pub async fn peers(&self) -> Result<Vec<Peer>, NetError> {
        self.ask(Command::Peers).await
    }

    /// Opens a stream on any connection to `peer`, whoever dialled it. Failing that, dials
    /// those of `addresses` that pass the guard.
    pub async fn open_stream(
        &self,
        peer: PeerId,
        addresses: &[(Multiaddr, Origin)],
        protocol: Protocol,
    ) -> Result<Stream, NetError> {
        let attempt = || async {
            let connection = self.reach(Some(peer), addresses).await?;
            connection.open(protocol).await
        };
        let open = async {
            match attempt().await {
                // The connection may have been closed to make room just as it was handed out.
                Err(NetError::Closed) if !addresses.is_empty() => attempt().await,
                opened => opened,
            }
        };
        let opened = tokio::time::timeout(OPEN_TIMEOUT, open).await;
        opened.unwrap_or(Err(NetError::Timeout))
    }

    async fn connect_named(
        &self,
        peer: Option<PeerId>,
        addresses: Vec<Multiaddr>,
    ) -> Result<Connection, NetError> {
        let named = Vec::from_iter(addresses.into_iter().map(|it| (it, Origin::Operator)));
        self.reach(peer, &named).await
    }

    /// Finds a connection to `peer`, or else dials those of `addresses` that pass the guard.
    async fn reach(
        &self,
        peer: Option<PeerId>,
        addresses: &[(Multiaddr, Origin)],
    ) -> Result<Connection, NetError> {
        match self.connect(peer, Vec::new()).await {
            Err(NetError::NoAddress) => {}
            existing => return existing,
        }
        let vetted = Box::pin(vet::vet(peer, addresses, self.guard, &self.dnsaddr)).await?;
        if peer.is_some() {
            return self.connect(peer, vetted).await;
        }
        // The swarm dials an unknown peer at only one address.
        let mut outcome = Err(NetError::NoAddress);
        for address in vetted {
            outcome = self.connect(None, vec![address]).await;
            if matches!(outcome, Ok(_) | Err(NetError::OwnAddress)) {
                break;
            }
        }
        outcome
    }

    async fn connect(
        &self,
        peer: Option<PeerId>,
        addresses: Vec<Multiaddr>,
    ) -> Result<Connection, NetError> {
        self.ask(|reply| Command::Connect {
            peer,
            addresses,
            reply,
        })
        .await
    }

    async fn ask<T>(
        &self,
        command: impl FnOnce(oneshot::Sender<Result<T, NetError>>) -> Command,
    ) -> Result<T, NetError> {
        let (reply, answer) = oneshot::channel();
        let sent = self.commands.send(command(reply)).await;
        sent.map_err(|_| NetError::Stopped)?;
        answer.await.map_err(|_| NetError::Stopped)?
    }
}

/// Spawns tasks that end with the network.
#[derive(Clone)]
struct Spawner {
    stop: CancellationToken,
    tracker: TaskTracker,
}

impl Spawner {
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker
            .spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}
