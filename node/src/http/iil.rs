//! Lookups with proofs.

use std::{num::NonZeroUsize, sync::Arc};

use axum::{
    Json, Router,
    extract::{Path, Query, State, rejection::QueryRejection},
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::get,
};
use serde::Deserialize;
use serde_json::{Value, json};
use waymark_protocol::iil::{self, Finality};

use super::{ApiError, Node, find::multihash_of};
use crate::{lookup, service::Service};

const DEFAULT_LIMIT: usize = 50;
const HIGHEST_LIMIT: usize = 200;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/iil/status", get(status))
        .route("/iil/find/{cid}", get(find))
}

async fn status(State(node): Node) -> Json<Value> {
    let round = node.ledger.latest();
    Json(json!({
        "iil_version": iil::VERSION,
        "finality": Finality::from(&round.snapshot.tree_head().round),
        "status": "ok",
        "checkpoint": round.checkpoint,
        "did": node.identity.did,
        "peer_id": node.identity.key.peer_id(),
    }))
}

#[derive(Deserialize)]
struct Page {
    limit: Option<NonZeroUsize>,
    #[serde(default)]
    cursor: u64,
}

async fn find(
    State(node): Node,
    Path(cid): Path<String>,
    page: Result<Query<Page>, QueryRejection>,
) -> Result<Response, ApiError> {
    let multihash = multihash_of(&cid)?;
    let Query(page) =
        page.map_err(|error| ApiError::bad_request("invalid_query", error.body_text()))?;
    // The answer repeats the cursor, and JSON carries no larger integer exactly.
    if page.cursor >= 1 << 53 {
        return Err(ApiError::bad_request(
            "invalid_query",
            "this is not a cursor that the node gave out",
        ));
    }
    let limit = page
        .limit
        .map_or(DEFAULT_LIMIT, NonZeroUsize::get)
        .min(HIGHEST_LIMIT);
    let answer = node
        .ledger
        .read(move |round| lookup::find(round, multihash, page.cursor, limit))
        .await?;
    let status = if answer.is_absent() {
        StatusCode::NOT_FOUND
    } else {
        StatusCode::OK
    };
    Ok((status, Json(answer)).into_response())
}
