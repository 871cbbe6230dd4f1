//! The PUT that `store/add` hands out a URL for.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, HttpBody},
    extract::{Path, Query, State, rejection::QueryRejection},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::put,
};
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::{ApiError, Node, find::parse_cid};
use crate::{
    abilities::AbilityError,
    service::Service,
    uploads::{Incoming, Presented},
};

/// Between two pieces of the body.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new().route("/upload/{cid}", put(upload))
}

async fn upload(
    State(node): Node,
    Path(cid): Path<String>,
    query: Result<Query<Presented>, QueryRejection>,
    mut body: Body,
) -> Result<Response, ApiError> {
    let link = parse_cid(&cid)?;
    let ticket = query
        .ok()
        .and_then(|query| node.uploads.redeem(link, query.0));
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

    let stalled = |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body stalled");
    let mut incoming = match Incoming::begin(&node, ticket).await {
        Err(error @ AbilityError::RateLimited { seconds, .. }) => {
            let busy = ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "busy", error);
            return Ok(([(header::RETRY_AFTER, seconds)], busy).into_response());
        }
        begun => begun.map_err(refusal)?,
    };
    while let Some(frame) = timeout(STALL_TIMEOUT, body.frame())
        .await
        .map_err(stalled)?
    {
        let frame = frame.map_err(|error| ApiError::bad_request("invalid_upload", error))?;
        if let Some(piece) = frame.data_ref() {
            incoming = incoming.append(piece).await.map_err(refusal)?;
        }
    }
    incoming.finish().await.map_err(refusal)?;
    Ok(StatusCode::OK.into_response())
}

fn refusal(error: AbilityError) -> ApiError {
    let forbidden = StatusCode::FORBIDDEN;
    match error {
        AbilityError::InvalidUpload(_) => ApiError::bad_request("invalid_upload", error),
        AbilityError::UploadNotFound(_) => ApiError::new(forbidden, "invalid_upload_url", error),
        AbilityError::NotAdmitted(_) => ApiError::new(forbidden, "not_admitted", error),
        AbilityError::QuotaExceeded { .. } => ApiError::new(forbidden, "quota_exceeded", error),
        AbilityError::Ledger(error) => error.into(),
        error => ApiError::internal(error),
    }
}
