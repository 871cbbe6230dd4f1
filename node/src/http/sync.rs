//! How far ingest has come.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Extension, Json,
    body::Body,
    extract::State,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, block::codec, log::Timestamp, status::SyncStatus};

use super::{
    ApiError, Caller, Node,
    find::parse_cid,
    openapi::{Api, get, post},
    path::Path,
    providers::parse_peer_id,
    turns,
};
use crate::{
    base::config::Config,
    http::service::Service,
    ingest::{self, AdvertisementState},
    ledger::Sealed,
};

/// These two bounds are storetheindex's.
const MOST_IN_BATCH: usize = 128;
const LONGEST_REASON: usize = 256;
const LONGEST_BATCH: usize = 128 << 10;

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

/// The routes that read a body before they wait for a turn.
pub(super) fn batch_routes() -> Api<Arc<Service>> {
    let operation = post("/sync/status/ad", "Whether many advertisements are indexed")
        .body::<AdvertisementBatch>()
        .ok::<AdvertisementStatuses>()
        .error(400, "invalid_json")
        .error(400, "too_many_records");
    Api::about("Chains").route(operation, batch)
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

/// What became of one advertisement, in storetheindex's words.
#[derive(Default, Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct AdvertisementStatus {
    ad: String,
    /// Whether `State` is `indexed`.
    indexed: bool,
    /// `unknown`, `pending`, `indexed`, `skipped` or `resyncing`.
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'static str>,
    /// Always false. Waymark never passes over entries for want of room.
    frozen: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    indexed_time: Option<Timestamp>,
    /// At most 256 bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    skip_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped_time: Option<Timestamp>,
    /// Why an item of a batch is no advertisement's CID. Such an item has no `State`.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

impl AdvertisementStatus {
    fn read(round: &Sealed, config: &Config, cid: Cid) -> Result<Self, ApiError> {
        let mut status = Self {
            ad: cid.to_string(),
            ..Self::default()
        };
        status.state = Some(
            match ingest::advertisement_state(&round.snapshot, config, &cid)? {
                AdvertisementState::Unknown => "unknown",
                AdvertisementState::Pending => "pending",
                AdvertisementState::Resyncing => "resyncing",
                AdvertisementState::Indexed(time) => {
                    (status.indexed, status.indexed_time) = (true, Some(time));
                    "indexed"
                }
                AdvertisementState::Skipped(mut reason, time) => {
                    while reason.len() > LONGEST_REASON {
                        reason.pop();
                    }
                    (status.skip_reason, status.skipped_time) = (Some(reason), time);
                    "skipped"
                }
            },
        );
        Ok(status)
    }
}

/// Uploaders often ask with their content's CID, and would take `unknown` for an answer about it.
fn parse_advertisement_cid(text: &str) -> Result<Cid, ApiError> {
    let cid = parse_cid(text)?;
    if !matches!(cid.codec(), codec::DAG_CBOR | codec::DAG_JSON) {
        let message = "an advertisement is DAG-JSON or DAG-CBOR; look content up at /cid/{cid}";
        return Err(ApiError::bad_request("invalid_cid", message));
    }
    Ok(cid)
}

async fn advertisement(State(node): Node, Path(cid): Path<String>) -> Result<Response, ApiError> {
    let (cid, config) = (
        parse_advertisement_cid(&cid)?,
        Arc::clone(&node.core.config),
    );
    let status =
        (node.core.ledger).read(move |round| AdvertisementStatus::read(round, &config, cid));
    Ok(uncached(status.await?))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct AdvertisementBatch {
    /// The CIDs of advertisements.
    #[schemars(length(max = MOST_IN_BATCH))]
    ads: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct AdvertisementStatuses {
    /// One for each of `Ads`, in the same order.
    statuses: Vec<AdvertisementStatus>,
}

async fn batch(
    State(node): Node,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, ApiError> {
    let body = node
        .core
        .limits
        .bodies
        .read(caller, body, LONGEST_BATCH)
        .await?;
    let core = Arc::clone(&node.core);
    let answer = async move {
        let config = Arc::clone(&core.config);
        let statuses = core
            .ledger
            .read(move |round| read_batch(round, &config, &body));
        statuses.await.map(uncached)
    };
    turns::look_up(&node.core, caller, answer).await
}

fn read_batch(
    round: &Sealed,
    config: &Config,
    body: &[u8],
) -> Result<AdvertisementStatuses, ApiError> {
    let AdvertisementBatch { ads } = serde_json::from_slice(body)
        .map_err(|error| ApiError::bad_request("invalid_json", error))?;
    if ads.len() > MOST_IN_BATCH {
        let message = format!("a batch may name {MOST_IN_BATCH} advertisements at most");
        return Err(ApiError::bad_request("too_many_records", message));
    }
    let status = |ad: String| match parse_advertisement_cid(&ad) {
        Ok(cid) => AdvertisementStatus::read(round, config, cid),
        Err(error) => Ok(AdvertisementStatus {
            ad,
            error: Some(error.message),
            ..AdvertisementStatus::default()
        }),
    };
    let statuses = ads.into_iter().map(status).collect::<Result<_, _>>()?;
    Ok(AdvertisementStatuses { statuses })
}
