//! Lookups with proofs.

use std::{num::NonZeroUsize, sync::Arc, time::Instant};

use axum::{
    Extension, Json, Router,
    body::{Body, Bytes},
    extract::{
        FromRequestParts, Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use waymark_protocol::iil::{Handle, HashId, InvalidHandle, Topic};
use waymark_storage::StoreError;

use super::{AnyNode, ApiError, Caller, find::multihash_of, limits, query, witness};
use crate::{
    clock, handles, identity,
    ledger::{LedgerError, Room, Sealed},
    lookup,
    service::Core,
    witness::{Quorum, QuorumError},
};

const DEFAULT_LIMIT: usize = 50;
const HIGHEST_LIMIT: usize = 200;

pub(super) fn routes() -> Router<Arc<Core>> {
    Router::new()
        .route("/iil/status", get(status))
        .route("/iil/find/{cid}", get(find))
        .route("/iil/resolve/{handle}", get(resolve))
        .route("/iil/get/{hashid}", get(by_hashid))
        .route("/iil/about/{*topic}", get(about))
}

/// A query takes its turn only once its body has come.
pub(super) fn query_routes() -> Router<Arc<Core>> {
    Router::new().route("/iil/query", post(take_query))
}

/// Chooses the round that a request is answered from.
struct Rounds {
    node: Arc<Core>,
    quorum: Option<Quorum>,
}

#[derive(Deserialize)]
struct Demand {
    witnesses: Option<String>,
    quorum: Option<usize>,
}

impl FromRequestParts<Arc<Core>> for Rounds {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Core>) -> Result<Self, ApiError> {
        let Query(Demand { witnesses, quorum }) = Query::try_from_uri(&parts.uri)?;
        let quorum = match (witnesses, quorum) {
            (None, None) => None,
            (witnesses, needed) => {
                let names = witnesses.iter().flat_map(|list| list.split(','));
                let keys = names.map(identity::parse_key).collect::<Option<Vec<_>>>();
                Some(Quorum::new(keys.ok_or(QuorumError::Witnesses)?, needed)?)
            }
        };
        let node = Arc::clone(node);
        Ok(Self { node, quorum })
    }
}

impl Rounds {
    /// The latest round, or one at least as new that has the quorum.
    async fn choose(&self) -> Result<Arc<Sealed>, ApiError> {
        match (&self.quorum, &self.node.own_witness) {
            (None, _) => Ok(self.node.ledger.latest()),
            (Some(quorum), Some(witness)) => Ok(Arc::new(witness.cosigned_by(quorum).await?)),
            (Some(_), None) => Err(ApiError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "quorum_not_met",
                "a read replica has no cosignatures; ask its writer",
            )),
        }
    }

    /// Runs `read` on the chosen round, off the runtime.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Sealed) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let round = self.choose().await?;
        Ok(self.node.tasks.blocking(move || read(&round)).await?)
    }

    /// Seals a round if a handle has lapsed since the last, so that its record is not served.
    async fn without_lapsed_handles(self) -> Result<Self, LedgerError> {
        let ledger = &self.node.ledger;
        if !self.node.config.read_only
            && ledger
                .read(|round| handles::lapsed(&round.snapshot, clock::now()))
                .await?
                .is_some()
        {
            ledger
                .write_with(Room::Reserve, |_| Ok::<_, LedgerError>(()))
                .await?;
        }
        Ok(self)
    }
}

fn respond(absent: bool, answer: impl Serialize) -> Response {
    let status = if absent {
        StatusCode::NOT_FOUND
    } else {
        StatusCode::OK
    };
    (status, [(header::CACHE_CONTROL, "no-cache")], Json(answer)).into_response()
}

fn limit(asked: Option<NonZeroUsize>) -> usize {
    asked
        .map_or(DEFAULT_LIMIT, NonZeroUsize::get)
        .min(HIGHEST_LIMIT)
}

