//! The HTTP connections that a fetcher holds, busy and idle, under one bound.
//!
//! The pools of hyper and reqwest bound idle connections only for each host, and cannot be told
//! to close one. A node that follows thousands of hosts would run out of descriptors.

use std::{
    collections::HashMap,
    mem,
    pin::Pin,
    sync::{Arc, Weak},
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http_body_util::Full;
use hyper::{
    Request, Response, Uri,
    body::{Body, Frame, Incoming, SizeHint},
    http::uri::{Authority, Scheme},
};
use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, sleep, timeout},
};

use super::{
    FetchError,
    link::{CONNECT_TIMEOUT, Link},
};
use crate::guard::{Guard, Origin};

/// More than the 512 requests that ingest has under way. With libp2p's 256 connections, it leaves
/// 128 of the usual 1,024 descriptors for files and callers.
pub(super) const MOST_CONNECTIONS: usize = 640;
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// The origin is part of it, so that a stranger's request never reuses a connection that was
/// made without the guard.
type Server = (Origin, Option<Scheme>, Option<Authority>);

pub(super) struct Pool {
    guard: Guard,
    slots: Arc<Semaphore>,
    /// Held by the request that is next to get a slot, so that the slot which it frees is its own.
    queue: tokio::sync::Mutex<()>,
    links: Arc<Mutex<Links>>,
}

#[derive(Default)]
struct Links {
    by_server: HashMap<Server, Vec<Entry>>,
    /// A request waits for a slot, so the next link to fall idle is closed.
    is_slot_wanted: bool,
}

struct Entry {
    link: Arc<Link>,
    requests: usize,
    last_used: Instant,
}

impl Pool {
    pub(super) fn new(guard: Guard, most_connections: usize) -> Self {
        Self {
            guard,
            slots: Arc::new(Semaphore::new(most_connections)),
            queue: tokio::sync::Mutex::default(),
            links: Arc::default(),
        }
    }

    /// Sends a request that has an absolute URI, and that is safe to repeat.
    pub(super) async fn send(
        &self,
        request: Request<Full<Bytes>>,
        origin: Origin,
    ) -> Result<Response<PooledBody>, FetchError> {
        let uri = request.uri();
        let server = (origin, uri.scheme().cloned(), uri.authority().cloned());
        let open = self.links.lock().reuse(&server);
        // A server may close an idle connection just as it is used. A new one then decides.
        if let Some(link) = open
            && let Ok(response) = self.lease(&server, link).send(request.clone()).await
        {
            return Ok(response);
        }
        let link = self.connect(&server, uri).await?;
        let response = self.lease(&server, link).send(request).await;
        response.map_err(FetchError::from_transport)
    }

    fn lease(&self, server: &Server, link: Arc<Link>) -> Lease {
        Lease {
            links: Arc::clone(&self.links),
            server: server.clone(),
            link,
            was_answered: false,
        }
    }

    async fn connect(&self, server: &Server, uri: &Uri) -> Result<Arc<Link>, FetchError> {
        let link = Link::connect(uri, self.guard.against(server.0), self.slot().await?);
        let link = Arc::new(timeout(CONNECT_TIMEOUT, link).await??);
        link.spawn(close_when_idle(
            Arc::downgrade(&self.links),
            server.clone(),
            Arc::downgrade(&link),
        ));
        let mut links = self.links.lock();
        let entries = links.by_server.entry(server.clone()).or_default();
        entries.push(Entry {
            link: Arc::clone(&link),
            requests: 1,
            last_used: Instant::now(),
        });
        Ok(link)
    }

    async fn slot(&self) -> Result<OwnedSemaphorePermit, FetchError> {
        let _turn = self.queue.lock().await;
        if self.slots.available_permits() == 0 {
            self.links.lock().make_room();
        }
        let slot = Arc::clone(&self.slots).acquire_owned().await;
        self.links.lock().is_slot_wanted = false;
        slot.map_err(FetchError::from_transport)
    }
}

impl Links {
    /// Takes the link that was used last, so that those which a burst left behind can expire.
    fn reuse(&mut self, server: &Server) -> Option<Arc<Link>> {
        let entries = self.by_server.get_mut(server)?;
        entries.retain(|entry| !entry.link.is_closed());
        if entries.is_empty() {
            self.by_server.remove(server);
        }
        let entries = self.by_server.get_mut(server)?.iter_mut();
        let free = entries.filter(|entry| entry.requests < entry.link.capacity());
        let entry = free.max_by_key(|entry| entry.last_used)?;
        entry.requests += 1;
        Some(Arc::clone(&entry.link))
    }

    /// Closes the link that has been idle for longest, or else the next to fall idle.
    fn make_room(&mut self) {
        let all = self.by_server.iter();
        let all = all.flat_map(|(server, entries)| entries.iter().map(move |it| (server, it)));
        let idle = all.filter(|(_, entry)| entry.requests == 0);
        match idle.min_by_key(|(_, entry)| entry.last_used) {
            Some((server, entry)) => self.remove(&server.clone(), &Arc::clone(&entry.link)),
            None => self.is_slot_wanted = true,
        }
    }

    fn entry(&mut self, server: &Server, link: &Arc<Link>) -> Option<&mut Entry> {
        let mut entries = self.by_server.get_mut(server)?.iter_mut();
        entries.find(|entry| Arc::ptr_eq(&entry.link, link))
    }

    /// The link closes once the requests on it have ended.
    fn remove(&mut self, server: &Server, link: &Arc<Link>) {
        if let Some(entries) = self.by_server.get_mut(server) {
            entries.retain(|entry| !Arc::ptr_eq(&entry.link, link));
            if entries.is_empty() {
                self.by_server.remove(server);
            }
        }
    }
}

async fn close_when_idle(links: Weak<Mutex<Links>>, server: Server, link: Weak<Link>) {
    let time_left = || {
        let (links, link) = (links.upgrade()?, link.upgrade()?);
        let mut links = links.lock();
        let entry = links.entry(&server, &link)?;
        let left = match entry.requests {
            0 => IDLE_TIMEOUT.checked_sub(entry.last_used.elapsed()),
            _ => Some(IDLE_TIMEOUT),
        };
        if left.is_none() {
            links.remove(&server, &link);
        }
        left
    };
    while let Some(left) = time_left() {
        sleep(left).await;
    }
}

/// One request's use of a link.
struct Lease {
    links: Arc<Mutex<Links>>,
    server: Server,
    link: Arc<Link>,
    /// A link that left a request unanswered may be dead, so it is not used again.
    was_answered: bool,
}

impl Lease {
    async fn send(mut self, request: Request<Full<Bytes>>) -> hyper::Result<Response<PooledBody>> {
        let response = self.link.send(request).await?;
        self.was_answered = true;
        Ok(response.map(|body| PooledBody { body, _lease: self }))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut links = self.links.lock();
        let Some(entry) = links.entry(&self.server, &self.link) else {
            return;
        };
        (entry.requests, entry.last_used) = (entry.requests - 1, Instant::now());
        let makes_room = entry.requests == 0 && mem::take(&mut links.is_slot_wanted);
        if makes_room || !self.was_answered || self.link.is_closed() {
            links.remove(&self.server, &self.link);
        }
    }
}

/// A response's body. Its connection counts as busy until it is dropped.
pub(super) struct PooledBody {
    body: Incoming,
    _lease: Lease,
}

impl Body for PooledBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        Pin::new(&mut self.body).poll_frame(cx)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
