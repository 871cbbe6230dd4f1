//! How far ingest has come.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::status::SyncStatus;

use super::{
    ApiError, Node,
    find::parse_cid,
    openapi::{Api, get},
    path::Path,
    providers::parse_peer_id,
};
use crate::ledger::rows::ingest::{Outcome, Reading};
use crate::{http::service::Service, ingest};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Chains")
        .route(
            get(
                "/sync/status",
                "How far each publisher is ingested, by peer ID",
            )
            .ok::<BTreeMap<String, SyncStatus>>(),
            all,
        )
        .route(
            get(
                "/sync/status/{publisher}",
                "How far one publisher is ingested",
            )
            .peer_id("publisher")
            .ok::<SyncStatus>()
            .empty(204, "The publisher is unknown."),
            one,
        )
        .route(
            get(
                "/sync/status/ad/{cid}",
                "Whether an advertisement is indexed",
            )
            .cid("The advertisement's CID.")
            .ok::<AdvertisementStatus>(),
            advertisement,
        )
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

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct AdvertisementStatus {
    ad: String,
    indexed: bool,
}

async fn advertisement(State(node): Node, Path(cid): Path<String>) -> Result<Response, ApiError> {
    let cid = parse_cid(&cid)?;
    let readings = (node.core.ledger).read(move |round| ingest::readings(&round.snapshot, &cid));
    let is_indexed =
        |reading: &Reading| matches!(reading.outcome, Outcome::Indexed | Outcome::Superseded);
    Ok(uncached(AdvertisementStatus {
        ad: cid.to_string(),
        indexed: readings.await?.iter().any(is_indexed),
    }))
}
