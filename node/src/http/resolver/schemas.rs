//! `/api/v1/schemas`

use std::{cmp::Reverse, sync::Arc};

use axum::{
    Json,
    extract::{
        Path, Query,
        rejection::{PathRejection, QueryRejection},
    },
    http::StatusCode,
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::{Map, Value};
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Topic, Uid},
    log::Timestamp,
    resolver::SchemaRecord,
    ucan,
    ucan::ability::{DeprecateSchema, RegisterSchema},
};
use waymark_storage::Snapshot;

use super::{
    ApiError, ReadAccess,
    bearer::{WriteAccess, Written},
    input,
    input::JsonBody,
    page::{Page, Window},
};
use crate::{
    accounts::attestations::schemas,
    http::{
        openapi::{Api, get, post},
        service::Service,
    },
    ledger::Sealed,
    lookup,
};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Attestations")
        .route(
            get("/api/v1/schemas", "The schemas of attestations")
                .query::<SchemaFilter>()
                .query::<Window>()
                .ok::<SchemaList>()
                .error(400, "invalid_did"),
            list,
        )
        .route(
            post("/api/v1/schemas", "Register a schema")
                .invokes::<RegisterSchema>()
                .body::<NewSchema>()
                .json::<SchemaWritten>(201, ""),
            register,
        )
        .route(
            get("/api/v1/schemas/{uid}", "One schema")
                .path::<Uid>("uid", "")
                .ok::<ProvedSchema>()
                .or_not_found(),
            one,
        )
        .route(
            post("/api/v1/schemas/{uid}/deprecate", "Deprecate a schema")
                .invokes::<DeprecateSchema>()
                .path::<Uid>("uid", "")
                .ok::<SchemaWritten>(),
            deprecate,
        )
}

/// What names a schema.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "SchemaOutline")]
pub(super) struct Outline {
    uid: Uid,
    name: String,
    /// The CID of the definition's canonical JSON.
    ipfs_hash: String,
    version: u32,
    /// `active` or `deprecated`.
    status: &'static str,
}

impl Outline {
    pub(super) fn of(schema: &SchemaRecord) -> Result<Self, ApiError> {
        Ok(Self {
            uid: schema.uid,
            name: schema.name.clone(),
            ipfs_hash: (schema.definition_cid().map_err(ApiError::internal)?).to_string(),
            version: schema.version,
            status: schema.status(),
        })
    }
}

/// A schema, and how much it is used.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AttestationSchema")]
struct Schema {
    #[serde(flatten)]
    outline: Outline,
    description: String,
    creator: Did,
    created_at: Timestamp,
    updated_at: Timestamp,
    /// The JSON Schema that an attestation's data must match.
    definition: Map<String, Value>,
    min_issuer_reputation: u32,
    revocable: bool,
    attestation_count: u64,
    attestations: Uses,
}

/// The attestations ever issued under a schema.
#[derive(Serialize, JsonSchema)]
struct Uses {
    /// How many there are, whether or not they still hold.
    total_count: u64,
    /// How many issued them.
    unique_issuers: u64,
    /// How many they are about.
    unique_subjects: u64,
}

impl Schema {
    fn of(snapshot: &Snapshot, schema: SchemaRecord) -> Result<Self, ApiError> {
        let uses = schemas::uses(snapshot, schema.uid)?;
        Ok(Self {
            outline: Outline::of(&schema)?,
            description: schema.description,
            creator: schema.creator,
            created_at: schema.created_at,
            updated_at: schema.deprecated_at.unwrap_or(schema.created_at),
            definition: schema.definition,
            min_issuer_reputation: schema.min_issuer_reputation,
            revocable: schema.revocable,
            attestation_count: uses.total_count,
            attestations: Uses {
                total_count: uses.total_count,
                unique_issuers: uses.unique_issuers,
                unique_subjects: uses.unique_subjects,
            },
        })
    }
}

/// The 404 for a topic that has no record, with the proof of that.
pub(super) fn absent(round: &Sealed, topic: Topic) -> ApiError {
    let error = ApiError::not_found(format!("this node has no {topic}"));
    lookup::about(round, [topic]).map_or_else(Into::into, |proof| error.with("iil", proof))
}

pub(super) fn find(round: &Sealed, uid: Uid) -> Result<SchemaRecord, ApiError> {
    schemas::get(&round.snapshot, uid)?.ok_or_else(|| absent(round, Topic::Schema(uid)))
}

/// Which schemas to list.
#[derive(Deserialize, JsonSchema)]
struct SchemaFilter {
    #[serde(default)]
    status: SchemaStatus,
    /// Text that the name or the description has, in any letter case.
    search: Option<String>,
    /// A DID.
    creator: Option<String>,
}

