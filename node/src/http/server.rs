//! Accepting HTTP connections on TCP: HTTP/1.1, and with TLS also HTTP/2.

use std::{
    convert::Infallible,
    error::Error,
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    body::HttpBody,
    extract::Request,
    http::{Version, header},
    response::Response,
};
use hyper::{
    body::Incoming,
    rt::Executor,
    server::conn::{http1, http2},
    service::{Service as _, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::watch,
    time::{sleep, timeout},
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tokio_util::sync::CancellationToken;

use super::{
    ApiError, Caller, find, for_any_page,
    limits::{Full, Impatient, Shares},
    tls::HTTP2,
};
use crate::{
    base::{error::NodeError, tasks::Tasks},
    http::service::Core,
};

/// One client may hold this fraction of the connections.
const FRACTION: usize = 4;
/// Connections past the limit that are being told so. Further ones are closed at once.
const MOST_REFUSED: usize = 256;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(5);
/// The size of a connection's buffer, and so the most that a request's headers may take.
pub(super) const MAX_BUFFER: usize = 64 << 10;
/// How many requests one HTTP/2 connection may have under way.
const MOST_STREAMS: u32 = 100;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection is kept without a whole request's headers.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// Accepting fails when the process is out of descriptors, which time may cure.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Ending = Result<(), Box<dyn Error + Send + Sync>>;

/// One connection's way to the router, and round it for `/cid`, where routing costs about as much as the lookup.
struct Dispatch {
    router: TowerToHyperService<Router>,
    node: Arc<Core>,
    address: IpAddr,
    /// Why there is no room for this connection.
    refusal: Option<Full>,
    /// Ends the connection.
    hang_up: CancellationToken,
}

type Routes = Arc<Dispatch>;

impl Dispatch {
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Infallible> {
        let answer = self.route(request).await?;
        self.node.meters.answered(answer.status().as_u16());
        Ok(answer)
    }

    async fn route(&self, request: Request<Incoming>) -> Result<Response, Infallible> {
        if let Some(full) = self.refusal {
            let last = [(header::CONNECTION, "close")];
            return Ok(for_any_page((last, ApiError::from(full))));
        }
        let (mut head, body) = request.into_parts();
        let caller = Caller::behind(
            self.address,
            &head.headers,
            &self.node.config.trusted_proxies,
        );
        let is_http2 = head.version == Version::HTTP_2;
        let answer = match find::plainly_asked(&head) {
            Some(cid) => find::answer_cid(&self.node, cid, &head.headers).await,
            None => {
                head.extensions.insert(caller);
                self.router.call(Request::from_parts(head, body)).await?
            }
        };
        let (limits, hang_up) = (&self.node.limits, Some(&self.hang_up));
        // HTTP/2's flow control lets a client hold back even a small answer, and the socket never stalls.
        let answer = if is_http2 && answer.body().size_hint().lower() > 0 {
            limits.watch(answer, caller, hang_up).await
        } else {
            limits.send(answer, caller, hang_up).await
        };
        Ok(answer.unwrap_or_else(for_any_page))
    }
}

/// Listens for `what`, and gives the real address too.
pub(crate) async fn bind(
    address: SocketAddr,
    what: &str,
) -> Result<(TcpListener, SocketAddr), NodeError> {
    let failed =
        |error| NodeError::Listen(format!("cannot listen for {what} on {address}: {error}"));
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    Ok((listener, bound))
}

pub(super) async fn accept(listener: &TcpListener) -> (TcpStream, IpAddr) {
    loop {
        match listener.accept().await {
            Ok((socket, from)) => return (socket, from.ip()),
            Err(error) => tracing::warn!("cannot accept an HTTP connection: {error}"),
        }
        sleep(ACCEPT_PAUSE).await;
    }
}

pub(crate) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
    node: Arc<Core>,
) {
    let shares = |most: usize| Shares::new("connections", most, most.div_ceil(FRACTION));
    let (served, refused) = (shares(node.config.max_connections), shares(MOST_REFUSED));
    loop {
        let Some((socket, address)) = node
            .tasks
            .closing
            .run_until_cancelled(accept(&listener))
            .await
        else {
            return;
        };
        // A proxy's connections are those of many clients.
        let is_proxy = Caller::is_proxy(address, &node.config.trusted_proxies);
        let caller = (!is_proxy).then(|| Caller::at(address));
        let slot = served.take(caller, 1);
        let refusal = slot.as_ref().err().copied();
        let Ok(slot) = slot.or_else(|_| refused.take(caller, 1)) else {
            continue;
        };
        // A socket that refuses this is already closed, and the first read will say so.
        let _ = socket.set_nodelay(true);
        let hang_up = node.tasks.stop.child_token();
        let routes = Arc::new(Dispatch {
            router: TowerToHyperService::new(router.clone()),
            node: Arc::clone(&node),
            address,
            refusal,
            hang_up: hang_up.clone(),
        });
        let connection = converse(socket, tls.clone(), routes, node.tasks.clone());
        let under_way = node.tasks.requests.token();
        let allowed = refusal.map_or(Duration::MAX, |_| REFUSAL_TIMEOUT);
        (node.tasks.tracker).spawn(hang_up.run_until_cancelled_owned(async move {
            if let Ok(Err(error)) = timeout(allowed, connection).await {
                tracing::debug!("an HTTP connection ended: {error}");
            }
            drop((slot, under_way));
        }));
    }
}

/// Spawns a request's task. It bypasses `Tasks::spawn`, so that a panic
/// in one request ends that request, not the node.
pub(super) fn spawn(tasks: &Tasks, task: impl Future<Output = ()> + Send + 'static) {
    (tasks.tracker).spawn(tasks.stop.clone().run_until_cancelled_owned(task));
}

async fn converse(
    socket: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Routes,
    tasks: Tasks,
) -> Ending {
    // Each connection has a token of its own, since a token is locked each time that its connection wakes.
    let closing = tasks.closing.child_token();
    let socket = Impatient::new(socket);
    let Some(tls) = tls else {
        return speak_http1(socket, routes, closing).await;
    };
    let socket = timeout(HANDSHAKE_TIMEOUT, tls.accept(socket)).await??;
    if socket.get_ref().1.alpn_protocol() == Some(HTTP2) {
        speak_http2(socket, routes, closing, tasks).await
    } else {
        speak_http1(socket, routes, closing).await
    }
}

async fn speak_http1(
    socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    routes: Routes,
    closing: CancellationToken,
) -> Ending {
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_TIMEOUT)
        .max_buf_size(MAX_BUFFER)
        // An answer is counted until it is dropped, so it must not be copied to a buffer.
        .writev(true)
        .serve_connection(
            TokioIo::new(socket),
            service_fn(|request| routes.clone().answer(request)),
        );
    let mut connection = pin!(connection.with_upgrades());
    tokio::select! {
        biased;
        ending = &mut connection => return Ok(ending?),
        () = closing.cancelled() => connection.as_mut().graceful_shutdown(),
    }
    Ok(connection.await?)
}

