//! Dialling, within a bound on dialled connections. At the bound, a dial waits while the
//! connection that has been idle for longest is closed.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    time::Duration,
};

use libp2p::{
    Multiaddr, PeerId,
    swarm::{
        ConnectionId,
        dial_opts::{DialOpts, PeerCondition},
    },
};
use tokio::time::Instant;

use super::{Connection, Driver, NetError, Reply, Standing, answer};

/// How often waiting dials look for an idle connection, since streams end outside the driver.
pub(super) const RETRY_INTERVAL: Duration = Duration::from_millis(50);
/// A connection that was used this lately is probably between two blocks of a chain.
const GRACE: Duration = Duration::from_secs(1);
/// A dial that has waited this long takes the place of such a connection too.
const PATIENCE: Duration = Duration::from_secs(5);

/// Callers share a dial only if they gave the same addresses, so that one stranger's wrong
/// addresses cannot fail another caller.
struct Dial {
    peer: Option<PeerId>,
    addresses: Vec<Multiaddr>,
    waiting: Vec<Reply<Connection>>,
    since: Instant,
}

impl Dial {
    fn settle(&mut self, outcome: &Result<Connection, NetError>) {
        for reply in self.waiting.drain(..) {
            answer(reply, outcome.clone());
        }
    }
}

pub(super) struct Dials {
    most: usize,
    /// Those that wait for room, oldest first. Each has a caller who still waits.
    queued: VecDeque<Dial>,
    under_way: HashMap<ConnectionId, Dial>,
    /// The connections that count against the bound, from their dial until they have closed.
    counted: HashMap<ConnectionId, PeerId>,
    closing: HashSet<ConnectionId>,
}

impl Dials {
    pub(super) fn new(most: usize) -> Self {
        Self {
            most,
            queued: VecDeque::new(),
            under_way: HashMap::new(),
            counted: HashMap::new(),
            closing: HashSet::new(),
        }
    }

    pub(super) fn has_queue(&self) -> bool {
        !self.queued.is_empty()
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Dial> {
        self.under_way.values_mut().chain(&mut self.queued)
    }
}

impl Driver {
    pub(super) fn connection(&self, peer: &PeerId) -> Option<&Connection> {
        self.swarm.behaviour().streams.connection(peer)
    }

    pub(super) fn connect(
        &mut self,
        peer: Option<PeerId>,
        addresses: Vec<Multiaddr>,
        reply: Reply<Connection>,
    ) {
        if let Some(connection) = peer.and_then(|peer| self.connection(&peer)) {
            connection.peer.touch();
            return answer(reply, Ok(connection.clone()));
        }
        if addresses.is_empty() {
            return answer(reply, Err(NetError::NoAddress));
        }
        let same = |dial: &&mut Dial| {
            dial.peer == peer && dial.addresses == addresses && !dial.waiting.is_empty()
        };
        if let Some(dial) = self.dials.all().find(same) {
            return dial.waiting.push(reply);
        }
        let dial = Dial {
            peer,
            addresses,
            waiting: vec![reply],
            since: Instant::now(),
        };
        // Only the operator gives an address with no peer ID.
        if peer.is_none_or(|peer| self.configured.standing(&peer) == Standing::Configured) {
            self.start(dial);
        } else {
            self.dials.queued.push_back(dial);
            self.start_queued();
        }
    }

    /// Starts the dials that there is room for, and makes room for the rest.
    pub(super) fn start_queued(&mut self) {
        let is_awaited = |dial: &Dial| dial.waiting.iter().any(|reply| !reply.is_closed());
        self.dials.queued.retain(is_awaited);
        while self.dials.counted.len() < self.dials.most
            && let Some(dial) = self.dials.queued.pop_front()
        {
            let peer = dial.peer;
            let started = self.start(dial);
            self.dials.counted.extend(started.zip(peer));
        }
        while let Some(next) = self.dials.queued.get(self.dials.closing.len())
            && let Some((idle_since, id)) = self.longest_idle()
            && (idle_since.elapsed() >= GRACE || next.since.elapsed() >= PATIENCE)
        {
            self.swarm.close_connection(id);
            self.dials.closing.insert(id);
        }
    }

    fn longest_idle(&self) -> Option<(Instant, ConnectionId)> {
        let dials = &self.dials;
        let open = (dials.counted.iter())
            .filter(|(id, _)| !dials.under_way.contains_key(id) && !dials.closing.contains(id));
        let idle = open.filter_map(|(id, peer)| {
            // Being on the topic protects no peer, since any stranger can join it.
            let is_stranger = self.configured.standing(peer) == Standing::Stranger;
            let since = self.connection(peer)?.peer.idle_since()?;
            is_stranger.then_some((since, *id))
        });
        idle.min()
    }

    fn start(&mut self, mut dial: Dial) -> Option<ConnectionId> {
        // From a new port: two nodes that dial each other from their listening ports can end
        // up on one TCP connection, each expecting the other to answer the handshake.
        let options = match dial.peer {
            Some(peer) => DialOpts::peer_id(peer)
                .condition(PeerCondition::Always)
                .addresses(dial.addresses.clone())
                .allocate_new_port()
                .build(),
            None => DialOpts::unknown_peer_id()
                .address(dial.addresses.first()?.clone())
                .allocate_new_port()
                .build(),
        };
        let id = options.connection_id();
        if let Err(error) = self.swarm.dial(options) {
            dial.settle(&Err(error.into()));
            return None;
        }
        self.dials.under_way.insert(id, dial);
        Some(id)
    }

    /// Answers everyone who waits for this peer, whichever side dialled.
    pub(super) fn on_connected(&mut self, peer: PeerId, id: ConnectionId) {
        let connection = self.connection(&peer).cloned().ok_or(NetError::Closed);
        let mut own = self.dials.under_way.remove(&id);
        let others = self.dials.all().filter(|dial| dial.peer == Some(peer));
        for dial in own.iter_mut().chain(others) {
            dial.settle(&connection);
        }
    }

    pub(super) fn on_dial_failed(&mut self, id: ConnectionId, error: &NetError) {
        if let Some(mut dial) = self.dials.under_way.remove(&id) {
            dial.settle(&Err(error.clone()));
        }
        self.on_closed(id);
    }

    pub(super) fn on_closed(&mut self, id: ConnectionId) {
        self.dials.closing.remove(&id);
        if self.dials.counted.remove(&id).is_some() {
            self.start_queued();
        }
    }
}
