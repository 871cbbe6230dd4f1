//! A TCP connection between two nodes that is slow, and can be cut.

use std::{net::SocketAddr, time::Duration};

use futures::future::try_join;
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, sleep_until},
};
use tokio_util::task::AbortOnDropHandle;
use waymark_protocol::Multiaddr;

/// How many reads may be under way in one direction.
const WINDOW: usize = 256;

/// A port on loopback that carries its connections to another, late.
pub struct Link {
    /// What the near node dials.
    pub address: Multiaddr,
    /// That address, for clients that take no multiaddr.
    pub socket: SocketAddr,
    far_end: watch::Sender<Option<SocketAddr>>,
    _serving: AbortOnDropHandle<()>,
}

impl Link {
    /// A link that leads nowhere yet, and holds each byte back for `delay`.
    pub async fn new(delay: Duration) -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let socket = listener.local_addr()?;
        let address = format!("/ip4/127.0.0.1/tcp/{}", socket.port()).parse();
        let (far_end, watched) = watch::channel(None);
        let serve = async move {
            let mut connections = JoinSet::new();
            while let Ok((near, _)) = listener.accept().await {
                while connections.try_join_next().is_some() {}
                connections.spawn(carry(near, watched.clone(), delay));
            }
        };
        Ok(Self {
            address: address.map_err(io::Error::other)?,
            socket,
            far_end,
            _serving: AbortOnDropHandle::new(tokio::spawn(serve)),
        })
    }

    /// Leads the link to `far_end`, or cuts it. A change ends its connections.
    pub fn lead_to(&self, far_end: Option<SocketAddr>) {
        (self.far_end).send_if_modified(|old| std::mem::replace(old, far_end) != far_end);
    }
}

async fn carry(
    mut near: TcpStream,
    mut far_end: watch::Receiver<Option<SocketAddr>>,
    delay: Duration,
) -> io::Result<()> {
    let Some(address) = *far_end.borrow_and_update() else {
        return Ok(());
    };
    let mut far = TcpStream::connect(address).await?;
    near.set_nodelay(true)?;
    far.set_nodelay(true)?;
    let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
    tokio::select! {
        biased;
        _ = far_end.changed() => Ok(()),
        ended = copy_late(from_near, to_far, delay) => ended,
        ended = copy_late(from_far, to_near, delay) => ended,
    }
}

async fn copy_late(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    delay: Duration,
) -> io::Result<()> {
    let (send, mut under_way) = mpsc::channel(WINDOW);
    let read = async move {
        loop {
            let mut bytes = Vec::with_capacity(16 << 10);
            if from.read_buf(&mut bytes).await? == 0 {
                return Ok(());
            }
            let sent = send.send((Instant::now() + delay, bytes)).await;
            sent.map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
    };
    let write = async {
        while let Some((due, bytes)) = under_way.recv().await {
            sleep_until(due).await;
            to.write_all(&bytes).await?;
        }
        Ok(())
    };
    try_join(read, write).await.map(drop)
}
