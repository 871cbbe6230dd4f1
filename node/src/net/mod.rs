//! The libp2p side of the node: gossip, and streams for HTTP and AIIP.
//!
//! One task owns the swarm, and [`Network`] handles send it commands. The node dials its
//! configured peers and the addresses passed to [`Network::open_stream`], and nothing else.

mod address;
pub(crate) mod aiip;
mod driver;
mod error;
mod gossip;
pub(crate) mod http;
mod named;
mod ports;
mod redial;
mod roster;
mod standing;
mod stream;
mod stream_behaviour;
mod swarm;
#[cfg(test)]
mod tests;

use std::{sync::Arc, time::Duration};

use libp2p::{Multiaddr, PeerId, identity::Keypair};
use tokio::sync::{mpsc, oneshot};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use waymark_protocol::{identity::Did, ipni::Announce};

pub(crate) use self::{
    address::pin_addresses,
    error::{NetError, StartError, causes, printable, root_cause},
    roster::{Neighbour, Roster},
    standing::Standing,
    stream::{Incoming, Protocol, Stream},
};
use self::{
    driver::{Command, Driver},
    gossip::Topics,
    standing::ConfiguredPeers,
    stream::{Connection, Inbox},
};
use crate::{fetch::Guard, witness::Note};

/// How this program names itself to peers and servers.
pub(crate) const AGENT: &str = concat!("waymark/", env!("CARGO_PKG_VERSION"));

/// When it is full, callers wait.
const COMMAND_QUEUE: usize = 256;
/// When it is full, new events are dropped.
const EVENT_QUEUE: usize = 1024;
/// For finding or making a connection, and waiting for a turn on it.
const OPEN_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Config {
    pub(crate) key: Keypair,
    /// Port 0 picks a free one.
    pub(crate) listen: Vec<Multiaddr>,
    /// Kept connected for ever. They are the operator's, so the guard does not apply.
    pub(crate) peers: Vec<Multiaddr>,
    /// Without one, the node takes no part in gossip.
    pub(crate) topic: Option<String>,
    pub(crate) guard: Guard,
}

/// A running network, and what comes out of it.
pub(crate) struct Started {
    pub(crate) network: Network,
    /// The real listen addresses, each ending in `/p2p/<id>`.
    pub(crate) listen: Vec<Multiaddr>,
    pub(crate) events: mpsc::Receiver<Event>,
    pub(crate) witness_events: mpsc::Receiver<WitnessEvent>,
    /// For [`http::serve`].
    pub(crate) http: Incoming,
    /// For [`aiip::serve`].
    pub(crate) aiip: Incoming,
}

/// Events are lost if their reader falls behind.
#[derive(Debug, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "most events are announces")]
pub(crate) enum Event {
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
pub(crate) enum WitnessEvent {
    /// `from` signed the message.
    Note { from: Did, note: Note },
    /// A neighbour has joined the topic.
    Joined(PeerId),
}

/// Which of our stream protocols a peer serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Protocols {
    pub(crate) http: bool,
    pub(crate) aiip: bool,
}

/// A peer that is connected and identified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Peer {
    pub(crate) id: PeerId,
    pub(crate) protocols: Protocols,
    /// Whether it has joined our topic.
    pub(crate) subscribed: bool,
}

/// A handle on the swarm's task. Its methods are cancel safe, and fail with
/// [`NetError::Stopped`] once that task has ended.
#[derive(Clone)]
pub(crate) struct Network {
    commands: mpsc::Sender<Command>,
    key: Arc<Keypair>,
    guard: Guard,
    configured: ConfiguredPeers,
}

impl Network {
    /// Returns once every listener is up. After `stop` is cancelled and the tasks in `tracker`
    /// have ended, the ports are free.
    pub(crate) async fn start(
        config: Config,
        stop: &CancellationToken,
        tracker: &TaskTracker,
    ) -> Result<Started, StartError> {
        config.peers.iter().try_for_each(address::check_dialable)?;
        let tasks = Tasks {
            stop: stop.clone(),
            tracker: tracker.clone(),
        };
        let topics = config.topic.as_deref().map(Topics::new);
        let gossip = gossip::behaviour(&config.key, topics.as_ref())?;
        let (inbox, http, aiip) = Inbox::new(&tasks);
        let mut swarm = swarm::build(&config.key, gossip, inbox, tasks.clone())?;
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
        );
        let bound = driver.listen(&config.listen).await?;
        let (commands, command_receiver) = mpsc::channel(COMMAND_QUEUE);
        tracker.spawn(driver.run(command_receiver, stop.clone()));

        let network = Self {
            commands,
            key: Arc::new(config.key),
            guard: config.guard,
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

    /// Gossips an announce. With no peers on the topic, the newest waits for the first to join.
    pub(crate) async fn publish(&self, announce: &Announce) -> Result<(), NetError> {
        let data = announce.to_cbor();
        // Peers would hold an invalid announce against us.
        gossip::validate(&data).map_err(NetError::Publish)?;
        self.ask(|reply| Command::Publish(data, reply)).await
    }

    /// Gossips a note to the witnesses. With no peers on their topic, it is dropped.
    pub(crate) async fn tell(&self, note: &Note) -> Result<(), NetError> {
        let data =
            serde_json::to_vec(note).map_err(|error| NetError::Publish(error.to_string()))?;
        self.ask(|reply| Command::Tell(data, reply)).await
    }

    pub(crate) fn standing(&self, peer: &PeerId) -> Standing {
        self.configured.standing(peer)
    }

    pub(crate) async fn peers(&self) -> Result<Vec<Peer>, NetError> {
        self.ask(Command::Peers).await
    }

    /// Opens a stream on any connection to `peer`, whoever dialled it. Failing that, dials
    /// those of `addresses` that pass the guard.
    pub(crate) async fn open_stream(
        &self,
        peer: PeerId,
        addresses: &[Multiaddr],
        protocol: Protocol,
    ) -> Result<Stream, NetError> {
        let open = async {
            let connection = match self.connect(Some(peer), Vec::new()).await {
                Err(NetError::NoAddress) => {
                    let vetted = address::vet(addresses, self.guard).await?;
                    self.connect(Some(peer), vetted).await?
                }
                existing => existing?,
            };
            connection.open(protocol).await
        };
        let opened = tokio::time::timeout(OPEN_TIMEOUT, open).await;
        opened.unwrap_or(Err(NetError::Timeout))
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
struct Tasks {
    stop: CancellationToken,
    tracker: TaskTracker,
}

impl Tasks {
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker
            .spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}
