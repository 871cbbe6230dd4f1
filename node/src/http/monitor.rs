//! The operator's own port: metrics and probes. It shares no limit with the public one,
//! and answers until the node has stopped.

use std::{sync::Arc, time::Duration};

use axum::{extract::State, http::header, response::IntoResponse};
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::{net::TcpListener, sync::Semaphore, time::timeout};

use super::{
    AnyNode, ApiError, health,
    openapi::{TEXT, get},
    server, unknown_route,
};
use crate::{
    http::service::{Core, Service},
    ops::metrics,
};

const MOST_CONNECTIONS: usize = 16;
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) async fn serve_monitor(
    listener: TcpListener,
    node: Arc<Core>,
    writer: Option<Arc<Service>>,
) {
    let router = health::routes()
        .route(
            get("/metrics", "Metrics").raw(200, TEXT, "In the text format of Prometheus."),
            |node| scrape(node, writer),
        )
        .wrap(|router| router.fallback(async || unknown_route()))
        .with_state(Arc::clone(&node))
        .into_router();
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(slot) = Arc::clone(&slots).acquire_owned().await {
        let (socket, _) = server::accept(&listener).await;
        let exchange = http1::Builder::new()
            .keep_alive(false)
            .max_buf_size(server::MAX_BUFFER)
            .serve_connection(
                TokioIo::new(socket),
                TowerToHyperService::new(router.clone()),
            );
        server::spawn(&node.tasks, async move {
            let _ = timeout(EXCHANGE_TIMEOUT, exchange).await;
            drop(slot);
        });
    }
}

async fn scrape(
    State(node): AnyNode,
    writer: Option<Arc<Service>>,
) -> Result<impl IntoResponse, ApiError> {
    let writer = writer.map(|writer| metrics::WriterParts {
        config: Arc::clone(&node.config),
        network: writer.network.clone(),
        ingest: writer.ingest.clone(),
        witness: Arc::clone(&writer.witness),
        readers: Arc::clone(&writer.readers),
    });
    let page = metrics::scrape(&node.ledger, &node.tasks, &node.meters, writer)
        .await
        .map_err(ApiError::internal)?;
    Ok(([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], page))
}
