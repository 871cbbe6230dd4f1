//! The raw blocks of a trustless IPFS gateway, for what the node advertises.

use std::sync::Arc;

use axum::{
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use url::form_urlencoded;
use waymark_net::fetch::{LOOP_HEADER, LOOP_MARK};
use waymark_protocol::block::{IDENTITY, split_multihash};

use super::{
    ApiError, Node, accept,
    find::multihash_of,
    openapi::{Api, get},
    path::Path,
};
use crate::{
    http::service::Service,
    publish::{offers, offers::ServeError},
};

const RAW: &str = "application/vnd.ipld.raw";

pub(super) fn routes() -> Api<Arc<Service>> {
    let operation = get("/ipfs/{cid}", "A block that the node advertises")
        .cid("The block's CID.")
        .option(
            "format",
            "`raw`. Without it, `Accept` must name the answer's type.",
        )
        .header("Cache-Control", "With `only-if-cached`, a miss is 412.")
        .conditional()
        .raw(200, RAW, "The block.")
        .or_not_found()
        .error(406, "not_acceptable")
        .error(412, "record_not_found")
        .error(502, "unavailable");
    Api::about("Offers").route(operation, block)
}

async fn block(
    State(node): Node,
    Path(cid): Path<String>,
    RawQuery(query): RawQuery,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let multihash = multihash_of(&cid)?;
    let query = query.unwrap_or_default();
    let format = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "format");
    if !format.map_or_else(
        || accept::names_any(&request, &[RAW]),
        |(_, format)| format == "raw",
    ) {
        let message = format!("only raw blocks are served: add ?format=raw, or Accept: {RAW}");
        return Err(ApiError::new(
            StatusCode::NOT_ACCEPTABLE,
            "not_acceptable",
            message,
        ));
    }
    let follow_locations = !accept::lists(&request, LOOP_HEADER, LOOP_MARK);
    let block = match split_multihash(&multihash) {
        Some((IDENTITY, data)) => Ok(Bytes::copy_from_slice(data)),
        _ => offers::read_block(&node.publishing, &multihash, follow_locations).await,
    };
    let block = block.map_err(|error| match error {
        ServeError::NotAdvertised
            if accept::lists(&request, header::CACHE_CONTROL, "only-if-cached") =>
        {
            ApiError::new(StatusCode::PRECONDITION_FAILED, "record_not_found", error)
        }
        ServeError::NotAdvertised => ApiError::not_found(error),
        ServeError::Unavailable => ApiError::new(StatusCode::BAD_GATEWAY, "unavailable", error),
        ServeError::Store(error) => error.into(),
    })?;

    // Some multibases can spell a CID with quotes or control characters.
    let name = String::from_iter(form_urlencoded::byte_serialize(cid.as_bytes()));
    let etag = format!("\"{name}.raw\"");
    let caching = [
        (header::ETAG, &*etag),
        (header::CACHE_CONTROL, "public, max-age=29030400, immutable"),
        (header::VARY, "Accept"),
    ];
    if accept::is_cached(&request, &etag) {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }
    let disposition = format!("attachment; filename=\"{name}.bin\"");
    let content = [
        (header::CONTENT_TYPE, RAW),
        (header::CONTENT_DISPOSITION, &disposition),
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; sandbox",
        ),
    ];
    Ok((caching, content, block).into_response())
}
