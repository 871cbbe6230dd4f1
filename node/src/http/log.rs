//! The main tree, for witnesses, monitors and auditors.

use std::sync::Arc;

use axum::{
    Json,
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    middleware::from_fn_with_state,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    log::{Checkpoint, Consistency, OpenRound, Round, TreeHead, tree},
    schema::Bytes,
};
use waymark_storage::{Snapshot, StoreError};

use super::{
    AnyNode, ApiError, Node, live,
    openapi::{Api, Operation, get},
    timestamps, turns,
};
use crate::{
    http::service::{Core, Service},
    ledger::rows::accounts::Position,
};

const MOST_ROUNDS: u64 = 1000;
/// A list of rounds ends with the one that takes it past this many events.
const MOST_EVENTS: usize = 10_000;

/// The routes of the log that need no key, in JSON and in CBOR.
pub(super) fn reading_routes(core: &Arc<Core>) -> Api<Arc<Core>> {
    Api::about("Log")
        .route(
            get("/api/v1/mth/current", "The last round's checkpoint")
                .slash_optional()
                .ok::<Checkpoint>(),
            current,
        )
        .route(
            get(
                "/api/v1/mth/consistency",
                "The proof that one round's tree extends another's",
            )
            .slash_optional()
            .query::<Span>()
            .ok::<Consistency>()
            .or_not_found(),
            consistency,
        )
        .route(
            get(
                "/api/v1/mth/rounds",
                "Rounds with their events, as many as fit",
            )
            .slash_optional()
            .query::<Span>()
            .ok::<Rounds>(),
            rounds,
        )
        .route(
            of_round("/api/v1/mth/{index}/events", "A round's events").ok::<RoundEvents>(),
            events,
        )
        .route(
            of_round(
                "/api/v1/mth/{index}/in/{to}",
                "The proof that a round is in a later tree",
            )
            .path::<u64>("to", "The later round.")
            .ok::<RoundInclusion>(),
            inclusion,
        )
        .wrap(|router| router.route_layer(from_fn_with_state(Arc::clone(core), turns::costly)))
        .negotiated(core)
}

/// The routes of the log that need the node's key, which a replica lacks.
pub(super) fn signing_routes(core: &Arc<Core>) -> Api<Arc<Service>> {
    let checkpoint = of_round("/api/v1/mth/{index}", "A round's checkpoint").ok::<Checkpoint>();
    Api::about("Log")
        .route(checkpoint, head)
        .merge(timestamps::routes())
        .wrap(|router| router.route_layer(from_fn_with_state(Arc::clone(core), turns::costly)))
        .merge(live::routes())
        .merge(timestamps::stamping_routes(&core.config))
        .negotiated(core)
}

fn of_round(path: &'static str, summary: &'static str) -> Operation {
    get(path, summary)
        .slash_optional()
        .path::<u64>("index", "A round's number.")
        .or_not_found()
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
    let head = node
        .core
        .ledger
        .read(move |last| head_at(&last.snapshot, index));
    Ok(Json(node.profile.checkpoint(&head.await?)))
}

#[derive(Serialize, JsonSchema)]
struct RoundEvents {
    #[serde(flatten)]
    round: Round,
    events: Vec<ListedEvent>,
}

#[derive(Serialize, JsonSchema)]
struct ListedEvent {
    #[serde(flatten)]
    summary: timestamps::EventSummary,
    data: String,
}

async fn events(
    State(node): AnyNode,
    index: Result<Path<u64>, PathRejection>,
) -> Result<Json<RoundEvents>, ApiError> {
    let Path(round) = index?;
    let answer = node.ledger.read(move |last| {
        let events = last.snapshot.events(round)?.ok_or_else(no_such_round)?;
        let events = (0..).zip(events).map(|(place, event)| ListedEvent {
            summary: timestamps::summary(&event, Position { round, place }),
            data: event.data,
        });
        Ok(Json(RoundEvents {
            events: events.collect(),
            round: head_at(&last.snapshot, round)?.round,
        }))
    });
    answer.await
}

#[derive(Serialize, JsonSchema)]
struct RoundInclusion {
    #[serde(flatten)]
    round: Round,
    /// The round's leaf.
    #[schemars(with = "Bytes")]
    hash: String,
    to: u64,
    /// A bit for each hash of `path`, set if it is on the left.
    a: u64,
    #[schemars(with = "Vec<Bytes>")]
    path: Vec<String>,
}

async fn inclusion(
    State(node): AnyNode,
    pair: Result<Path<(u64, u64)>, PathRejection>,
) -> Result<Json<RoundInclusion>, ApiError> {
    let Path((index, to)) = pair?;
    let answer = node.ledger.read(move |last| {
        let path = last
            .snapshot
            .prove_inclusion(index, to)?
            .ok_or_else(no_such_pair)?;
        let round = head_at(&last.snapshot, index)?.round;
        Ok(Json(RoundInclusion {
            round,
            hash: STANDARD.encode(round.hash()),
            to,
            a: tree::address(index, to + 1),
            path: path.iter().map(|hash| STANDARD.encode(hash)).collect(),
        }))
    });
    answer.await
}

#[derive(Deserialize, JsonSchema)]
struct Span {
    /// The earlier round.
    from: u64,
    /// The later round; by default the last.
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

#[derive(Serialize, JsonSchema)]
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
