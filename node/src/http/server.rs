//! Accepting HTTP connections on TCP.

use std::{sync::Arc, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpListener, sync::Semaphore, time::sleep};

use crate::tasks::Tasks;

/// Further clients wait in the kernel's queue.
const MOST_CONNECTIONS: usize = 4096;
/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(60);
/// Accepting fails when the process is out of descriptors, which time may cure.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) async fn serve(listener: TcpListener, router: Router, tasks: Tasks) {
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
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .serve_connection(
                TokioIo::new(socket),
                TowerToHyperService::new(router.clone()),
            )
            .with_upgrades();
        // Not through `Tasks::spawn`: a panic in one request ends its connection, not the node.
        tasks
            .tracker
            .spawn(tasks.stop.clone().run_until_cancelled_owned(async move {
                if let Err(error) = connection.await {
                    tracing::debug!("an HTTP connection ended: {error}");
                }
                drop(slot);
            }));
    }
}
