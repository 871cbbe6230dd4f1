//! The node's peers, what it was told to follow, and the readers of its chain.

use std::sync::Arc;

use axum::{
    Extension,
    extract::{FromRequestParts, State},
    http::{HeaderValue, header, request::Parts},
    response::Response,
};
use waymark_protocol::status::{ChainReaders, Following, Roster};

use super::{
    ApiError, Node,
    openapi::{Api, get},
    sync::uncached,
};
use crate::{http::service::Service, ledger::LedgerError, ops::readers::Visitor};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Node")
        .route(get("/peers", "Who is connected").ok::<Roster>(), peers)
        .route(
            get(
                "/following",
                "What the operator has told the node to follow",
            )
            .ok::<Following>(),
            following,
        )
        .route(
            get("/readers", "Who has fetched the node's chain").ok::<ChainReaders>(),
            readers,
        )
}

async fn following(State(node): Node) -> Result<Response, ApiError> {
    Ok(uncached(node.dispatcher.follows.status().await?))
}

async fn peers(State(node): Node) -> Result<Response, ApiError> {
    let roster = node
        .network
        .roster(&node.core.config.peers, &node.core.config.named_peers)
        .await;
    Ok(uncached(roster.map_err(|_| LedgerError::Stopped)?))
}

async fn readers(State(node): Node) -> Response {
    let readers = Arc::clone(&node.readers);
    let readers = node
        .core
        .ledger
        .read(move |round| readers.list(round))
        .await;
    uncached(ChainReaders { readers })
}

impl FromRequestParts<Arc<Service>> for Visitor {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Service>) -> Result<Self, ApiError> {
        let caller = Extension::from_request_parts(parts, node).await;
        let Extension(caller) = caller.map_err(ApiError::internal)?;
        let agent = parts.headers.get(header::USER_AGENT);
        let agent = agent.map(HeaderValue::as_bytes).unwrap_or_default();
        Ok(Self::new(
            caller,
            agent,
            &node.network,
            node.core.ledger.clock(),
        ))
    }
}
