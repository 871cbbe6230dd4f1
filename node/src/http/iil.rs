//! Lookups with proofs.

use std::{num::NonZeroUsize, sync::Arc, time::Instant};

use axum::{
    Extension, Json,
    body::{Body, Bytes},
    extract::{
        FromRequestParts, Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{
        AboutAnswer, Anchor, FindAnswer, GetAnswer, Handle, HashId, QueryAnswer, ResolveAnswer,
        Topic,
    },
    log::{Quorum, QuorumError},
};
use waymark_storage::StoreError;

use super::{
    AnyNode, ApiError, Caller,
    find::multihash_of,
    openapi::{Api, Operation, get, post},
    query, turns, witness,
};
use crate::{
    accounts::handles,
    base::profile,
    http::service::Core,
    ledger::{LedgerError, Room, Sealed},
    lookup,
};

const TAG: &str = "Lookups with proofs";
const DEFAULT_LIMIT: usize = 50;
const HIGHEST_LIMIT: usize = 200;
/// An answer repeats the cursor, and JSON carries no larger integer exactly.
const HIGHEST_CURSOR: u64 = (1 << 53) - 1;

pub(super) fn routes() -> Api<Arc<Core>> {
    Api::about(TAG)
        .route(
            get(
                "/iil/status",
                "The last checkpoint, and what the node has witnessed",
            )
            .ok::<Status>(),
            status,
        )
        .route(
            proving::<FindAnswer>(
                "/iil/find/{cid}",
                "The records that hold a multihash, and their providers",
            )
            .cid("Only its multihash counts.")
            .query::<CursorPage>(),
            find,
        )
        .route(
            proving::<ResolveAnswer>("/iil/resolve/{handle}", "A handle's record")
                .path::<Handle>("handle", "")
                .error(400, "invalid_handle"),
            resolve,
        )
        .route(
            proving::<GetAnswer>("/iil/get/{hashid}", "Any record, by its hash")
                .path::<HashId>("hashid", "")
                .error(400, "invalid_hashid"),
            by_hashid,
        )
        .route(
            proving::<AboutAnswer>("/iil/about/{*topic}", "The record of a topic")
                .path::<Topic>("topic", "")
                .error(400, "invalid_topic"),
            about,
        )
        .each(Rounds::describe)
}

fn proving<T: JsonSchema>(path: &'static str, summary: &'static str) -> Operation {
    get(path, summary)
        .ok::<T>()
        .json::<T>(404, "There is none, and the answer proves it.")
}

/// A query takes its turn only once its body has come.
pub(super) fn query_routes() -> Api<Arc<Core>> {
    let operation = post(
        "/iil/query",
        "The records of many handles, CIDs and providers",
    )
    .body::<query::Fields>()
    .json::<QueryAnswer>(200, "The matches, of which there may be none.")
    .error(400, "invalid_json")
    .error(400, "invalid_handle")
    .error(400, "invalid_cid")
    .error(400, "invalid_peer_id")
    .error(422, "too_many_records")
    .error(501, "not_implemented");
    Api::about(TAG).route(Rounds::describe(operation), take_query)
}

/// Chooses the round that a request is answered from.
struct Rounds {
    node: Arc<Core>,
    quorum: Option<Quorum>,
}

#[derive(Deserialize, JsonSchema)]
struct Demand {
    /// Keys whose cosignatures are demanded, with commas between.
    #[schemars(length(min = 1))]
    witnesses: Option<String>,
    /// How many of them must have cosigned.
    #[schemars(range(min = 1))]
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
                let keys = names.map(profile::parse_key).collect::<Option<Vec<_>>>();
                Some(Quorum::new(keys.ok_or(QuorumError::Witnesses)?, needed)?)
            }
        };
        let node = Arc::clone(node);
        Ok(Self { node, quorum })
    }
}

impl Rounds {
    fn describe(operation: Operation) -> Operation {
        operation.query::<Demand>().error(503, "quorum_not_met")
    }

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
        let clock = ledger.clock().clone();
        if !self.node.config.read_only
            && ledger
                .read(move |round| handles::lapsed(&round.snapshot, clock.now()))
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

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "NodeStatus")]
struct Status {
    #[serde(flatten)]
    anchor: Anchor,
    /// Always `ok`.
    status: &'static str,
    did: Did,
    peer_id: String,
    witnessed: Vec<waymark_protocol::status::Witnessed>,
    forks: Vec<witness::Forked>,
}

async fn status(State(node): AnyNode, rounds: Rounds) -> Result<Response, ApiError> {
    let witness = node.own_witness.as_deref();
    let status = Status {
        anchor: rounds.choose().await?.anchor(),
        status: "ok",
        did: node.did.clone(),
        peer_id: node.peer_id.to_base58(),
        witnessed: witness.map(witness::witnessed).unwrap_or_default(),
        forks: witness.map(witness::forks).unwrap_or_default(),
    };
    Ok(respond(false, status))
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "Page")]
struct CursorPage {
    /// 50 by default. Over 200 counts as 200.
    limit: Option<NonZeroUsize>,
    /// The `next_cursor` of the page before.
    #[serde(default)]
    #[schemars(range(max = HIGHEST_CURSOR))]
    cursor: u64,
}

async fn find(
    rounds: Rounds,
    cid: Result<Path<String>, PathRejection>,
    page: Result<Query<CursorPage>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (multihash, Query(page)) = (multihash_of(&cid?)?, page?);
    if page.cursor > HIGHEST_CURSOR {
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

async fn resolve(
    rounds: Rounds,
    handle: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let handle = query::parse_handle(&handle.map(|path| path.0).unwrap_or_default())?;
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
    turns::look_up(&node, caller, run_query(rounds, body)).await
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
