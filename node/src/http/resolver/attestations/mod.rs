//! `/api/v1/attestations`

mod list;

use std::sync::Arc;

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
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Record, Topic, Uid},
    log::Timestamp,
    resolver::AttestationRecord,
    ucan::{
        self,
        ability::{Attest, RevokeAttestation},
    },
};

use self::list::{AttestationFilter, AttestationList, CarFilter};
use super::{
    ApiError, ReadAccess,
    bearer::{WriteAccess, Written},
    input::{self, JsonBody},
    page::Window,
    reputation::subject,
    schemas::{self, Outline, RecordReceipt},
};
use crate::{
    accounts::{attestations, reputation},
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
            get(
                "/api/v1/attestations",
                "The attestations of the offers of a CAR",
            )
            .query::<CarFilter>()
            .query::<AttestationFilter>()
            .query::<Window>()
            .ok::<AttestationList>()
            .error(400, "invalid_did"),
            list::of_car,
        )
        .route(
            post("/api/v1/attestations", "Issue an attestation")
                .invokes::<Attest>()
                .body::<NewAttestation>()
                .json::<Issued>(201, "")
                .error(400, "invalid_did"),
            issue,
        )
        .route(
            get(
                "/api/v1/attestations/{name}",
                "One attestation, or those about a subject",
            )
            .path::<String>(
                "name",
                "An attestation's UID, or a subject's DID or peer ID.",
            )
            .query::<AttestationFilter>()
            .query::<Window>()
            .json::<Attestation>(200, "For a UID, the attestation.")
            .json::<AttestationList>(200, "For a subject, a page, which the query chooses.")
            .error(400, "invalid_did")
            .or_not_found(),
            named,
        )
        .route(
            post(
                "/api/v1/attestations/{name}/revoke",
                "Revoke an attestation",
            )
            .invokes::<RevokeAttestation>()
            .path::<Uid>("name", "The attestation's UID.")
            .body::<AttestationRevocation>()
            .ok::<AttestationRevoked>(),
            revoke,
        )
}

/// One attestation by its UID, or those about a subject.
async fn named(
    reader: ReadAccess,
    name: Result<Path<String>, PathRejection>,
    window: Window,
    filter: Result<Query<AttestationFilter>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (Path(name), Query(filter)) = (name?, filter?);
    if !name.starts_with("0x") {
        return list::of_subject(reader, subject(&name)?, window, filter).await;
    }
    let uid = input::uid(&name)?;
    (reader.answer(move |_, round| Attestation::read(round, uid).map(Json))).await
}

fn find(round: &Sealed, uid: Uid) -> Result<AttestationRecord, ApiError> {
    let record = attestations::get(&round.snapshot, uid)?;
    record.ok_or_else(|| schemas::absent(round, Topic::Attestation(uid)))
}

/// The records that what is shown of an attestation follows from.
fn topics(record: &AttestationRecord) -> [Topic; 3] {
    [
        Topic::Attestation(record.uid),
        Topic::Schema(record.schema_uid),
        Topic::Reputation(record.issuer.clone()),
    ]
}

/// An attestation in full.
#[derive(Serialize, JsonSchema)]
struct Attestation {
    uid: Uid,
    issuer: Party,
    subject: Party,
    schema: Outline,
    timestamps: Times,
    status: Validity,
    data: Map<String, Value>,
    /// The SHA-256 of the data's canonical JSON.
    data_hash: String,
    /// The hashid of the record that `iil` proves.
    proof: String,
    iil: AboutAnswer,
}

/// An issuer or a subject.
#[derive(Serialize, JsonSchema)]
struct Party {
    did: Did,
    /// The same DID.
    address: Did,
    /// An issuer's score.
    #[serde(skip_serializing_if = "Option::is_none")]
    reputation: Option<u32>,
}

impl Party {
    fn new(did: Did, reputation: Option<u32>) -> Self {
        Self {
            address: did.clone(),
            did,
            reputation,
        }
    }
}

