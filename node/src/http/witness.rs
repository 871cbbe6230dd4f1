//! What this node has seen of others' logs.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::{Path, State, rejection::PathRejection},
};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::{
    identity::Did,
    log::{Fork, Timestamp},
};

use super::{
    ApiError, Node,
    openapi::{Api, get},
};
use crate::{
    http::service::Service,
    witness::{Dossier, Evidence, Witness},
};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Log")
        .route(
            get(
                "/api/v1/mth/witnessed",
                "What this node has seen of other nodes' logs",
            )
            .ok::<BTreeMap<Did, Dossier>>(),
            dossiers,
        )
        .route(
            get(
                "/api/v1/mth/forks/{did}",
                "Evidence that a node forked its log",
            )
            .path::<Did>("did", "That node's key.")
            .ok::<Fork>()
            .error(400, "invalid_did")
            .or_not_found(),
            evidence,
        )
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

/// The last round that was accepted of another node.
#[derive(Serialize, JsonSchema)]
pub(super) struct Witnessed {
    node: Did,
    round: u64,
    time: Timestamp,
    state: Standing,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Standing {
    Consistent,
    Unproved,
    Forked,
}

/// A node that has forked its log.
#[derive(Serialize, JsonSchema)]
pub(super) struct Forked {
    node: Did,
    round: u64,
    /// The path that serves the evidence.
    evidence: String,
}

pub(super) fn witnessed(witness: &Witness) -> Vec<Witnessed> {
    let entries = witness.survey(|Dossier { seen, fork }| {
        let seen = seen.as_ref()?;
        let round = &seen.accepted.head.round;
        Some(Witnessed {
            node: seen.accepted.node().clone(),
            round: round.index,
            time: round.timestamp,
            state: match (fork, &seen.unproved) {
                (Some(_), _) => Standing::Forked,
                (None, Some(_)) => Standing::Unproved,
                (None, None) => Standing::Consistent,
            },
        })
    });
    entries.into_values().collect()
}

pub(super) fn forks(witness: &Witness) -> Vec<Forked> {
    let entries = witness.survey(|dossier| {
        let fork = dossier.fork.as_ref()?;
        Some(Forked {
            node: fork.node().clone(),
            round: fork.round(),
            evidence: format!("/api/v1/mth/forks/{}", fork.node()),
        })
    });
    entries.into_values().collect()
}
