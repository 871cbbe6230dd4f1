//! The main tree, for witnesses, monitors and auditors.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    middleware::from_fn_with_state,
    routing::{MethodRouter, get},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use waymark_protocol::log::{Checkpoint, Consistency, OpenRound, TreeHead, tree};
use waymark_storage::{Snapshot, StoreError};

use super::{AnyNode, ApiError, Node, limits, live, negotiate, timestamps};
use crate::{
    service::{Core, Service},
    stamps::Position,
};

const MOST_ROUNDS: u64 = 1000;
/// A list of rounds ends with the one that takes it past this many events.
const MOST_EVENTS: usize = 10_000;

/// The routes of the log that need no key, in JSON and in CBOR.
pub(super) fn reading_routes(core: &Arc<Core>) -> Router<Arc<Core>> {
    slash_optional([
        ("/api/v1/mth/current", get(current)),
        ("/api/v1/mth/consistency", get(consistency)),
        ("/api/v1/mth/rounds", get(rounds)),
        ("/api/v1/mth/{index}/events", get(events)),
        ("/api/v1/mth/{index}/in/{to}", get(inclusion)),
    ])
    .route_layer(from_fn_with_state(Arc::clone(core), limits::costly))
    .route_layer(from_fn_with_state(Arc::clone(core), negotiate::respond))
}

/// Those that sign.
pub(super) fn signing_routes(core: &Arc<Core>) -> Router<Arc<Service>> {
    slash_optional([("/api/v1/mth/{index}", get(head))])
        .merge(timestamps::routes())
        .route_layer(from_fn_with_state(Arc::clone(core), limits::costly))
        .merge(live::routes())
        .merge(timestamps::stamping_routes(&core.config))
        .route_layer(from_fn_with_state(Arc::clone(core), negotiate::respond))
}

/// Serves each route with and without a final slash.
pub(super) fn slash_optional<S: Clone + Send + Sync + 'static, const N: usize>(
    routes: [(&str, MethodRouter<S>); N],
) -> Router<S> {
    let mut router = Router::new();
    for (path, handler) in routes {
        router = router.route(&format!("{path}/"), handler.clone());
        router = router.route(path, handler);
    }
    router
}

async fn current(State(node): AnyNode) -> Json<Checkpoint> {
    Json(node.ledger.latest().checkpoint.clone())
}

fn no_such_round() -> ApiError {
    ApiError::not_found("the log has no such round")
}

fn no_such_pair() -> ApiError {
    ApiError::not_found("the log has no such pair of rounds")
}

fn head_at(log: &Snapshot, index: u64) -> Result<TreeHead, ApiError> {
    log.tree_head_at(index)?.ok_or_else(no_such_round)
}

async fn head(
    State(node): Node,
    index: Result<Path<u64>, PathRejection>,
) -> Result<Json<Checkpoint>, ApiError> {
    let Path(index) = index?;
    let head = node.ledger.read(move |last| head_at(&last.snapshot, index));
    Ok(Json(node.identity.checkpoint(&head.await?)))
}

async fn events(
    State(node): AnyNode,
    index: Result<Path<u64>, PathRejection>,
) -> Result<Json<Value>, ApiError> {
    let Path(round) = index?;
    let answer = node.ledger.read(move |last| {
        let events = last.snapshot.events(round)?.ok_or_else(no_such_round)?;
        let events = (0..).zip(events).map(|(place, event)| {
            let mut listed = timestamps::summary(&event, Position { round, place });
            listed["data"] = event.data.into();
            listed
        });
        let mut answer = json!(head_at(&last.snapshot, round)?.round);
        answer["events"] = events.collect();
        Ok(Json(answer))
    });
    answer.await
}

async fn inclusion(
    State(node): AnyNode,
    pair: Result<Path<(u64, u64)>, PathRejection>,
) -> Result<Json<Value>, ApiError> {
    let Path((index, to)) = pair?;
    let answer = node.ledger.read(move |last| {
        let path = last
            .snapshot
            .prove_inclusion(index, to)?
            .ok_or_else(no_such_pair)?;
        let round = head_at(&last.snapshot, index)?.round;
        let mut answer = json!(round);
        answer["hash"] = STANDARD.encode(round.hash()).into();
        answer["to"] = to.into();
        answer["a"] = tree::address(index, to + 1).into();
        answer["path"] = path.iter().map(|hash| STANDARD.encode(hash)).collect();
        Ok(Json(answer))
    });
    answer.await
}

#[derive(Deserialize)]
struct Span {
    from: u64,
    to: Option<u64>,
}

async fn consistency(
    State(node): AnyNode,
    span: Result<Query<Span>, QueryRejection>,
) -> Result<Json<Consistency>, ApiError> {
    let Query(Span { from, to }) = span?;
    let proof = node.ledger.read(move |round| {
        round
            .snapshot
            .prove_consistency(from, to.unwrap_or(round.index()))
    });
    proof.await?.map(Json).ok_or_else(no_such_pair)
}

#[derive(Serialize)]
struct Rounds {
    rounds: Vec<OpenRound>,
}

async fn rounds(
    State(node): AnyNode,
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
