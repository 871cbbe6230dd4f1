//! Errors as `{"code", "message"}`.

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    extract::rejection::{PathRejection, QueryRejection},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value, json};
use waymark_protocol::log::QuorumError;
use waymark_storage::StoreError;

use crate::ledger::LedgerError;

#[derive(Debug)]
pub(crate) struct ApiError {
    status: StatusCode,
    pub(super) code: &'static str,
    pub(super) message: String,
    /// How many seconds the caller should wait.
    pub(super) retry_after: Option<u64>,
    /// Further fields of the body.
    pub(super) more: Map<String, Value>,
}

impl ApiError {
    pub(super) fn new(status: StatusCode, code: &'static str, message: impl ToString) -> Self {
        Self {
            status,
            code,
            message: message.to_string(),
            retry_after: None,
            more: Map::new(),
        }
    }

    pub(super) fn with(mut self, field: &str, value: impl Serialize) -> Self {
        self.more.insert(field.into(), json!(value));
        self
    }

    /// The node is overloaded.
    pub(super) fn busy(message: impl ToString, wait: Duration) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "busy", message).retry_after(wait)
    }

    /// The caller has had its share.
    pub(super) fn too_many(message: impl ToString, wait: Duration) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", message).retry_after(wait)
    }

    fn retry_after(mut self, wait: Duration) -> Self {
        self.retry_after = Some(wait.as_secs_f64().ceil().max(1.0) as u64);
        self
    }

    /// For a route whose errors are plain text.
    pub(super) fn into_text(self) -> Response {
        let retry = self.retry_after.map(|wait| [(header::RETRY_AFTER, wait)]);
        (self.status, retry, self.message).into_response()
    }

    pub(super) fn bad_request(code: &'static str, message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, message)
    }

    pub(super) fn not_found(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, "record_not_found", message)
    }

    /// The node's own fault. The cause goes to its log, not to the caller.
    pub(super) fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!("a request failed: {cause}");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "internal_error",
            "the node failed; its log says why",
        )
    }
}

impl From<QueryRejection> for ApiError {
    fn from(error: QueryRejection) -> Self {
        Self::bad_request("invalid_query", error.body_text())
    }
}

impl From<PathRejection> for ApiError {
    fn from(error: PathRejection) -> Self {
        Self::bad_request("invalid_path", error.body_text())
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        Self::internal(error)
    }
}

impl From<LedgerError> for ApiError {
    fn from(error: LedgerError) -> Self {
        match error {
            LedgerError::Stopped => Self::new(StatusCode::SERVICE_UNAVAILABLE, "stopping", error),
            LedgerError::DiskFull => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, "disk_full", error)
            }
            LedgerError::Store(_) => Self::internal(error),
        }
    }
}

impl From<QuorumError> for ApiError {
    fn from(error: QuorumError) -> Self {
        match error {
            QuorumError::Unmet { .. } => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "quorum_not_met", error)
            }
            _ => Self::bad_request("invalid_query", error),
        }
    }
}

/// Why a request failed.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub(super) struct ErrorBody<'a> {
    /// For programs.
    code: &'a str,
    /// For people.
    message: &'a str,
    /// The seconds of `Retry-After`, for AIIP, which has no headers.
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
    #[serde(flatten)]
    more: &'a Map<String, Value>,
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let body = json!(ErrorBody {
            code: self.code,
            message: &self.message,
            retry_after: self.retry_after,
            more: &self.more
        });
        let retry = self.retry_after.map(|wait| [(header::RETRY_AFTER, wait)]);
        // The error rides along as an extension, so that a layer can restate it.
        (self.status, retry, Extension(Arc::new(self)), Json(body)).into_response()
    }
}