/// When an attestation began and ends.
#[derive(Serialize, JsonSchema)]
struct Times {
    issued_at: Timestamp,
    expiry_time: Option<Timestamp>,
    revoked_at: Option<Timestamp>,
    /// The round in which it was issued.
    block_number: u64,
}

/// Whether an attestation holds in the answer's round.
#[derive(Serialize, JsonSchema)]
struct Validity {
    revoked: bool,
    expired: bool,
    valid: bool,
    revocable: bool,
}

impl Attestation {
    fn read(round: &Sealed, uid: Uid) -> Result<Self, ApiError> {
        let record = find(round, uid)?;
        let revoked = record.revoked_at.is_some();
        let expired = record.has_expired(reputation::time_of(&round.snapshot));
        let score = reputation::score(&round.snapshot, &record.issuer)?;
        let hashid = Record::new(&record).map_err(ApiError::internal)?.hashid();
        Ok(Self {
            uid,
            iil: lookup::about(round, topics(&record))?,
            schema: Outline::of(&schemas::find(round, record.schema_uid)?)?,
            data_hash: record.data_hash().map_err(ApiError::internal)?,
            proof: format!("0x{hashid}"),
            timestamps: Times {
                issued_at: record.issued_at,
                expiry_time: record.expiry_time,
                revoked_at: record.revoked_at,
                block_number: record.round,
            },
            status: Validity {
                revoked,
                expired,
                valid: !(revoked || expired),
                revocable: record.revocable,
            },
            issuer: Party::new(record.issuer, Some(score)),
            subject: Party::new(record.subject, None),
            data: record.data,
        })
    }
}

/// The arguments of `attestation/issue`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewAttestation {
    /// A DID or a peer ID.
    subject: String,
    schema_uid: Uid,
    #[schemars(with = "Map<String, Value>")]
    data: ucan::Map,
    /// In RFC 3339.
    expiry_time: Option<String>,
    revocable: Option<bool>,
}

/// An attestation that was just issued.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AttestationIssued")]
struct Issued {
    uid: Uid,
    issuer: Did,
    subject: Did,
    /// The invocation's CID.
    transaction_hash: String,
    /// The round.
    block_number: u64,
    /// Always `confirmed`: the round is durable before the response is sent.
    status: &'static str,
    created_at: Timestamp,
}

async fn issue(
    writer: WriteAccess,
    JsonBody(body): JsonBody<NewAttestation>,
) -> Result<(StatusCode, Json<Issued>), ApiError> {
    let subject = subject(&body.subject)?;
    let mut ability = Attest::new(subject.clone(), body.schema_uid, body.data);
    (ability.expiry_time, ability.revocable) = (body.expiry_time, body.revocable);
    let written: Written<RecordReceipt> = writer.invoke(None, ability, Vec::new()).await?;
    let issued = Issued {
        uid: written.ok.uid,
        issuer: written.resource,
        subject,
        transaction_hash: written.transaction.to_string(),
        block_number: written.ok.round,
        status: "confirmed",
        created_at: written.ok.time,
    };
    Ok((StatusCode::CREATED, Json(issued)))
}

/// Why an attestation is taken back.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct AttestationRevocation {
    reason: Option<String>,
}

/// An attestation that was just revoked.
#[derive(Serialize, JsonSchema)]
struct AttestationRevoked {
    uid: Uid,
    revoked: bool,
    revoked_at: Timestamp,
    /// The invocation's CID.
    transaction_hash: String,
    /// The round.
    block_number: u64,
}

async fn revoke(
    writer: WriteAccess,
    uid: Result<Path<String>, PathRejection>,
    JsonBody(AttestationRevocation { reason }): JsonBody<AttestationRevocation>,
) -> Result<Json<AttestationRevoked>, ApiError> {
    let uid = input::uid(&uid?.0)?;
    let ability = RevokeAttestation { uid, reason };
    let written: Written<RecordReceipt> = writer.invoke(None, ability, Vec::new()).await?;
    Ok(Json(AttestationRevoked {
        uid,
        revoked: true,
        revoked_at: written.ok.time,
        transaction_hash: written.transaction.to_string(),
        block_number: written.ok.round,
    }))
}
