//! ucanto's CAR transport. Its errors are plain text, and a verdict is never one of them.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::post,
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::time::timeout;
use waymark_protocol::{
    car::MAX_SECTION_LEN,
    ucan::{self, CONTENT_TYPE, Request},
};

use super::{ApiError, Node, accept};
use crate::{abilities, service::Service};

/// Room for an attached index and an attached CAR, each as large as a block may be, and tokens.
const LARGEST_REQUEST: usize = 2 * MAX_SECTION_LEN + (1 << 20);
const BODY_TIMEOUT: Duration = Duration::from_secs(300);

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/", post(execute))
        .route("/ucan", post(execute))
}

async fn execute(State(node): Node, headers: HeaderMap, body: Body) -> Response {
    let request = match read_request(&node, &headers, body).await {
        Ok(request) => request,
        Err((status, text)) => {
            let headers = [
                (header::CONTENT_TYPE, "text/plain"),
                (header::ACCEPT, CONTENT_TYPE),
            ];
            return (status, headers, text).into_response();
        }
    };
    let blocks = Arc::new(request.blocks);
    let mut receipts = Vec::new();
    // In order, so that an invocation can rely on those before it.
    for invocation in &request.invocations {
        match abilities::invoke(&node, invocation, &blocks).await {
            Ok(receipt) => receipts.push(receipt),
            Err(error) => return ApiError::internal(error).into_response(),
        }
    }
    let body = ucan::Response::encode(&receipts);
    ([(header::CONTENT_TYPE, CONTENT_TYPE)], body).into_response()
}

async fn read_request(
    node: &Service,
    headers: &HeaderMap,
    body: Body,
) -> Result<Request, (StatusCode, String)> {
    if headers
        .get(header::CONTENT_TYPE)
        .is_none_or(|given| given != CONTENT_TYPE)
    {
        let text = format!("the content type must be exactly {CONTENT_TYPE}");
        return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, text));
    }
    let acceptable = [CONTENT_TYPE, "application/*", "*/*"];
    if headers.contains_key(header::ACCEPT) && !accept::names_any(headers, &acceptable) {
        let text = format!("receipts are sent only as {CONTENT_TYPE}");
        return Err((StatusCode::NOT_ACCEPTABLE, text));
    }
    let malformed = |error: &dyn std::error::Error| {
        (
            StatusCode::BAD_REQUEST,
            format!("malformed request: {error}"),
        )
    };
    let body = match timeout(BODY_TIMEOUT, Limited::new(body, LARGEST_REQUEST).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let text = format!(
                "a request may have {LARGEST_REQUEST} bytes; upload larger content with store/add"
            );
            return Err((StatusCode::PAYLOAD_TOO_LARGE, text));
        }
        Ok(Err(error)) => return Err(malformed(&*error)),
        Err(_) => {
            return Err((
                StatusCode::REQUEST_TIMEOUT,
                "the body came too slowly".into(),
            ));
        }
    };
    let request = node.tasks.blocking(move || Request::decode(&body)).await;
    request.map_err(|error| malformed(&error))
}