#[derive(Default, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum SchemaStatus {
    #[default]
    Active,
    Deprecated,
    All,
}

/// A page of schemas: those of known creators first, and then the newest.
#[derive(Serialize, JsonSchema)]
struct SchemaList {
    schemas: Vec<Schema>,
    #[serde(flatten)]
    page: Page,
    /// Whether there are more than the node reads for one list. `creator` reaches them.
    truncated: bool,
    iil: AboutAnswer,
}

async fn list(
    reader: ReadAccess,
    window: Window,
    filter: Result<Query<SchemaFilter>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(filter) = filter?;
    let creator = filter
        .creator
        .as_deref()
        .map(input::principal)
        .transpose()?;
    let search = filter.search.unwrap_or_default().to_lowercase();
    let answer = reader.answer(move |_, round| {
        let mut found = schemas::list(&round.snapshot, creator.as_ref())?;
        found.rows.retain(|(_, it)| {
            let has_status = match filter.status {
                SchemaStatus::Active => !it.deprecated,
                SchemaStatus::Deprecated => it.deprecated,
                SchemaStatus::All => true,
            };
            let texts = [&it.name, &it.description];
            has_status && texts.iter().any(|it| it.to_lowercase().contains(&search))
        });
        (found.rows).sort_by_key(|(shelf, it)| (*shelf, Reverse(it.created_at), it.uid));
        let (rows, page) = window.cut(found.rows);
        let uids = rows.iter().map(|(_, it)| it.uid);
        let schemas = (uids.clone()).map(|uid| Schema::of(&round.snapshot, find(round, uid)?));
        Ok(Json(SchemaList {
            schemas: schemas.collect::<Result<_, _>>()?,
            page,
            truncated: found.truncated,
            iil: lookup::about(round, uids.map(Topic::Schema))?,
        }))
    });
    answer.await
}

/// A schema, with the proof of its record.
#[derive(Serialize, JsonSchema)]
struct ProvedSchema {
    #[serde(flatten)]
    schema: Schema,
    iil: AboutAnswer,
}

async fn one(
    reader: ReadAccess,
    uid: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let uid = input::uid(&uid?.0)?;
    let answer = reader.answer(move |_, round| {
        Ok(Json(ProvedSchema {
            schema: Schema::of(&round.snapshot, find(round, uid)?)?,
            iil: lookup::about(round, [Topic::Schema(uid)])?,
        }))
    });
    answer.await
}

/// The `ok` of every ability on schemas and attestations.
#[derive(Deserialize)]
pub(super) struct RecordReceipt {
    pub(super) uid: Uid,
    pub(super) round: u64,
    #[serde(deserialize_with = "time_in_text")]
    pub(super) time: Timestamp,
}

/// IPLD does not count as human-readable, so a `Timestamp` would be read as a number.
fn time_in_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
    (String::deserialize(deserializer)?.parse()).map_err(de::Error::custom)
}

/// The arguments of `schema/register`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewSchema {
    #[schemars(length(min = 1))]
    name: String,
    description: Option<String>,
    /// A JSON Schema.
    #[schemars(with = "Map<String, Value>")]
    definition: ucan::Map,
    min_issuer_reputation: Option<u64>,
    revocable: Option<bool>,
}

/// A schema that was just registered or deprecated.
#[derive(Serialize, JsonSchema)]
struct SchemaWritten {
    uid: Uid,
    creator: Did,
    /// `active` or `deprecated`.
    status: &'static str,
    updated_at: Timestamp,
    /// The invocation's CID.
    transaction_hash: String,
    /// The round.
    block_number: u64,
}

fn written(written: Written<RecordReceipt>, status: &'static str) -> Json<SchemaWritten> {
    Json(SchemaWritten {
        uid: written.ok.uid,
        creator: written.resource,
        status,
        updated_at: written.ok.time,
        transaction_hash: written.transaction.to_string(),
        block_number: written.ok.round,
    })
}

async fn register(
    writer: WriteAccess,
    JsonBody(body): JsonBody<NewSchema>,
) -> Result<(StatusCode, Json<SchemaWritten>), ApiError> {
    let mut ability = RegisterSchema::new(body.name, body.definition);
    (ability.description, ability.revocable) = (body.description, body.revocable);
    ability.min_issuer_reputation = body.min_issuer_reputation;
    let done = writer.invoke(None, ability, Vec::new()).await?;
    Ok((StatusCode::CREATED, written(done, "active")))
}

async fn deprecate(
    writer: WriteAccess,
    uid: Result<Path<String>, PathRejection>,
) -> Result<Json<SchemaWritten>, ApiError> {
    let uid = input::uid(&uid?.0)?;
    let done = writer.invoke(None, DeprecateSchema { uid }, Vec::new());
    Ok(written(done.await?, "deprecated"))
}
