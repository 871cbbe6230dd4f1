//! IPNI's plain lookups.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    response::{IntoResponse, Response},
    routing::get,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Serialize;
use waymark_protocol::{Cid, block};

use super::{ApiError, Node};
use crate::{
    lookup::{self, Route},
    service::Service,
};

/// Longer than any CID in use. Base58 takes quadratic time.
const LONGEST_KEY: usize = 512;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/cid/{cid}", get(by_cid))
        .route("/multihash/{multihash}", get(by_multihash))
}

fn invalid_cid() -> ApiError {
    ApiError::bad_request("invalid_cid", "that is not a CID")
}

pub(super) fn parse_cid(text: &str) -> Result<Cid, ApiError> {
    Some(text)
        .filter(|text| text.len() <= LONGEST_KEY)
        .and_then(|text| text.parse().ok())
        .ok_or_else(invalid_cid)
}

/// The multihash in a CID. Unlike [`Cid`], it takes identity CIDs of any length.
pub(super) fn multihash_of(cid: &str) -> Result<Vec<u8>, ApiError> {
    Some(cid)
        .filter(|cid| cid.len() <= LONGEST_KEY)
        .and_then(block::multihash_in_cid)
        .ok_or_else(invalid_cid)
}

fn parse_multihash(text: &str) -> Option<Vec<u8>> {
    let whole = |bytes: &Vec<u8>| block::split_multihash(bytes).is_some();
    let text = Some(text).filter(|text| text.len() <= LONGEST_KEY)?;
    bs58::decode(text)
        .into_vec()
        .ok()
        .filter(whole)
        .or_else(|| hex::decode(text).ok().filter(whole))
}

async fn by_cid(State(node): Node, Path(cid): Path<String>) -> Result<Response, ApiError> {
    answer(&node, multihash_of(&cid)?).await
}

async fn by_multihash(
    State(node): Node,
    Path(multihash): Path<String>,
) -> Result<Response, ApiError> {
    let invalid = || {
        ApiError::bad_request(
            "invalid_multihash",
            "the path does not end in a base58 or hex multihash",
        )
    };
    answer(&node, parse_multihash(&multihash).ok_or_else(invalid)?).await
}

async fn answer(node: &Service, multihash: Vec<u8>) -> Result<Response, ApiError> {
    let encoded = BASE64_STANDARD.encode(&multihash);
    let routes = node
        .ledger
        .read(move |round| lookup::routes(&round.snapshot, &multihash))
        .await?;
    if routes.is_empty() {
        return Err(ApiError::not_found("no provider holds this multihash"));
    }
    let result = MultihashResult {
        multihash: encoded,
        provider_results: routes.into_iter().map(Into::into).collect(),
    };
    Ok(Json(FindResponse {
        multihash_results: [result],
    })
    .into_response())
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct FindResponse {
    multihash_results: [MultihashResult; 1],
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct MultihashResult {
    multihash: String,
    provider_results: Vec<ProviderResult>,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct ProviderResult {
    #[serde(rename = "ContextID", skip_serializing_if = "String::is_empty")]
    context_id: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    metadata: String,
    provider: AddrInfo,
}

#[derive(Serialize)]
struct AddrInfo {
    #[serde(rename = "ID")]
    id: String,
    #[serde(rename = "Addrs")]
    addresses: Vec<String>,
}

impl From<Route> for ProviderResult {
    fn from(route: Route) -> Self {
        Self {
            context_id: BASE64_STANDARD.encode(route.context_id),
            metadata: BASE64_STANDARD.encode(route.metadata),
            provider: AddrInfo {
                id: route.provider,
                addresses: route.addresses,
            },
        }
    }
}
