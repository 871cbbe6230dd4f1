//! Probes, for supervisors and load balancers.

use std::sync::Arc;

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
};
use waymark_protocol::status::Readiness;

use super::{
    AnyNode,
    openapi::{Api, TEXT, get},
};
use crate::{http::service::Core, ops::health::Condition};

pub(super) fn routes() -> Api<Arc<Core>> {
    Api::about("Node")
        .route(
            get("/health", "Whether the node is alive")
                .raw(
                    200,
                    TEXT,
                    "`ready`, or `disk-full` while writes are stopped; then the version.",
                )
                .raw(
                    503,
                    TEXT,
                    "`failing`, if the last round could not be committed.",
                ),
            health,
        )
        .route(
            get("/ready", "Whether the node should be sent requests")
                .ok::<Readiness>()
                .json::<Readiness>(503, "It should not."),
            ready,
        )
}

async fn health(State(node): AnyNode) -> impl IntoResponse {
    let condition = Condition::of_store(&node.ledger);
    let version = env!("CARGO_PKG_VERSION");
    verdict(condition, format!("{} {version}", condition.name()))
}

async fn ready(State(node): AnyNode) -> impl IntoResponse {
    let condition = Condition::of(&node.ledger, &node.tasks);
    verdict(condition, Json(Readiness::from(condition)))
}

fn verdict(condition: Condition, body: impl IntoResponse) -> impl IntoResponse {
    let status = if condition.is_fit() {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    };
    (status, [(header::CACHE_CONTROL, "no-cache")], body)
}
