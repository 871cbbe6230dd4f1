//! What this node has seen of others' logs.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json, Router,
    extract::{Path, State, rejection::PathRejection},
    routing::get,
};
use serde_json::{Value, json};
use waymark_protocol::identity::Did;

use super::{ApiError, Node};
use crate::{
    service::Service,
    witness::{Dossier, Evidence, Witness},
};

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/api/v1/mth/witnessed", get(dossiers))
        .route("/api/v1/mth/forks/{did}", get(evidence))
}

async fn dossiers(State(node): Node) -> Json<BTreeMap<Did, Dossier>> {
    Json(node.witness.survey(|dossier| Some(dossier.clone())))
}

async fn evidence(
    State(node): Node,
    accused: Result<Path<Did>, PathRejection>,
) -> Result<Json<Evidence>, ApiError> {
    let Path(accused) =
        accused.map_err(|_| ApiError::bad_request("invalid_did", "expected a node's did:key"))?;
    let evidence = node.witness.evidence_against(&accused).map(Json);
    evidence.ok_or_else(|| ApiError::not_found("this node holds no evidence against that one"))
}

/// The status's `witnessed`.
pub(super) fn witnessed(witness: &Witness) -> Value {
    let entries = witness.survey(|Dossier { seen, fork }| {
        let seen = seen.as_ref()?;
        let state = match (fork, &seen.unproved) {
            (Some(_), _) => "forked",
            (None, Some(_)) => "unproved",
            (None, None) => "consistent",
        };
        let (node, round) = (seen.accepted.node(), &seen.accepted.head.round);
        Some(json!({ "node": node, "round": round.index, "time": round.timestamp, "state": state }))
    });
    entries.into_values().collect()
}

/// The status's `forks`.
pub(super) fn forks(witness: &Witness) -> Value {
    let entries = witness.survey(|dossier| {
        let fork = dossier.fork.as_ref()?;
        let route = format!("/api/v1/mth/forks/{}", fork.node());
        Some(json!({ "node": fork.node(), "round": fork.round(), "evidence": route }))
    });
    entries.into_values().collect()
}
