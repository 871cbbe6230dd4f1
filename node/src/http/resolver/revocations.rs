//! `/api/v1/revocations`: whether an attestation or a delegation is revoked.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Path, rejection::PathRejection},
    http::StatusCode,
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    iil::{AboutAnswer, Uid},
    log::Timestamp,
    resolver::RevocationStatus,
};

use super::{
    ApiError, ReadAccess,
    input::{self, JsonBody},
    prover::Prover,
};
use crate::http::{
    openapi::{Api, get, post},
    service::Service,
};

const MOST_UIDS: usize = 1000;
/// A delegation takes a proof for each who might have revoked it, and each is about a kilobyte.
const MOST_PROOFS: usize = 2048;

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Revocations")
        .route(
            post(
                "/api/v1/revocations/batch",
                "Whether each of many is revoked",
            )
            .body::<BatchRequest>()
            .ok::<Batch>(),
            batch,
        )
        .route(
            get(
                "/api/v1/revocations/{uid}",
                "Whether an attestation or a delegation is revoked",
            )
            .path::<Uid>("uid", "")
            .ok::<Proved>()
            .or_not_found(),
            single,
        )
}

/// The status of one UID.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "RevocationCheck")]
struct Checked {
    /// An attestation's UID, or a delegation's ID.
    uid: Uid,
    #[serde(flatten)]
    status: RevocationStatus,
}

/// The status of one UID, with its proofs.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ProvedRevocationCheck")]
struct Proved {
    #[serde(flatten)]
    checked: Checked,
    /// The records that it follows from.
    iil: AboutAnswer,
}

/// A question about many UIDs.
#[derive(Deserialize, JsonSchema)]
struct BatchRequest {
    /// Attestations' UIDs and delegations' IDs.
    #[schemars(length(max = MOST_UIDS))]
    uids: Vec<Uid>,
}

/// The status of each, in one round.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "RevocationChecks")]
struct Batch {
    /// In the order asked.
    results: Vec<Checked>,
    /// When the node answered.
    timestamp: Timestamp,
    /// The records that they follow from.
    iil: AboutAnswer,
}

async fn single(
    reader: ReadAccess,
    uid: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let uid = input::uid(&uid?.0)?;
    let answer = reader.answer(move |node, round| {
        let prover = Prover::new(round, node.core.ledger.clock());
        let status = RevocationStatus::of(uid, &prover)?;
        let iil = prover.prove()?;
        if status.kind.is_none() {
            let message = format!("no attestation or stored delegation has the UID {uid}");
            let error = ApiError::new(StatusCode::NOT_FOUND, "not_found", message);
            return Err(error.with("uid", uid).with("revoked", ()).with("iil", iil));
        }
        let checked = Checked { uid, status };
        Ok(Json(Proved { checked, iil }))
    });
    answer.await
}

async fn batch(
    reader: ReadAccess,
    JsonBody(BatchRequest { uids }): JsonBody<BatchRequest>,
) -> Result<Response, ApiError> {
    let too_large = |message| ApiError::bad_request("invalid_request", message);
    if uids.len() > MOST_UIDS {
        return Err(too_large(format!("a batch has at most {MOST_UIDS} UIDs")));
    }
    let answer = reader.answer(move |node, round| {
        let (prover, mut results) = (Prover::new(round, node.core.ledger.clock()), Vec::new());
        for uid in uids {
            let status = RevocationStatus::of(uid, &prover)?;
            if prover.count() > MOST_PROOFS {
                let fit = results.len();
                let message = format!(
                    "the answer would need more than {MOST_PROOFS} proofs; the first {fit} UIDs fit in one batch"
                );
                return Err(too_large(message).with("fit", fit));
            }
            results.push(Checked { uid, status });
        }
        Ok(Json(Batch {
            results,
            timestamp: prover.now,
            iil: prover.prove()?,
        }))
    });
    answer.await
}