async fn speak_http2(
    socket: TlsStream<Impatient<TcpStream>>,
    routes: Routes,
    closing: CancellationToken,
    tasks: Tasks,
) -> Ending {
    let open = watch::Sender::new(());
    let streams = Streams {
        tasks,
        open: open.clone(),
    };
    let connection = http2::Builder::new(streams)
        .timer(TokioTimer::new())
        .keep_alive_interval(IDLE_TIMEOUT)
        .max_concurrent_streams(MOST_STREAMS)
        .serve_connection(
            TokioIo::new(socket),
            service_fn(|request| routes.clone().answer(request)),
        );
    let mut connection = pin!(connection);
    tokio::select! {
        ending = &mut connection => return Ok(ending?),
        () = idle(&open) => connection.as_mut().graceful_shutdown(),
        () = closing.cancelled() => connection.as_mut().graceful_shutdown(),
    }
    // A request may have crossed the goodbye.
    tokio::select! {
        ending = connection => Ok(ending?),
        () = idle(&open) => Ok(()),
    }
}

/// Returns once no stream has been open for [`IDLE_TIMEOUT`].
async fn idle(open: &watch::Sender<()>) {
    loop {
        open.closed().await;
        let mut opened = open.subscribe();
        if open.receiver_count() == 1 && timeout(IDLE_TIMEOUT, opened.changed()).await.is_err() {
            return;
        }
    }
}

/// Runs the requests of one HTTP/2 connection as tasks of the node.
#[derive(Clone)]
struct Streams {
    tasks: Tasks,
    /// Changes when a stream opens, and each open stream holds a receiver.
    open: watch::Sender<()>,
}

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for Streams {
    fn execute(&self, stream: F) {
        let held = self.open.subscribe();
        self.open.send_replace(());
        spawn(&self.tasks, async move {
            stream.await;
            drop(held);
        });
    }
}
