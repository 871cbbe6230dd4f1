//! Raw streams, and the limits on how many are open.

use std::{
    io,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll},
    time::Duration,
};

use libp2p::PeerId;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    time::Instant,
};
use tokio_util::compat::{Compat, FuturesAsyncReadCompatExt};

use super::{NetError, Protocol, Spawner};

/// Inbound streams beyond these limits are reset.
const MAX_INBOUND: usize = 512;
pub(crate) const MAX_INBOUND_PER_PEER: usize = 64;
/// Outbound streams beyond this limit wait. It is well under the peer's inbound limit, because
/// a peer lets go of a stream a little later than we do.
const MAX_OUTBOUND_PER_PEER: usize = 32;

/// A negotiated stream. It counts against the limits until it is dropped.
#[derive(Debug)]
pub struct Stream {
    io: Compat<libp2p::Stream>,
    peer: Arc<PeerState>,
    _peer_slot: OwnedSemaphorePermit,
    /// Only an inbound stream has one.
    node_slot: Option<OwnedSemaphorePermit>,
}

impl Drop for Stream {
    fn drop(&mut self) {
        if self.node_slot.is_none() {
            self.peer.touch();
        }
    }
}

/// What all connections to one peer share.
#[derive(Debug)]
pub(super) struct PeerState {
    pub(super) id: PeerId,
    inbound: Arc<Semaphore>,
    outbound: Arc<Semaphore>,
    kept: AtomicBool,
    last_used: Mutex<Instant>,
}

impl PeerState {
    pub(super) fn new(id: PeerId) -> Self {
        Self {
            id,
            inbound: Arc::new(Semaphore::new(MAX_INBOUND_PER_PEER)),
            outbound: Arc::new(Semaphore::new(MAX_OUTBOUND_PER_PEER)),
            kept: AtomicBool::new(false),
            last_used: Mutex::new(Instant::now()),
        }
    }

    pub(super) fn touch(&self) {
        *self.last_used.lock() = Instant::now();
    }

    /// Since when this node has had no stream open to the peer. The peer's own streams do not
    /// count, or it could hold a connection's place for ever.
    pub(super) fn idle_since(&self) -> Option<Instant> {
        (self.outbound.available_permits() == MAX_OUTBOUND_PER_PEER).then(|| *self.last_used.lock())
    }

    pub(super) fn is_kept(&self) -> bool {
        self.kept.load(Ordering::Relaxed)
    }
}

/// Asks a connection's handler for a stream.
pub(super) struct Open {
    pub(super) protocol: Protocol,
    pub(super) reply: oneshot::Sender<Result<libp2p::Stream, NetError>>,
}

/// A handle on one connection. It talks to the connection's task, not to the swarm's.
#[derive(Clone)]
pub(super) struct Connection {
    pub(super) peer: Arc<PeerState>,
    opens: mpsc::Sender<Open>,
}

impl Connection {
    pub(super) fn new(peer: Arc<PeerState>) -> (Self, mpsc::Receiver<Open>) {
        let (opens, requests) = mpsc::channel(MAX_OUTBOUND_PER_PEER);
        (Self { peer, opens }, requests)
    }

    pub(super) async fn open(&self, protocol: Protocol) -> Result<Stream, NetError> {
        let slot = self.peer.outbound.clone().acquire_owned().await;
        let slot = slot.map_err(|_| NetError::Closed)?;
        let (reply, answer) = oneshot::channel();
        let sent = self.opens.send(Open { protocol, reply }).await;
        sent.map_err(|_| NetError::Closed)?;
        Ok(Stream {
            io: answer.await.map_err(|_| NetError::Closed)??.compat(),
            peer: self.peer.clone(),
            _peer_slot: slot,
            node_slot: None,
        })
    }

    /// Keeps the peer's connections open while they are idle.
    pub(super) fn keep(&self) {
        self.peer.kept.store(true, Ordering::Relaxed);
    }

    pub(super) async fn closed(&self) {
        self.opens.closed().await;
    }
}

/// Where connections deliver inbound streams.
#[derive(Clone)]
pub(super) struct Inbox {
    slots: Arc<Semaphore>,
    http: mpsc::Sender<(PeerId, Stream)>,
    aiip: mpsc::Sender<(PeerId, Stream)>,
}

impl Inbox {
    /// Returns the inbox, then its HTTP and AIIP streams.
    pub(super) fn new(tasks: &Spawner) -> (Self, Incoming, Incoming) {
        let queue = || {
            let (sender, streams) = mpsc::channel(MAX_INBOUND);
            let tasks = tasks.clone();
            (sender, Incoming { streams, tasks })
        };
        let ((http, http_streams), (aiip, aiip_streams)) = (queue(), queue());
        let slots = Arc::new(Semaphore::new(MAX_INBOUND));
        (Self { slots, http, aiip }, http_streams, aiip_streams)
    }

    /// Whether anyone will take streams of this protocol.
    pub(super) fn accepts(&self, protocol: Protocol) -> bool {
        !self.queue(protocol).is_closed()
    }

    pub(super) fn deliver(
        &self,
        peer: &Arc<PeerState>,
        protocol: Protocol,
        stream: libp2p::Stream,
    ) {
        let peer_slot = peer.inbound.clone().try_acquire_owned();
        let node_slot = self.slots.clone().try_acquire_owned();
        let (Ok(peer_slot), Ok(node_slot)) = (peer_slot, node_slot) else {
            tracing::debug!(peer = %peer.id, "too many inbound streams");
            return;
        };
        let stream = Stream {
            io: stream.compat(),
            peer: peer.clone(),
            _peer_slot: peer_slot,
            node_slot: Some(node_slot),
        };
        // The queue has room for every slot, so this fails only if nobody is serving.
        let _ = self.queue(protocol).try_send((peer.id, stream));
    }

    fn queue(&self, protocol: Protocol) -> &mpsc::Sender<(PeerId, Stream)> {
        match protocol {
            Protocol::Http => &self.http,
            Protocol::Aiip => &self.aiip,
        }
    }
}

/// The inbound streams of one protocol. They queue until served; dropping this withdraws the
/// protocol.
pub struct Incoming {
    pub(crate) streams: mpsc::Receiver<(PeerId, Stream)>,
    tasks: Spawner,
}

impl Incoming {
    /// Runs `exchange` on each stream, for at most `limit`, until the network stops.
    pub(crate) fn serve<F>(
        mut self,
        limit: Duration,
        exchange: impl Fn(PeerId, Stream) -> F + Send + 'static,
    ) where
        F: Future<Output = io::Result<()>> + Send + 'static,
    {
        self.tasks.clone().spawn(async move {
            while let Some((peer, stream)) = self.streams.recv().await {
                let exchange = tokio::time::timeout(limit, exchange(peer, stream));
                self.tasks.spawn(async move {
                    if let Err(error) = exchange.await.unwrap_or_else(|late| Err(late.into())) {
                        tracing::debug!(%peer, %error, "inbound stream failed");
                    }
                });
            }
        });
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(cx, buf)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
