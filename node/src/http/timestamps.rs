//! Having a text timestamped, and getting the stamp of any event.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Body,
    extract::{Path, State, rejection::PathRejection},
    http::{HeaderMap, StatusCode, header},
    middleware::from_fn_with_state,
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    log::{Event, EventKind, Stamp, Timestamp},
    schema::Bytes,
};
use waymark_storage::Snapshot;

use super::{
    ApiError, Caller, Node,
    limits::{RateLimit, rate_limited},
    negotiate,
    openapi::{Api, get, post},
};
use crate::{
    accounts::{
        stamps,
        stamps::{Found, StampingError},
    },
    base::{config::Config, profile::Profile},
    http::service::Service,
    ledger::rows::accounts::Position,
};

const MOST_DATA_BYTES: usize = 256;
const MOST_TAG_CHARACTERS: usize = 36;
/// The rate and the burst for stamps are multiples of the API's rate: people stamp whole folders, and seldom.
const RATE_MULTIPLE: u32 = 10;
const BURST_MULTIPLE: u32 = 100;

pub(super) fn stamping_routes(config: &Config) -> Api<Arc<Service>> {
    let times = |multiple| config.api_rate.saturating_mul(multiple);
    let limit = RateLimit::new(times(RATE_MULTIPLE), times(BURST_MULTIPLE), &config.clock);
    let operation = post("/api/v1/ts", "Have a text timestamped")
        .slash_optional()
        .body::<Request>()
        .json::<Stamped>(
            200,
            "The event is in the log, and `Location` is its stamp's path.",
        )
        .error(400, "invalid_request")
        .error(400, "invalid_option")
        .error(409, "tag_taken")
        .error(415, "unsupported_type")
        .error(507, "disk_full");
    Api::about("Log")
        .route(operation, create)
        .wrap(|router| router.route_layer(from_fn_with_state(limit, rate_limited)))
}

pub(super) fn routes() -> Api<Arc<Service>> {
    let at = |path| {
        get(path, "An event's stamp")
            .slash_optional()
            .path::<String>("name", "The event's id, its tag, or a receipt's CID.")
            .ok::<NamedStamp>()
            .or_not_found()
    };
    Api::about("Log")
        .route(at("/api/v1/ts/{name}"), retrieve)
        .route(at("/api/v1/st/{name}"), retrieve)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Request {
    /// Usually a hash. The limit is in bytes.
    #[schemars(length(max = MOST_DATA_BYTES))]
    data: String,
    /// `wait` asks for the whole stamp. One `tag:NAME` gives the event a name.
    #[schemars(inner(pattern(r"^(wait|tag:[\s\S]+)$")))]
    options: Option<Vec<String>>,
}

#[derive(Default)]
struct Options {
    wait: bool,
    tag: Option<String>,
}

impl Options {
    fn parse(given: &[String]) -> Result<Self, String> {
        let mut options = Self::default();
        for option in given {
            match option.strip_prefix("tag:") {
                None if option == "wait" => options.wait = true,
                None => return Err(format!("{option:?} is no option: use `wait` or `tag:…`")),
                Some(_) if options.tag.is_some() => return Err("give one tag at most".into()),
                Some(tag) if (1..=MOST_TAG_CHARACTERS).contains(&tag.chars().count()) => {
                    options.tag = Some(tag.into());
                }
                Some(_) => return Err(format!("a tag has 1 to {MOST_TAG_CHARACTERS} characters")),
            }
        }
        Ok(options)
    }
}

impl From<StampingError> for ApiError {
    fn from(error: StampingError) -> Self {
        match error {
            StampingError::TagTaken => Self::new(StatusCode::CONFLICT, "tag_taken", error),
            StampingError::Ledger(error) => error.into(),
        }
    }
}

async fn create(
    State(node): Node,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let Request { data, options } = negotiate::read(&node.core, caller, &headers, body).await?;
    if data.len() > MOST_DATA_BYTES {
        let message = format!("`data` may have {MOST_DATA_BYTES} bytes: send a hash");
        return Err(ApiError::bad_request("invalid_request", message));
    }
    let Options { wait, tag } = Options::parse(&options.unwrap_or_default())
        .map_err(|problem| ApiError::bad_request("invalid_option", problem))?;

    let _turn = node.core.limits.stamps.enter(caller).await?;
    let position = stamps::stamp(&node.core.ledger, data, tag).await?;
    let signer = Arc::clone(&node.profile);
    let answer = node.core.ledger.read(move |round| {
        let found = Found::at(&round.snapshot, position)?
            .ok_or_else(|| ApiError::internal("a committed event is not in the log"))?;
        let answer = if wait {
            Stamped::Whole(Box::new(proved(&found, &round.snapshot, &signer)?))
        } else {
            Stamped::Summary(summary(&found.event, position))
        };
        let location = [(header::LOCATION, format!("/api/v1/ts/{}/", found.id()))];
        Ok((location, Json(answer)).into_response())
    });
    answer.await
}

async fn retrieve(
    State(node): Node,
    name: Result<Path<String>, PathRejection>,
) -> Result<Json<NamedStamp>, ApiError> {
    let (Path(name), signer) = (name?, Arc::clone(&node.profile));
    let stamp = node.core.ledger.read(move |round| {
        let found = Found::named(&round.snapshot, &name)?
            .ok_or_else(|| ApiError::not_found("no event has that id, tag or receipt"))?;
        proved(&found, &round.snapshot, &signer)
    });
    stamp.await.map(Json)
}

/// A new event: with the option `wait`, its whole stamp.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Stamped {
    Whole(Box<NamedStamp>),
    Summary(EventSummary),
}

/// An event without its data or its proof.
#[derive(Serialize, JsonSchema)]
pub(super) struct EventSummary {
    id: String,
    #[schemars(with = "Bytes")]
    hash: String,
    timestamp: Timestamp,
    typ: EventKind,
    version: &'static str,
}

/// An event, with the proof that it is in the log.
#[derive(Serialize, JsonSchema)]
struct NamedStamp {
    id: String,
    #[serde(flatten)]
    stamp: Stamp,
}

pub(super) fn summary(event: &Event, position: Position) -> EventSummary {
    let hash = event.hash();
    EventSummary {
        id: position.id(&hash).to_string(),
        hash: STANDARD.encode(hash),
        timestamp: event.timestamp,
        typ: event.kind,
        version: "1",
    }
}

fn proved(found: &Found, log: &Snapshot, signer: &Profile) -> Result<NamedStamp, ApiError> {
    Ok(NamedStamp {
        id: found.id().to_string(),
        stamp: found.prove(log, signer)?,
    })
}
