//! The resolver's errors: `{error, message, code, details, timestamp}`.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::{Request, State},
    http::{HeaderValue, StatusCode, header},
    middleware::Next,
    response::Response,
};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Map, Value, json};
use waymark_protocol::{log::Timestamp, ucan::Ability};

use super::ApiError;
use crate::{
    base::clock::Clock,
    http::openapi::{ErrorForm, Operation},
};

/// Why a request to the resolver failed. A 404 for a record has the proof of its absence in `iil`.
#[derive(Serialize, JsonSchema)]
struct ResolverError<'a> {
    /// For programs.
    error: &'a str,
    /// `error` in capitals.
    code: String,
    /// For people.
    message: &'a str,
    details: RetryDetails,
    timestamp: Timestamp,
    #[serde(flatten)]
    more: &'a Map<String, Value>,
}

/// Empty, unless waiting will help.
#[derive(Serialize, JsonSchema)]
struct RetryDetails {
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after_seconds: Option<u64>,
    /// How many requests a client may make in the window.
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    window_seconds: Option<u32>,
}

fn name(code: &'static str) -> &'static str {
    match code {
        "invalid_query" | "invalid_path" | "invalid_body" => "invalid_request",
        "unknown_route" | "record_not_found" => "not_found",
        "busy" | "stopping" => "service_unavailable",
        other => other,
    }
}

/// What [`restate`] does to a route.
pub(super) fn describe(operation: Operation) -> Operation {
    operation.errors_as(ErrorForm::Restated {
        schema: SchemaGenerator::subschema_for::<ResolverError>,
        field: "error",
        rename: name,
    })
}

impl Operation {
    /// The route invokes `A` under a bearer token, so it can give any refusal of an invocation.
    pub(super) fn invokes<A: Ability>(self) -> Self {
        self.bearer(A::CAN)
            .error(400, "invalid_request")
            .error(401, "unauthorized")
            .error(403, "forbidden")
            .error(404, "not_found")
            .error(409, "conflict")
            .error(507, "disk_full")
            .error(510, "missing_proofs")
    }
}

/// A layer that puts any error from below it in the resolver's form.
pub(super) async fn restate(State(clock): State<Clock>, request: Request, next: Next) -> Response {
    let (mut head, body) = next.run(request).await.into_parts();
    let error = match head.extensions.remove::<Arc<ApiError>>() {
        Some(error) => error,
        None if head.status == StatusCode::METHOD_NOT_ALLOWED => {
            let message = "this route takes only the methods in the header `Allow`";
            Arc::new(ApiError::new(head.status, "method_not_allowed", message))
        }
        None => return Response::from_parts(head, body),
    };
    let limit = head.headers.get("x-ratelimit-limit");
    let limit = limit
        .and_then(|it| it.to_str().ok()?.parse().ok())
        .filter(|_| error.retry_after.is_some());
    let body = json!(ResolverError {
        error: name(error.code),
        code: name(error.code).to_uppercase(),
        message: &error.message,
        details: RetryDetails {
            retry_after_seconds: error.retry_after,
            limit,
            window_seconds: limit.map(|_| 60)
        },
        timestamp: clock.now(),
        more: &error.more,
    });
    if head.status == StatusCode::UNAUTHORIZED {
        let scheme = HeaderValue::from_static("Bearer");
        head.headers.insert(header::WWW_AUTHENTICATE, scheme);
    }
    if head.status == StatusCode::NOT_EXTENDED {
        // No proof is kept for a later request.
        (head.headers).insert("ucan-cache-expiry", clock.now().as_secs().into());
    }
    let json = HeaderValue::from_static("application/json");
    head.headers.insert(header::CONTENT_TYPE, json);
    head.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(head, Body::from(body.to_string()))
}
