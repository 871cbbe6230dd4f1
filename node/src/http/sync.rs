//! How far ingest has come.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use serde::Serialize;
use serde_json::json;
use waymark_storage::StoreError;

use super::{ApiError, Node, find::parse_cid, providers::parse_peer_id};
use crate::{ingest, service::Service};

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/sync/status", get(all))
        .route("/sync/status/{publisher}", get(one))
        .route("/sync/status/ad/{cid}", get(advertisement))
}

pub(super) fn uncached(body: impl Serialize) -> Response {
    ([(header::CACHE_CONTROL, "no-cache")], Json(body)).into_response()
}

async fn all(State(node): Node) -> Result<Response, ApiError> {
    Ok(uncached(node.ingest.status(None).await?))
}

async fn one(State(node): Node, Path(publisher): Path<String>) -> Result<Response, ApiError> {
    let line = node
        .ingest
        .status(Some(parse_peer_id(&publisher)?))
        .await?
        .into_values()
        .next();
    Ok(line.map_or_else(|| StatusCode::NO_CONTENT.into_response(), uncached))
}

/// As in storetheindex, an advertisement that was skipped counts as indexed too.
async fn advertisement(State(node): Node, Path(cid): Path<String>) -> Result<Response, ApiError> {
    let cid = parse_cid(&cid)?;
    let settled = node.ledger.read(move |round| {
        for publisher in ingest::publishers(&round.snapshot)? {
            if ingest::is_settled(&round.snapshot, &publisher.id, &cid)? {
                return Ok(true);
            }
        }
        Ok::<_, StoreError>(false)
    });
    Ok(uncached(
        json!({ "Ad": cid.to_string(), "Indexed": settled.await? }),
    ))
}
