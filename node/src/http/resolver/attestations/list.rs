//! The attestations about a subject, and those of the offers of a CAR.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use axum::{
    Json,
    extract::{Query, rejection::QueryRejection},
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use waymark_protocol::{
    Cid,
    identity::Did,
    iil::{AboutAnswer, Uid},
    log::Timestamp,
    resolver::AttestationRecord,
};

use super::{find, topics};
use crate::{
    accounts::{attestations, attestations::Matter, reputation},
    http::resolver::{
        ApiError, ReadAccess, input,
        page::{Page, Window},
        schemas,
    },
    ledger::{
        Sealed,
        rows::accounts::{ListedAttestation, Shelf},
    },
    lookup,
};

/// Which attestations to list.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AttestationFilter {
    /// A DID or a peer ID.
    issuer: Option<String>,
    schema: Option<Uid>,
    #[serde(default)]
    status: AttestationStatus,
    /// Without it: known issuers, then offers, then strangers, each newest first.
    sort: Option<AttestationSort>,
}

/// One that is both revoked and expired is `revoked`.
#[derive(Default, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum AttestationStatus {
    #[default]
    Active,
    Revoked,
    Expired,
    All,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum AttestationSort {
    /// Newest first.
    IssuedAt,
    /// Soonest first.
    Expiry,
    Issuer,
}

/// The CAR whose offers to list.
#[derive(Deserialize, JsonSchema)]
pub(super) struct CarFilter {
    /// Its CID.
    car: String,
}

/// A page of attestations.
#[derive(Serialize, JsonSchema)]
pub(super) struct AttestationList {
    attestations: Vec<AttestationItem>,
    #[serde(flatten)]
    page: Page,
    /// Whether there are more than the node reads for one list. `issuer` reaches them.
    truncated: bool,
    summary: AttestationSummary,
    iil: AboutAnswer,
}

/// An attestation in a list.
#[derive(Serialize, JsonSchema)]
struct AttestationItem {
    uid: Uid,
    issuer: Did,
    subject: Did,
    schema_uid: Uid,
    schema_name: String,
    issued_at: Timestamp,
    expiry_time: Option<Timestamp>,
    revoked: bool,
    expired: bool,
    issuer_reputation: u32,
    data: Map<String, Value>,
}

/// Of all that match `issuer` and `schema`, whatever their status.
#[derive(Serialize, JsonSchema)]
struct AttestationSummary {
    active_count: usize,
    revoked_count: usize,
    expired_count: usize,
    unique_issuers: usize,
    /// Each issuer counts once.
    average_issuer_reputation: usize,
}

pub(super) async fn of_subject(
    reader: ReadAccess,
    subject: Did,
    window: Window,
    filter: AttestationFilter,
) -> Result<Response, ApiError> {
    (reader.answer(move |_, round| list(round, Matter::Subject(&subject), window, &filter))).await
}

pub(super) async fn of_car(
    reader: ReadAccess,
    window: Window,
    car: Result<Query<CarFilter>, QueryRejection>,
    filter: Result<Query<AttestationFilter>, QueryRejection>,
) -> Result<Response, ApiError> {
    let car = car?
        .car
        .parse::<Cid>()
        .map_err(|_| ApiError::bad_request("invalid_request", "car is not a CID"))?;
    let Query(filter) = filter?;
    (reader.answer(move |_, round| list(round, Matter::Car(&car), window, &filter))).await
}

fn status(row: &ListedAttestation, now: Timestamp) -> AttestationStatus {
    match row.expiry_time {
        _ if row.revoked => AttestationStatus::Revoked,
        Some(expiry) if expiry <= now => AttestationStatus::Expired,
        _ => AttestationStatus::Active,
    }
}

fn sort(rows: &mut [(Shelf, ListedAttestation)], by: Option<AttestationSort>) {
    rows.sort_by_key(|(_, it)| (Reverse(it.issued_at), it.uid));
    match by {
        None => rows.sort_by_key(|(shelf, _)| *shelf),
        Some(AttestationSort::IssuedAt) => {}
        Some(AttestationSort::Expiry) => {
            rows.sort_by_key(|(_, it)| (it.expiry_time.is_none(), it.expiry_time));
        }
        Some(AttestationSort::Issuer) => rows.sort_by_key(|(_, it)| it.issuer.clone()),
    }
}

fn list(
    round: &Sealed,
    matter: Matter,
    window: Window,
    filter: &AttestationFilter,
) -> Result<Json<AttestationList>, ApiError> {
    let (snapshot, now) = (&round.snapshot, reputation::time_of(&round.snapshot));
    let issuer = filter.issuer.as_deref().map(input::principal).transpose()?;
    let found = attestations::list(snapshot, matter, issuer.as_ref())?;
    let mut rows = found.rows;
    rows.retain(|(_, it)| filter.schema.is_none_or(|schema| schema == it.schema));

    let mut scores = BTreeMap::new();
    for issuer in BTreeSet::from_iter(rows.iter().map(|(_, it)| &it.issuer)) {
        scores.insert(issuer.clone(), reputation::score(snapshot, issuer)?);
    }
    let count = |wanted| {
        rows.iter()
            .filter(|(_, it)| status(it, now) == wanted)
            .count()
    };
    let points: usize = scores.values().map(|score| *score as usize).sum();
    let summary = AttestationSummary {
        active_count: count(AttestationStatus::Active),
        revoked_count: count(AttestationStatus::Revoked),
        expired_count: count(AttestationStatus::Expired),
        unique_issuers: scores.len(),
        average_issuer_reputation: points / scores.len().max(1),
    };

    rows.retain(|(_, it)| [AttestationStatus::All, status(it, now)].contains(&filter.status));
    sort(&mut rows, filter.sort);
    let (rows, page) = window.cut(rows);
    let records = rows.iter().map(|(_, it)| find(round, it.uid));
    let records = records.collect::<Result<Vec<_>, _>>()?;
    let iil = lookup::about(round, BTreeSet::from_iter(records.iter().flat_map(topics)))?;
    let item = |record: AttestationRecord| {
        Ok(AttestationItem {
            uid: record.uid,
            schema_uid: record.schema_uid,
            schema_name: schemas::find(round, record.schema_uid)?.name,
            issued_at: record.issued_at,
            expiry_time: record.expiry_time,
            revoked: record.revoked_at.is_some(),
            expired: record.has_expired(now),
            issuer_reputation: scores.get(&record.issuer).copied().unwrap_or(0),
            issuer: record.issuer,
            subject: record.subject,
            data: record.data,
        })
    };
    Ok(Json(AttestationList {
        attestations: (records.into_iter().map(item)).collect::<Result<_, ApiError>>()?,
        page,
        truncated: found.truncated,
        summary,
        iil,
    }))
}
