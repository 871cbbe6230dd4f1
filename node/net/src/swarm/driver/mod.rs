//! The task that owns the swarm. Nothing here waits on anything but the swarm and commands.

mod dials;
mod messages;

use std::{collections::HashMap, time::Duration};

use futures::StreamExt;
use libp2p::{
    Multiaddr, PeerId, Swarm,
    core::transport::ListenerId,
    identify, ping,
    swarm::{ConnectionId, SwarmEvent},
};
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, MissedTickBehavior, interval, timeout_at},
};
use tokio_util::sync::CancellationToken;

use self::dials::Dials;
use super::{
    Event, NetError, Peer, Protocol, Protocols, Standing, StartError, WitnessEvent,
    assembly::{Behaviour, BehaviourEvent},
    error::transport_cause,
    gossip::Topics,
    ports,
    standing::ConfiguredPeers,
    stream::Connection,
};
use crate::address;

const LISTEN_TIMEOUT: Duration = Duration::from_secs(10);
/// A wildcard listener reports its interfaces one by one, and never says that it has finished.
const INTERFACE_WAIT: Duration = Duration::from_millis(50);

type Reply<T> = oneshot::Sender<Result<T, NetError>>;

pub(super) enum Command {
    /// Finds a connection to `peer`, or dials `addresses` without consulting the guard.
    Connect {
        peer: Option<PeerId>,
        addresses: Vec<Multiaddr>,
        reply: Reply<Connection>,
    },
    Publish(Vec<u8>, Reply<()>),
    Tell(Vec<u8>, Reply<()>),
    Peers(Reply<Vec<Peer>>),
    /// Exempts a peer from the limits on connections if it is now a configured one, and else not.
    Review(PeerId, Reply<()>),
}

pub(super) struct Driver {
    swarm: Swarm<Behaviour>,
    topics: Option<Topics>,
    configured: ConfiguredPeers,
    events: mpsc::Sender<Event>,
    witness_events: mpsc::Sender<WitnessEvent>,
    listeners: Vec<ListenerId>,
    dials: Dials,
    /// What each connected peer last said it speaks, and on which connection.
    identified: HashMap<PeerId, (ConnectionId, Protocols)>,
    /// The newest announce, if nobody was there to hear it.
    unheard: Option<Vec<u8>>,
}

impl Driver {
    pub(super) fn new(
        swarm: Swarm<Behaviour>,
        topics: Option<Topics>,
        configured: ConfiguredPeers,
        events: mpsc::Sender<Event>,
        witness_events: mpsc::Sender<WitnessEvent>,
        most_dialled: usize,
    ) -> Self {
        Self {
            swarm,
            topics,
            configured,
            events,
            witness_events,
            listeners: Vec::new(),
            dials: Dials::new(most_dialled),
            identified: HashMap::new(),
            unheard: None,
        }
    }

    /// Starts listening, and returns the real addresses in the order they were asked for.
    pub(super) async fn listen(
        &mut self,
        asked: &[Multiaddr],
    ) -> Result<Vec<Multiaddr>, StartError> {
        let failed = |address: &Multiaddr, reason| StartError::Listen {
            address: address.clone(),
            reason,
        };
        // All before the first listener: the probe of `[::]` also covers `0.0.0.0`.
        for address in asked {
            ports::probe(address).map_err(|error| failed(address, error.to_string()))?;
        }
        let mut bound = Vec::new();
        for address in asked {
            let listener = self.swarm.listen_on(address.clone());
            let listener = listener.map_err(|error| failed(address, transport_cause(&error)))?;
            self.listeners.push(listener);
            let first = self.next_address(listener, LISTEN_TIMEOUT).await;
            bound.push(first.ok_or_else(|| failed(address, "no interface matches".into()))?);
            let ip = address.iter().next().as_ref().and_then(address::ip);
            while ip.is_some_and(|ip| ip.is_unspecified())
                && let Some(next) = self.next_address(listener, INTERFACE_WAIT).await
            {
                bound.push(next);
            }
        }
        Ok(bound)
    }

    async fn next_address(&mut self, listener: ListenerId, wait: Duration) -> Option<Multiaddr> {
        let deadline = Instant::now() + wait;
        loop {
            match timeout_at(deadline, self.swarm.select_next_some())
                .await
                .ok()?
            {
                SwarmEvent::NewListenAddr {
                    listener_id,
                    address,
                } if listener_id == listener => {
                    return Some(address);
                }
                other => self.on_event(other),
            }
        }
    }

