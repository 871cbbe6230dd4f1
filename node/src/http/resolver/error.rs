//! The resolver's errors: `{error, message, code, details, timestamp}`.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::Request,
    http::{HeaderValue, StatusCode, header},
    middleware::Next,
    response::Response,
};
use serde_json::{Value, json};
use waymark_protocol::ucan::Failure;

use super::ApiError;
use crate::clock;

/// A layer that puts any error from below it in the resolver's form.
pub(super) async fn restate(request: Request, next: Next) -> Response {
    let (mut head, body) = next.run(request).await.into_parts();
    let error = match head.extensions.remove::<Arc<ApiError>>() {
        Some(error) => error,
        None if head.status == StatusCode::METHOD_NOT_ALLOWED => {
            let message = "this route takes only the methods in the header `Allow`";
            Arc::new(ApiError::new(head.status, "method_not_allowed", message))
        }
        None => return Response::from_parts(head, body),
    };
    let name = match error.code {
        "invalid_query" | "invalid_path" | "invalid_body" => "invalid_request",
        "unknown_route" | "record_not_found" => "not_found",
        "busy" | "stopping" => "service_unavailable",
        other => other,
    };
    let mut details = json!({});
    if let Some(seconds) = error.retry_after {
        details["retry_after_seconds"] = seconds.into();
        let limit = head.headers.get("x-ratelimit-limit");
        if let Some(limit) = limit.and_then(|it| it.to_str().ok()?.parse::<u32>().ok()) {
            (details["limit"], details["window_seconds"]) = (limit.into(), 60.into());
        }
    }
    let mut body = Value::Object(error.more.clone());
    (body["error"], body["code"]) = (name.into(), name.to_uppercase().into());
    (body["message"], body["details"]) = (error.message.as_str().into(), details);
    body["timestamp"] = json!(clock::now());
    if head.status == StatusCode::UNAUTHORIZED {
        let scheme = HeaderValue::from_static("Bearer");
        head.headers.insert(header::WWW_AUTHENTICATE, scheme);
    }
    if head.status == StatusCode::NOT_EXTENDED {
        // No proof is kept for a later request.
        (head.headers).insert("ucan-cache-expiry", clock::now().as_secs().into());
    }
    let json = HeaderValue::from_static("application/json");
    head.headers.insert(header::CONTENT_TYPE, json);
    head.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(head, Body::from(body.to_string()))
}

/// The HTTP form of a refusal in a receipt. The field `name` keeps what the receipt calls it.
pub(super) fn refusal(failure: Failure) -> ApiError {
    let Failure { name, message, .. } = &failure;
    let (status, code) = match name.as_str() {
        "Unauthorized" | "InvalidAudience" => (StatusCode::UNAUTHORIZED, "unauthorized"),
        "MissingProofs" => (StatusCode::NOT_EXTENDED, "missing_proofs"),
        "InsufficientScope" | "NotAdmitted" | "QuotaExceeded" | "Forbidden" => {
            (StatusCode::FORBIDDEN, "forbidden")
        }
        "RateLimited" => (StatusCode::TOO_MANY_REQUESTS, "rate_limited"),
        "DiskFull" => (StatusCode::INSUFFICIENT_STORAGE, "disk_full"),
        "HandlerExecutionError" => (StatusCode::INTERNAL_SERVER_ERROR, "internal_error"),
        name if name.ends_with("NotFound") => (StatusCode::NOT_FOUND, "not_found"),
        name if name.starts_with("Invalid") => (StatusCode::BAD_REQUEST, "invalid_request"),
        _ => (StatusCode::CONFLICT, "conflict"),
    };
    let mut error = ApiError::new(status, code, message).with("name", name);
    if let Some(proofs) = failure.details.get("prf") {
        error = error.with("prf", proofs);
    }
    let wait = failure.details.get("retry_after").cloned();
    error.retry_after = wait.and_then(|seconds| seconds.try_into().ok());
    error
}
