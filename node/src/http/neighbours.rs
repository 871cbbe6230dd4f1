//! The node's peers, and the readers of its chain.

use std::sync::Arc;

use axum::{
    Extension, Router,
    extract::{FromRequestParts, State},
    http::{HeaderValue, header, request::Parts},
    response::Response,
    routing::get,
};
use serde_json::json;

use super::{ApiError, Node, sync::uncached};
use crate::{ledger::LedgerError, readers::Visitor, service::Service};

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/peers", get(peers))
        .route("/readers", get(readers))
}

async fn peers(State(node): Node) -> Result<Response, ApiError> {
    let roster = node.network.roster(&node.config).await;
    Ok(uncached(roster.map_err(|_| LedgerError::Stopped)?))
}

async fn readers(State(node): Node) -> Response {
    let readers = Arc::clone(&node.readers);
    let readers = node.ledger.read(move |round| readers.list(round)).await;
    uncached(json!({ "readers": readers }))
}

impl FromRequestParts<Arc<Service>> for Visitor {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Service>) -> Result<Self, ApiError> {
        let caller = Extension::from_request_parts(parts, node).await;
        let Extension(caller) = caller.map_err(ApiError::internal)?;
        let agent = parts.headers.get(header::USER_AGENT);
        let agent = agent.map(HeaderValue::as_bytes).unwrap_or_default();
        Ok(Self::new(caller, agent, &node.network))
    }
}
