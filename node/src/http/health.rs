//! Probes, for supervisors and load balancers.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};

use super::AnyNode;
use crate::{
    health::{Condition, Readiness},
    service::Core,
};

pub(super) fn routes() -> Router<Arc<Core>> {
    Router::new()
        .route("/health", get(health))
        .route("/ready", get(ready))
}

async fn health(State(node): AnyNode) -> impl IntoResponse {
    let condition = Condition::of_store(&node);
    let version = env!("CARGO_PKG_VERSION");
    verdict(condition, format!("{} {version}", condition.name()))
}

async fn ready(State(node): AnyNode) -> impl IntoResponse {
    let condition = Condition::of(&node);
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
