//! The transports and protocols that make up the swarm.

use std::{io, time::Duration};

use libp2p::{
    PeerId, Swarm, Transport,
    connection_limits::{self, ConnectionLimits},
    core::{
        muxing::StreamMuxerBox,
        transport::{Boxed, timeout::TransportTimeout},
        upgrade::Version,
    },
    gossipsub, identify,
    identity::Keypair,
    ping, quic,
    swarm::NetworkBehaviour,
    tcp, yamux,
};

use super::{
    Spawner, StartError, security::NoiseOrTls, stream::Inbox, stream_behaviour::StreamBehaviour,
    websocket::WebSocket,
};
use crate::AGENT;

/// How long the connection and the handshake may take together.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long an idle connection stays open, unless its peer is configured or on the topic.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// These two count inbound connections. The driver bounds dialled ones, so that callers cannot
/// stop this node from dialling.
const MAX_PENDING: u32 = 128;
const MAX_ESTABLISHED: u32 = 256;
const MAX_PER_PEER: u32 = 8;

#[derive(NetworkBehaviour)]
pub(super) struct Behaviour {
    // First, so that the others never see a connection that it denies.
    pub(super) limits: connection_limits::Behaviour,
    pub(super) gossip: gossipsub::Behaviour,
    identify: identify::Behaviour,
    ping: ping::Behaviour,
    pub(super) streams: StreamBehaviour,
}

pub(super) fn build(
    key: &Keypair,
    gossip: gossipsub::Behaviour,
    inbox: Inbox,
    tasks: Spawner,
) -> Result<Swarm<Behaviour>, StartError> {
    let limits = ConnectionLimits::default()
        .with_max_pending_incoming(Some(MAX_PENDING))
        .with_max_established_incoming(Some(MAX_ESTABLISHED))
        .with_max_established_per_peer(Some(MAX_PER_PEER));
    // With no cache, the addresses that peers report are never dialled.
    let identify = identify::Config::new("ipfs/0.1.0".into(), key.public())
        .with_agent_version(AGENT.into())
        .with_cache_size(0);
    let behaviour = Behaviour {
        limits: connection_limits::Behaviour::new(limits),
        gossip,
        identify: identify::Behaviour::new(identify),
        ping: ping::Behaviour::default(),
        streams: StreamBehaviour::new(inbox),
    };
    // Connection tasks end by themselves once the swarm is dropped.
    let executor = move |task| drop(tasks.tracker.spawn(task));
    let config =
        libp2p::swarm::Config::with_executor(executor).with_idle_connection_timeout(IDLE_TIMEOUT);
    let transport = transport(key).map_err(StartError::setup)?;
    Ok(Swarm::new(
        transport,
        behaviour,
        key.public().into(),
        config,
    ))
}

/// It takes only IP addresses, since names are resolved where the guard is applied.
fn transport(key: &Keypair) -> io::Result<Boxed<(PeerId, StreamMuxerBox)>> {
    let streams = WebSocket
        .or_transport(tcp::tokio::Transport::new(tcp::Config::new().nodelay(true)))
        .upgrade(Version::V1Lazy)
        .authenticate(NoiseOrTls::new(key)?)
        .multiplex(yamux::Config::default())
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)));
    let quic = quic::tokio::Transport::new(quic::Config::new(key))
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)));
    let any = streams
        .or_transport(quic)
        .map(|either, _| either.into_inner());
    Ok(TransportTimeout::new(any, CONNECT_TIMEOUT).boxed())
}
