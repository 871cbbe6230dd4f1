//! One HTTP connection, made under the guard.

use std::{
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
    vec,
};

use bytes::Bytes;
use http_body_util::Full;
#[cfg(feature = "http2")]
use hyper::client::conn::http2;
use hyper::{
    Request, Response, Uri,
    body::Incoming,
    client::conn::http1,
    header::{HOST, HeaderValue},
    rt::Executor,
};
use hyper_util::{
    client::legacy::connect::{HttpConnector, dns::Name},
    rt::TokioIo,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    sync::{Mutex, OwnedSemaphorePermit},
};
use tokio_util::sync::{CancellationToken, DropGuard};
use tower_service::Service;

use super::FetchError;
use crate::{
    guard::{Guard, ResolveError},
    tls,
};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const TCP_KEEPALIVE: Duration = Duration::from_secs(15);
/// How many requests share an HTTP/2 connection. The protocol asks servers to allow this many.
#[cfg(feature = "http2")]
const MOST_STREAMS: usize = 100;
const PROTOCOLS: &[&[u8]] = &[
    #[cfg(feature = "http2")]
    b"h2",
    b"http/1.1",
];

/// Dropping it closes the connection, whatever the server does.
pub(super) struct Link {
    sender: Sender,
    tasks: LinkTasks,
    _open: DropGuard,
}

enum Sender {
    Http1(Mutex<http1::SendRequest<Full<Bytes>>>),
    #[cfg(feature = "http2")]
    Http2(http2::SendRequest<Full<Bytes>>),
}

impl Link {
    /// Connects to the server of `uri`. `slot` is held until the socket has closed.
    pub(super) async fn connect(
        uri: &Uri,
        guard: Guard,
        slot: OwnedSemaphorePermit,
    ) -> Result<Self, FetchError> {
        let host = uri.host().unwrap_or_default();
        // The connector passes only names to its resolver.
        if let Ok(ip) = host.trim_matches(['[', ']']).parse() {
            guard.check(ip)?;
        }
        let mut connector = HttpConnector::new_with_resolver(GuardedNames(guard));
        connector.enforce_http(false);
        connector.set_nodelay(true);
        connector.set_keepalive(Some(TCP_KEEPALIVE));
        // It is shared out among a name's addresses, so that a dead one leaves time for the next.
        connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let stream = connector.call(uri.clone()).await;
        let stream = stream.map_err(FetchError::from_transport)?.into_inner();

        let tasks = LinkTasks {
            stop: CancellationToken::new(),
            slot: Arc::new(slot),
        };
        let _open = tasks.stop.clone().drop_guard();
        let sender = if uri.scheme_str() == Some("https") {
            let stream = tls::connect(stream, host, PROTOCOLS).await;
            let stream = stream.map_err(FetchError::from_transport)?;
            match stream.get_ref().1.alpn_protocol() {
                #[cfg(feature = "http2")]
                Some(b"h2") => tasks.speak_http2(stream).await,
                _ => tasks.speak_http1(stream).await,
            }
        } else {
            tasks.speak_http1(stream).await
        };
        Ok(Self {
            sender: sender.map_err(FetchError::from_transport)?,
            tasks,
            _open,
        })
    }

    /// How many requests it carries at once.
    pub(super) fn capacity(&self) -> usize {
        match self.sender {
            Sender::Http1(_) => 1,
            #[cfg(feature = "http2")]
            Sender::Http2(_) => MOST_STREAMS,
        }
    }

    /// Whether a server or a failure has ended it.
    pub(super) fn is_closed(&self) -> bool {
        match &self.sender {
            Sender::Http1(sender) => sender.try_lock().is_ok_and(|sender| sender.is_closed()),
            #[cfg(feature = "http2")]
            Sender::Http2(sender) => sender.is_closed(),
        }
    }

    /// Runs `task` for no longer than this link lives.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.execute(task);
    }

    /// Sends a request that has an absolute URI.
    pub(super) async fn send(
        &self,
        mut request: Request<Full<Bytes>>,
    ) -> hyper::Result<Response<Incoming>> {
        match &self.sender {
            Sender::Http1(sender) => {
                let uri = std::mem::take(request.uri_mut()).into_parts();
                let host = (uri.authority).and_then(|it| HeaderValue::from_str(it.as_str()).ok());
                request.headers_mut().extend(host.map(|host| (HOST, host)));
                *request.uri_mut() = uri.path_and_query.map(Uri::from).unwrap_or_default();
                let mut sender = sender.lock().await;
                sender.ready().await?;
                sender.send_request(request).await
            }
            #[cfg(feature = "http2")]
            Sender::Http2(sender) => sender.clone().send_request(request).await,
        }
    }
}

/// Spawns the tasks of one link. The last of them to end frees its slot.
#[derive(Clone)]
struct LinkTasks {
    stop: CancellationToken,
    slot: Arc<OwnedSemaphorePermit>,
}

impl LinkTasks {
    async fn speak_http1(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> hyper::Result<Sender> {
        let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        // A connection reports its failures through its requests.
        self.execute(connection);
        Ok(Sender::Http1(sender.into()))
    }

    #[cfg(feature = "http2")]
    async fn speak_http2(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> hyper::Result<Sender> {
        let (sender, connection) = http2::handshake(self.clone(), TokioIo::new(stream)).await?;
        self.execute(connection);
        Ok(Sender::Http2(sender))
    }
}

impl<F: Future + Send + 'static> Executor<F> for LinkTasks {
    fn execute(&self, task: F) {
        let Self { stop, slot } = self.clone();
        tokio::spawn(async move {
            stop.run_until_cancelled(task).await;
            drop(slot);
        });
    }
}

/// Resolves a name to those of its addresses that pass the guard.
#[derive(Clone)]
struct GuardedNames(Guard);

impl Service<Name> for GuardedNames {
    type Response = vec::IntoIter<SocketAddr>;
    type Error = ResolveError;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, ResolveError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), ResolveError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let guard = self.0;
        Box::pin(async move {
            let ips = guard.resolve(name.as_str()).await?.into_iter();
            Ok(Vec::from_iter(ips.map(|ip| SocketAddr::new(ip, 0))).into_iter())
        })
    }
}
