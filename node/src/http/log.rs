//! The main tree, for witnesses, monitors and auditors.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Query, State, rejection::QueryRejection},
    routing::get,
};
use serde::{Deserialize, Serialize};
use waymark_protocol::log::{Checkpoint, Consistency, OpenRound};
use waymark_storage::{Snapshot, StoreError};

use super::{ApiError, Node};
use crate::service::Service;

const MOST_ROUNDS: u64 = 1000;
/// A list of rounds ends with the one that takes it past this many events.
const MOST_EVENTS: usize = 10_000;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/api/v1/mth/current", get(current))
        .route("/api/v1/mth/consistency", get(consistency))
        .route("/api/v1/mth/rounds", get(rounds))
}

async fn current(State(node): Node) -> Json<Checkpoint> {
    Json(node.ledger.latest().checkpoint.clone())
}

#[derive(Deserialize)]
struct Span {
    from: u64,
    to: Option<u64>,
}

async fn consistency(
    State(node): Node,
    span: Result<Query<Span>, QueryRejection>,
) -> Result<Json<Consistency>, ApiError> {
    let Query(Span { from, to }) = span?;
    let proof = node.ledger.read(move |round| {
        round
            .snapshot
            .prove_consistency(from, to.unwrap_or(round.index()))
    });
    proof
        .await?
        .map(Json)
        .ok_or_else(|| ApiError::not_found("the log has no such pair of rounds"))
}

#[derive(Serialize)]
struct Rounds {
    rounds: Vec<OpenRound>,
}

async fn rounds(
    State(node): Node,
    span: Result<Query<Span>, QueryRejection>,
) -> Result<Json<Rounds>, ApiError> {
    let Query(span) = span?;
    let rounds = node
        .ledger
        .read(move |round| open_rounds(&round.snapshot, &span))
        .await?;
    Ok(Json(Rounds { rounds }))
}

fn open_rounds(snapshot: &Snapshot, span: &Span) -> Result<Vec<OpenRound>, StoreError> {
    let (mut rounds, mut events_listed) = (Vec::new(), 0);
    for index in (span.from..=span.to.unwrap_or(u64::MAX)).take(MOST_ROUNDS as usize) {
        let (Some(head), Some(events)) = (snapshot.tree_head_at(index)?, snapshot.events(index)?)
        else {
            break;
        };
        events_listed += events.len();
        rounds.push(OpenRound {
            round: head.round,
            events,
        });
        if events_listed >= MOST_EVENTS {
            break;
        }
    }
    Ok(rounds)
}