async fn status(State(node): AnyNode, rounds: Rounds) -> Result<Response, ApiError> {
    let mut answer = json!(rounds.choose().await?.anchor());
    answer["status"] = "ok".into();
    answer["did"] = json!(node.did);
    answer["peer_id"] = json!(node.peer_id);
    let witness = node.own_witness.as_deref();
    answer["witnessed"] = witness.map_or(json!([]), witness::witnessed);
    answer["forks"] = witness.map_or(json!([]), witness::forks);
    Ok(respond(false, answer))
}

#[derive(Deserialize)]
struct Page {
    limit: Option<NonZeroUsize>,
    #[serde(default)]
    cursor: u64,
}

async fn find(
    rounds: Rounds,
    Path(cid): Path<String>,
    page: Result<Query<Page>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (multihash, Query(page)) = (multihash_of(&cid)?, page?);
    // The answer repeats the cursor, and JSON carries no larger integer exactly.
    if page.cursor >= 1 << 53 {
        return Err(ApiError::bad_request(
            "invalid_query",
            "this is not a cursor that a node gave out",
        ));
    }
    let start = Instant::now();
    let answer = rounds
        .read(move |round| lookup::find(round, multihash, page.cursor, limit(page.limit)))
        .await?;
    rounds.node.meters.proved.record(start, answer.is_absent());
    Ok(respond(answer.is_absent(), answer))
}

pub(super) fn parse_handle(text: &str) -> Result<Handle, ApiError> {
    text.parse()
        .map_err(|error: InvalidHandle| ApiError::bad_request("invalid_handle", error))
}

async fn resolve(
    rounds: Rounds,
    handle: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let handle = parse_handle(&handle.map(|path| path.0).unwrap_or_default())?;
    let answer = rounds
        .without_lapsed_handles()
        .await?
        .read(|round| lookup::resolve(round, handle))
        .await?;
    Ok(respond(answer.is_absent(), answer))
}

async fn by_hashid(
    rounds: Rounds,
    hashid: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let hashid = hashid
        .map(|path| path.0)
        .unwrap_or_default()
        .parse::<HashId>();
    let hashid = hashid.map_err(|error| ApiError::bad_request("invalid_hashid", error))?;
    let answer = rounds
        .without_lapsed_handles()
        .await?
        .read(move |round| lookup::get(round, hashid))
        .await?;
    Ok(respond(answer.is_absent(), answer))
}

async fn about(
    rounds: Rounds,
    topic: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let topic = topic?.parse::<Topic>();
    let topic = topic.map_err(|error| ApiError::bad_request("invalid_topic", error))?;
    let answer = rounds.read(|round| lookup::about(round, [topic])).await?;
    Ok(respond(answer.is_absent(), answer))
}

async fn take_query(
    State(node): AnyNode,
    Extension(caller): Extension<Caller>,
    rounds: Rounds,
    body: Body,
) -> Result<Response, ApiError> {
    let most = usize::try_from(node.config.iil_max_body_bytes).unwrap_or(usize::MAX);
    let body = node.limits.bodies.read(caller, body, most).await?;
    limits::look_up(&node, caller, run_query(rounds, body)).await
}

async fn run_query(rounds: Rounds, body: Bytes) -> Result<Response, ApiError> {
    let asked = (rounds.node.tasks).blocking(move || query::read(&body));
    let asked = asked.await?;
    let read = move |round: &Sealed| {
        lookup::query(round, asked.query, &asked.multihashes, limit(asked.limit))
    };
    let answer = rounds
        .without_lapsed_handles()
        .await?
        .read(read)
        .await?
        .ok_or_else(|| {
            let most = lookup::MOST_MATCHES;
            let message = format!(
                "the query names more than {most} records; ask for fewer, or page through /iil/find"
            );
            ApiError::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                "too_many_records",
                message,
            )
        })?;
    Ok(respond(false, answer))
}
