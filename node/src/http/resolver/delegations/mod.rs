//! `/api/v1/delegations`

mod read;
mod verify;
mod write;

use std::sync::Arc;

use axum::{
    Router,
    http::StatusCode,
    routing::{get, post},
};
use waymark_protocol::{
    iil::{Topic, Uid},
    resolver::{DelegationRecord, Records},
};

use super::{ApiError, prover::Prover};
use crate::service::Service;

const DAY_SECONDS: u64 = 24 * 60 * 60;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/api/v1/delegations", post(write::create))
        .route("/api/v1/delegations/verify", post(verify::verify))
        .route("/api/v1/delegations/{subject}", get(read::one_or_list))
        .route("/api/v1/delegations/{subject}/revoke", post(write::revoke))
}

/// The record of `id`, or a 404 that proves it absent.
fn require(prover: &Prover, id: Uid) -> Result<DelegationRecord, ApiError> {
    if let Some(record) = prover.read(&Topic::Delegation(id))? {
        return Ok(record);
    }
    let message = format!("no stored delegation has the ID {id}");
    let error = ApiError::new(StatusCode::NOT_FOUND, "delegation_not_found", message);
    Err(error.with("delegation_id", id).with("iil", prover.prove()?))
}
