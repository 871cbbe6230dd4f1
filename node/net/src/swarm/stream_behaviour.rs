//! The libp2p behaviour and connection handler behind [`super::stream`].

use std::{
    collections::HashMap,
    convert::Infallible,
    future::{Ready, ready},
    sync::Arc,
    task::{Context, Poll},
};

use libp2p::{
    InboundUpgrade, Multiaddr, PeerId,
    core::{Endpoint, UpgradeInfo, transport::PortUse, upgrade::ReadyUpgrade},
    swarm::{
        ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
        NetworkBehaviour, StreamUpgradeError, SubstreamProtocol, ToSwarm, handler::ConnectionEvent,
    },
};
use tokio::sync::mpsc;

use super::{
    NetError, Protocol,
    stream::{Connection, Inbox, Open, PeerState},
};

pub(super) struct StreamBehaviour {
    inbox: Inbox,
    /// Each peer's connections, oldest first.
    connections: HashMap<PeerId, Vec<(ConnectionId, Connection)>>,
}

impl StreamBehaviour {
    pub(super) fn new(inbox: Inbox) -> Self {
        Self {
            inbox,
            connections: HashMap::new(),
        }
    }

    /// The newest connection: if the peer restarted, older ones may be dead without our knowing.
    pub(super) fn connection(&self, peer: &PeerId) -> Option<&Connection> {
        let (_, connection) = self.connections.get(peer)?.last()?;
        Some(connection)
    }

    fn add(&mut self, id: ConnectionId, peer: PeerId) -> StreamHandler {
        let state = match self.connection(&peer) {
            Some(other) => other.peer.clone(),
            None => Arc::new(PeerState::new(peer)),
        };
        let (connection, opens) = Connection::new(state.clone());
        self.connections
            .entry(peer)
            .or_default()
            .push((id, connection));
        StreamHandler {
            peer: state,
            inbox: self.inbox.clone(),
            opens,
        }
    }
}

impl NetworkBehaviour for StreamBehaviour {
    type ConnectionHandler = StreamHandler;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<StreamHandler, ConnectionDenied> {
        Ok(self.add(id, peer))
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<StreamHandler, ConnectionDenied> {
        Ok(self.add(id, peer))
    }

    fn on_swarm_event(&mut self, event: FromSwarm<'_>) {
        let (peer, ended) = match event {
            FromSwarm::ConnectionClosed(closed) => (Some(closed.peer_id), closed.connection_id),
            // Another behaviour may deny a connection after this one has made its handler.
            FromSwarm::DialFailure(failure) => (failure.peer_id, failure.connection_id),
            FromSwarm::ListenFailure(failure) => (failure.peer_id, failure.connection_id),
            _ => return,
        };
        if let Some(peer) = peer
            && let Some(connections) = self.connections.get_mut(&peer)
        {
            connections.retain(|(id, _)| *id != ended);
            if connections.is_empty() {
                self.connections.remove(&peer);
            }
        }
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}

pub(super) struct StreamHandler {
    peer: Arc<PeerState>,
    inbox: Inbox,
    opens: mpsc::Receiver<Open>,
}

impl ConnectionHandler for StreamHandler {
    type FromBehaviour = Infallible;
    type ToBehaviour = Infallible;
    type InboundProtocol = ServedProtocols;
    type OutboundProtocol = ReadyUpgrade<Protocol>;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = Open;

    fn listen_protocol(&self) -> SubstreamProtocol<ServedProtocols, ()> {
        let served = |protocol| self.inbox.accepts(protocol).then_some(protocol);
        SubstreamProtocol::new(
            ServedProtocols([Protocol::Http, Protocol::Aiip].map(served)),
            (),
        )
    }

    fn connection_keep_alive(&self) -> bool {
        self.peer.is_kept()
    }

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<Self::OutboundProtocol, Open, Infallible>> {
        match self.opens.poll_recv(cx) {
            Poll::Ready(Some(open)) => {
                let protocol = SubstreamProtocol::new(ReadyUpgrade::new(open.protocol), open);
                Poll::Ready(ConnectionHandlerEvent::OutboundSubstreamRequest { protocol })
            }
            _ => Poll::Pending,
        }
    }

    fn on_behaviour_event(&mut self, event: Infallible) {
        match event {}
    }

    fn on_connection_event(
        &mut self,
        event: ConnectionEvent<'_, ServedProtocols, Self::OutboundProtocol, (), Open>,
    ) {
        match event {
            ConnectionEvent::FullyNegotiatedInbound(inbound) => {
                let (protocol, stream) = inbound.protocol;
                self.inbox.deliver(&self.peer, protocol, stream);
            }
            ConnectionEvent::FullyNegotiatedOutbound(outbound) => {
                let _ = outbound.info.reply.send(Ok(outbound.protocol));
            }
            ConnectionEvent::DialUpgradeError(failed) => {
                let Open { protocol, reply } = failed.info;
                let _ = reply.send(Err(match failed.error {
                    StreamUpgradeError::Timeout => NetError::Timeout,
                    StreamUpgradeError::NegotiationFailed => NetError::Unsupported(protocol),
                    StreamUpgradeError::Io(_) => NetError::Closed,
                }));
            }
            _ => {}
        }
    }
}

/// Accepts any of the protocols being served, and says which one the peer chose.
pub(super) struct ServedProtocols([Option<Protocol>; 2]);

impl UpgradeInfo for ServedProtocols {
    type Info = Protocol;
    type InfoIter = std::iter::Flatten<std::array::IntoIter<Option<Protocol>, 2>>;

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.into_iter().flatten()
    }
}

impl InboundUpgrade<libp2p::Stream> for ServedProtocols {
    type Output = (Protocol, libp2p::Stream);
    type Error = Infallible;
    type Future = Ready<Result<Self::Output, Infallible>>;

    fn upgrade_inbound(self, stream: libp2p::Stream, protocol: Protocol) -> Self::Future {
        ready(Ok((protocol, stream)))
    }
}
