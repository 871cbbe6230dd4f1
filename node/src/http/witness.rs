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
    log::{Fork, VerifiedFork},
    status::{Accusation, Conduct, Witnessed},
};

use super::{
    ApiError, Node,
    openapi::{Api, get},
};
use crate::{
    http::service::Service,
    witness::{Dossier, Witness},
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
) -> Result<Json<VerifiedFork>, ApiError> {
    let Path(accused) =
        accused.map_err(|_| ApiError::bad_request("invalid_did", "expected a node's did:key"))?;
    let evidence = node.witness.evidence_against(&accused).map(Json);
    evidence.ok_or_else(|| ApiError::not_found("this node holds no evidence against that one"))
}

/// A node that has forked its log.
#[derive(Serialize, JsonSchema)]
pub(super) struct Forked {
    #[serde(flatten)]
    accusation: Accusation,
    /// The path that serves the evidence.
    evidence: String,
}

pub(super) fn witnessed(witness: &Witness) -> Vec<Witnessed> {
    let entries = witness.survey(|Dossier { seen, fork }| {
        let seen = seen.as_ref()?;
        let state = match (fork, &seen.unproved) {
            (Some(_), _) => Conduct::Forked,
            (None, Some(_)) => Conduct::Unproved,
            (None, None) => Conduct::Consistent,
        };
        Some(Witnessed::new(&seen.accepted, state))
    });
    entries.into_values().collect()
}

pub(super) fn forks(witness: &Witness) -> Vec<Forked> {
    let entries = witness.survey(|dossier| {
        let fork = dossier.fork.as_ref()?;
        Some(Forked {
            accusation: fork.into(),
            evidence: format!("/api/v1/mth/forks/{}", fork.node()),
        })
    });
    entries.into_values().collect()
}
