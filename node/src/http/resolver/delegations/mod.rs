//! `/api/v1/delegations`

mod read;
mod verify;
mod write;

use std::sync::Arc;

use axum::http::StatusCode;
use waymark_protocol::{
    iil::{Topic, Uid},
    resolver::{DelegationRecord, Records},
    ucan::ability::{Revoke, StoreDelegation},
};

use super::{ApiError, page::Window, prover::Prover};
use crate::http::{
    openapi::{Api, get, post},
    service::Service,
};

const DAY_SECONDS: u64 = 24 * 60 * 60;

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Delegations")
        .route(
            post("/api/v1/delegations", "Store a signed delegation")
                .invokes::<StoreDelegation>()
                .body::<write::NewDelegation>()
                .json::<write::Created>(201, "")
                .error(400, "invalid_did"),
            write::create,
        )
        .route(
            post(
                "/api/v1/delegations/verify",
                "Whether one party has let another do something",
            )
            .body::<verify::Question>()
            .ok::<verify::Verdict>()
            .error(400, "invalid_did"),
            verify::verify,
        )
        .route(
            get(
                "/api/v1/delegations/{subject}",
                "One delegation, or those of a delegator",
            )
            .path::<String>(
                "subject",
                "A delegation's ID, or a delegator's DID or peer ID.",
            )
            .query::<read::Filter>()
            .query::<Window>()
            .json::<read::Whole>(200, "For an ID, the delegation.")
            .json::<read::List>(200, "For a delegator, a page, which the query chooses.")
            .error(400, "invalid_did")
            .error(404, "delegation_not_found"),
            read::one_or_list,
        )
        .route(
            post(
                "/api/v1/delegations/{subject}/revoke",
                "Revoke a stored delegation",
            )
            .invokes::<Revoke>()
            .path::<Uid>("subject", "The delegation's ID.")
            .body::<write::Revocation>()
            .ok::<write::Revoked>()
            .error(404, "delegation_not_found"),
            write::revoke,
        )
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
