//! IPNI's plain lookups.

use std::{sync::Arc, time::Instant};

use axum::{
    body::Body,
    extract::{Request, State},
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use base64::{display::Base64Display, prelude::BASE64_STANDARD};
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use waymark_protocol::{
    Cid, block,
    schema::{Bytes, PeerIdText},
};

use super::{
    AnyNode, ApiError, accept, for_any_page,
    openapi::{Api, Operation, TEXT, get},
    path::Path,
};
use crate::{http::service::Core, lookup, lookup::Route};

/// The longest text that is decoded, which is longer than any CID in use. Base58 takes quadratic time.
const LONGEST_KEY: usize = 512;
/// Room that spares most answers a second allocation.
const USUAL_RECORD_LEN: usize = 512;

pub(super) const NDJSON: &str = "application/x-ndjson";
pub(super) const HIT_CACHING: &str = "public, max-age=300";
/// A miss is cached only briefly, because clients often ask just before the content is advertised.
pub(super) const MISS_CACHING: &str = "public, max-age=15";

pub(super) fn routes() -> Api<Arc<Core>> {
    let lookup = |operation: Operation| {
        operation
            .note("This is the node's word; `/iil/find/{cid}` proves its answer.")
            .ok::<FindResponse>()
            .raw(
                200,
                NDJSON,
                "If `Accept` names NDJSON, one `ProviderResult` a line.",
            )
            .raw(404, TEXT, "No provider holds it.")
            .error(406, "not_acceptable")
    };
    Api::about("IPNI lookups")
        .route(
            get("/cid/{cid}", "Find the providers of a CID").cid("Only its multihash counts."),
            by_cid,
        )
        .route(
            get(
                "/multihash/{multihash}",
                "Find the providers of a multihash",
            )
            .path::<String>("multihash", "In base58 or hex.")
            .error(400, "invalid_multihash"),
            by_multihash,
        )
        .each(lookup)
        .with_preflights()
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

fn parse_multihash(text: &str) -> Result<Vec<u8>, ApiError> {
    let whole = |bytes: &Vec<u8>| block::split_multihash(bytes).is_some();
    let decode = |text: &str| {
        let base58 = bs58::decode(text).into_vec().ok().filter(whole);
        base58.or_else(|| hex::decode(text).ok().filter(whole))
    };
    let problem = "the path does not end in a base58 or hex multihash";
    Some(text)
        .filter(|text| text.len() <= LONGEST_KEY)
        .and_then(decode)
        .ok_or_else(|| ApiError::bad_request("invalid_multihash", problem))
}

async fn by_cid(State(node): AnyNode, Path(cid): Path<String>, request: Request) -> Response {
    let request = request.into_parts().0;
    answer_cid(&node, &cid, &request.headers).await
}

/// The CID of a request that [`by_cid`] would answer, if the path needs no decoding.
pub(super) fn plainly_asked(request: &Parts) -> Option<&str> {
    let cid = request
        .uri
        .path()
        .strip_prefix("/cid/")
        .filter(|_| request.method == Method::GET)?;
    (!cid.is_empty() && cid.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(cid)
}

pub(super) async fn answer_cid(node: &Core, cid: &str, request: &HeaderMap) -> Response {
    for_any_page(answer(node, multihash_of(cid), request).await)
}

async fn by_multihash(
    State(node): AnyNode,
    Path(text): Path<String>,
    request: Request,
) -> Response {
    let request = request.into_parts().0;
    for_any_page(answer(&node, parse_multihash(&text), &request.headers).await)
}

async fn answer(
    node: &Core,
    multihash: Result<Vec<u8>, ApiError>,
    request: &HeaderMap,
) -> Result<Response, ApiError> {
    let (multihash, streamed) = (multihash?, accept::names_any(request, &[NDJSON]));
    if !streamed && accept::weight(request, "application/json") == 0.0 {
        return Err(ApiError::new(
            StatusCode::NOT_ACCEPTABLE,
            "not_acceptable",
            format!("lookups are answered as application/json or {NDJSON}"),
        ));
    }
    let (start, cache) = (Instant::now(), Arc::clone(&node.routes));
    let (routes, multihash) = (node.ledger)
        .look_up(move |round| (lookup::routes(round, &cache, &multihash), multihash))
        .await;
    let routes = routes?;
    node.meters.plain.record(start, routes.is_empty());
    if routes.is_empty() {
        let headers = headers("text/plain; charset=utf-8", MISS_CACHING);
        let text = Body::from("no provider holds this multihash\n");
        return Ok((StatusCode::NOT_FOUND, headers, text).into_response());
    }

    let results = Vec::from_iter(routes.iter().map(ProviderResult::from));
    let (content_type, body) = if streamed {
        (NDJSON, ndjson(&results))
    } else {
        let mut body = Vec::with_capacity(USUAL_RECORD_LEN * results.len());
        let multihash_results = [MultihashResult {
            multihash: &multihash,
            provider_results: results,
        }];
        let written = serde_json::to_writer(&mut body, &FindResponse { multihash_results });
        ("application/json; charset=utf-8", written.map(|()| body))
    };
    let body = Body::from(body.map_err(ApiError::internal)?);
    Ok((headers(content_type, HIT_CACHING), body).into_response())
}

fn headers(content_type: &'static str, caching: &'static str) -> [(HeaderName, HeaderValue); 3] {
    [
        (header::CONTENT_TYPE, HeaderValue::from_static(content_type)),
        (header::CACHE_CONTROL, HeaderValue::from_static(caching)),
        (header::VARY, HeaderValue::from_static("Accept")),
    ]
}

pub(super) fn ndjson(records: &[impl Serialize]) -> serde_json::Result<Vec<u8>> {
    let mut body = Vec::with_capacity(USUAL_RECORD_LEN * records.len());
    for record in records {
        serde_json::to_writer(&mut body, record)?;
        body.push(b'\n');
    }
    Ok(body)
}

fn base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&Base64Display::new(bytes, &BASE64_STANDARD))
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct FindResponse<'a> {
    multihash_results: [MultihashResult<'a>; 1],
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct MultihashResult<'a> {
    #[serde(serialize_with = "base64")]
    #[schemars(with = "Bytes")]
    multihash: &'a [u8],
    provider_results: Vec<ProviderResult<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct ProviderResult<'a> {
    #[serde(rename = "ContextID")]
    #[serde(serialize_with = "base64", skip_serializing_if = "<[u8]>::is_empty")]
    #[schemars(with = "Bytes")]
    context_id: &'a [u8],
    #[serde(serialize_with = "base64", skip_serializing_if = "<[u8]>::is_empty")]
    #[schemars(with = "Bytes")]
    metadata: &'a [u8],
    provider: AddrInfo<'a>,
}

#[derive(Serialize, JsonSchema)]
struct AddrInfo<'a> {
    #[serde(rename = "ID")]
    #[schemars(with = "PeerIdText")]
    id: &'a str,
    #[serde(rename = "Addrs")]
    addresses: &'a [String],
}

impl<'a> From<&'a Route> for ProviderResult<'a> {
    fn from(route: &'a Route) -> Self {
        Self {
            context_id: &route.context_id,
            metadata: &route.metadata,
            provider: AddrInfo {
                id: &route.provider,
                addresses: &route.addresses,
            },
        }
    }
}
