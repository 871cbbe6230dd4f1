//! Accepting HTTP connections on TCP: HTTP/1.1, and with TLS also HTTP/2.

use std::{convert::Infallible, error::Error, pin::pin, sync::Arc, time::Duration};

use axum::{Router, extract::Request, response::Response};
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
    sync::{Semaphore, watch},
    time::{sleep, timeout},
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use super::{find, tls::HTTP2};
use crate::{service::Service, tasks::Tasks};

/// Further clients wait in the kernel's queue.
const MOST_CONNECTIONS: usize = 4096;
/// Requests at once on one HTTP/2 connection.
const MOST_STREAMS: u32 = 100;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection is kept without a whole request's headers.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// Accepting fails when the process is out of descriptors, which time may cure.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Ending = Result<(), Box<dyn Error + Send + Sync>>;

/// The router, with a way round it for `/cid`, where routing costs about as much as the lookup.
struct Dispatch {
    router: TowerToHyperService<Router>,
    node: Arc<Service>,
}

type Routes = Arc<Dispatch>;

impl Dispatch {
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Infallible> {
        let (head, body) = request.into_parts();
        match find::plainly_asked(&head) {
            Some(cid) => Ok(find::answer_cid(&self.node, cid, &head.headers).await),
            None => self.router.call(Request::from_parts(head, body)).await,
        }
    }
}

pub(crate) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
    node: Arc<Service>,
) {
    let tasks = node.tasks.clone();
    let routes = Arc::new(Dispatch {
        router: TowerToHyperService::new(router),
        node,
    });
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(slot) = Arc::clone(&slots).acquire_owned().await {
        let socket = match listener.accept().await {
            Ok((socket, _)) => socket,
            Err(error) => {
                tracing::warn!("cannot accept an HTTP connection: {error}");
                sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        // A socket that refuses this is already closed, and the first read will say so.
        let _ = socket.set_nodelay(true);
        let connection = converse(socket, tls.clone(), routes.clone(), tasks.clone());
        spawn(&tasks, async move {
            if let Err(error) = connection.await {
                tracing::debug!("an HTTP connection ended: {error}");
            }
            drop(slot);
        });
    }
}

/// Not through `Tasks::spawn`: a panic in one request ends that request, not the node.
fn spawn(tasks: &Tasks, task: impl Future<Output = ()> + Send + 'static) {
    (tasks.tracker).spawn(tasks.stop.clone().run_until_cancelled_owned(task));
}

async fn converse(
    socket: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Routes,
    tasks: Tasks,
) -> Ending {
    let Some(tls) = tls else {
        return speak_http1(socket, routes).await;
    };
    let socket = timeout(HANDSHAKE_TIMEOUT, tls.accept(socket)).await??;
    if socket.get_ref().1.alpn_protocol() == Some(HTTP2) {
        speak_http2(socket, routes, tasks).await
    } else {
        speak_http1(socket, routes).await
    }
}

async fn speak_http1(
    socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    routes: Routes,
) -> Ending {
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_TIMEOUT)
        .serve_connection(
            TokioIo::new(socket),
            service_fn(|request| routes.clone().answer(request)),
        );
    Ok(connection.with_upgrades().await?)
}

async fn speak_http2(socket: TlsStream<TcpStream>, routes: Routes, tasks: Tasks) -> Ending {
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
