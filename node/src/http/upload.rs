//! The PUT that `store/add` hands out a URL for.

use std::sync::Arc;

use axum::{
    body::{Body, HttpBody},
    extract::{Query, State, rejection::QueryRejection},
    http::StatusCode,
    response::{IntoResponse, Response},
};

use super::{
    ApiError, Node,
    find::parse_cid,
    limits::Arrival,
    openapi::{Api, put},
    path::Path,
    refusal,
};
use crate::{
    http::service::Service,
    publish::uploads::{Incoming, Presented},
};

pub(super) fn routes() -> Api<Arc<Service>> {
    let operation = put("/upload/{cid}", "Upload a file")
        .note("`store/add` gives the whole URL.")
        .cid("The file's CID.")
        .query::<Presented>()
        .raw_body("application/octet-stream")
        .empty(200, "The file is stored.")
        .error(400, "invalid_upload")
        .error(403, "invalid_upload_url")
        .error(403, "not_admitted")
        .error(403, "quota_exceeded")
        .error(507, "disk_full");
    Api::about("Offers").route(operation, upload)
}

async fn upload(
    State(node): Node,
    Path(cid): Path<String>,
    query: Result<Query<Presented>, QueryRejection>,
    body: Body,
) -> Result<Response, ApiError> {
    let (link, now) = (parse_cid(&cid)?, node.core.ledger.clock().now());
    let ticket = query
        .ok()
        .and_then(|query| node.publishing.uploads.redeem(link, query.0, now));
    let ticket = ticket.ok_or_else(|| {
        let message = "the upload URL was altered or has expired; store/add gives a new one";
        ApiError::new(StatusCode::FORBIDDEN, "invalid_upload_url", message)
    })?;
    if let Some(length) = body
        .size_hint()
        .exact()
        .filter(|&length| length != ticket.size)
    {
        let message = format!(
            "the body has {length} bytes, and store/add named {}",
            ticket.size
        );
        return Err(ApiError::bad_request("invalid_upload", message));
    }

    let mut incoming = Incoming::begin(&node.publishing, ticket)
        .await
        .map_err(refusal::of_upload)?;
    let mut body = Arrival::new(body);
    while let Some(piece) = body.next().await? {
        incoming = incoming.append(&piece).await.map_err(refusal::of_upload)?;
    }
    incoming.finish().await.map_err(refusal::of_upload)?;
    Ok(StatusCode::OK.into_response())
}