    /// Runs until cancelled, and returns once the listening ports are free.
    pub(super) async fn run(
        mut self,
        mut commands: mpsc::Receiver<Command>,
        stop: CancellationToken,
    ) {
        let mut retries = interval(dials::RETRY_INTERVAL);
        retries.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                () = stop.cancelled() => break,
                event = self.swarm.select_next_some() => self.on_event(event),
                Some(command) = commands.recv() => self.on_command(command),
                _ = retries.tick(), if self.dials.has_queue() => self.start_queued(),
            }
        }
        let addresses: Vec<_> = self.swarm.listeners().cloned().collect();
        // Tells QUIC peers that we are leaving; otherwise they would wait for a timeout.
        for &listener in &self.listeners {
            self.swarm.remove_listener(listener);
        }
        drop((self, commands));
        ports::released(&addresses).await;
    }

    fn on_command(&mut self, command: Command) {
        match command {
            Command::Connect {
                peer,
                addresses,
                reply,
            } => self.connect(peer, addresses, reply),
            Command::Publish(data, reply) => answer(reply, self.publish(data)),
            Command::Tell(data, reply) => answer(reply, self.tell(data)),
            Command::Peers(reply) => answer(reply, Ok(self.peers())),
            Command::Review(peer, reply) => {
                let limits = &mut self.swarm.behaviour_mut().limits;
                match self.configured.standing(&peer) {
                    Standing::Configured => limits.bypass_peer_id(&peer),
                    Standing::Stranger => limits.remove_peer_id(&peer),
                }
                answer(reply, Ok(()));
            }
        }
    }

    fn on_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::ConnectionEstablished {
                peer_id,
                connection_id,
                ..
            } => {
                self.on_connected(peer_id, connection_id);
            }
            SwarmEvent::OutgoingConnectionError {
                connection_id,
                error,
                ..
            } => {
                self.on_dial_failed(connection_id, &error.into());
            }
            SwarmEvent::ConnectionClosed {
                peer_id,
                connection_id,
                num_established,
                ..
            } => {
                if num_established == 0 {
                    self.identified.remove(&peer_id);
                }
                self.on_closed(connection_id);
            }
            SwarmEvent::ListenerClosed {
                addresses,
                reason: Err(error),
                ..
            } => {
                tracing::error!(?addresses, %error, "stopped listening");
            }
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(event)) => self.on_gossip(event),
            SwarmEvent::Behaviour(BehaviourEvent::Identify(identify::Event::Received {
                peer_id,
                connection_id,
                info,
            })) => self.on_identified(peer_id, connection_id, &info),
            SwarmEvent::Behaviour(BehaviourEvent::Ping(ping::Event {
                connection,
                result: Err(ping::Failure::Timeout | ping::Failure::Other { .. }),
                ..
            })) => {
                self.swarm.close_connection(connection);
            }
            _ => {}
        }
    }

    fn on_identified(&mut self, peer: PeerId, connection: ConnectionId, info: &identify::Info) {
        let speaks = |ours: Protocol| info.protocols.iter().any(|p| p.as_ref() == ours.as_ref());
        let protocols = Protocols {
            http: speaks(Protocol::Http),
            aiip: speaks(Protocol::Aiip),
        };
        let latest = (connection, protocols);
        if self.swarm.is_connected(&peer) && self.identified.insert(peer, latest) != Some(latest) {
            self.emit(Event::Identified { peer, protocols });
        }
    }

    fn peers(&self) -> Vec<Peer> {
        let topic = self.topics.as_ref().map(|topics| &topics.announces);
        let topics: HashMap<_, _> = self.swarm.behaviour().gossip.all_peers().collect();
        let peers = self.identified.iter().map(|(&id, &(_, protocols))| Peer {
            id,
            protocols,
            subscribed: (topics.get(&id).zip(topic))
                .is_some_and(|(theirs, ours)| theirs.contains(&ours)),
        });
        peers.collect()
    }

    fn emit(&self, event: Event) {
        if let Err(mpsc::error::TrySendError::Full(_)) = self.events.try_send(event) {
            tracing::debug!("network event dropped: the queue is full");
        }
    }
}

/// The caller may have gone away.
fn answer<T>(reply: Reply<T>, result: Result<T, NetError>) {
    let _ = reply.send(result);
}
