//! One stored delegation, and the list of a delegator's.

use axum::{
    Json,
    extract::{
        Path, Query,
        rejection::{PathRejection, QueryRejection},
    },
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Uid},
    log::Timestamp,
    resolver::{DelegationRecord, DelegationStatus, RevocationStatus},
    ucan::Token,
};
use waymark_storage::StoreError;

use super::require;
use crate::{
    accounts::delegations,
    base::clock::Clock,
    http::resolver::{
        ApiError, ReadAccess, input,
        page::{Page, Window},
        prover::Prover,
    },
    ledger::Sealed,
};

/// Which delegations to list.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Filter {
    /// Only those with this status.
    #[serde(default)]
    role: Role,
    /// Only those that hold on this chain: that name it, or none.
    chain_id: Option<u64>,
    /// Only those to this DID or peer ID.
    delegate: Option<String>,
}

/// A status, or all.
#[derive(Default, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Role {
    #[default]
    Active,
    Expired,
    Revoked,
    Invalid,
    All,
}

impl Role {
    fn includes(self, status: DelegationStatus) -> bool {
        match self {
            Self::Active => status == DelegationStatus::Active,
            Self::Expired => status == DelegationStatus::Expired,
            Self::Revoked => status == DelegationStatus::Revoked,
            Self::Invalid => status == DelegationStatus::Invalid,
            Self::All => true,
        }
    }
}

/// What a delegation grants.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationScope")]
struct Scope {
    /// A bit for each of the node's main abilities that is covered.
    bits: String,
    /// The abilities, as the token names them.
    capabilities: Vec<String>,
    /// How many those are.
    total_capabilities: usize,
}

/// A stored delegation.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationEntry")]
struct Entry {
    /// The token's fingerprint.
    id: Uid,
    /// Its issuer.
    delegator: Did,
    /// Its audience.
    delegate: Did,
    scope: Scope,
    /// What it grants abilities on.
    resources: Vec<Did>,
    /// The token's fact of that name.
    chain_id: Option<u64>,
    /// When it was stored.
    created_at: Timestamp,
    /// When it or its proofs expire.
    expiry_time: Option<Timestamp>,
    status: DelegationStatus,
    /// Whole days.
    days_until_expiry: Option<u64>,
    #[serde(flatten)]
    revocation: RevocationStatus,
}

impl Entry {
    fn new(record: &DelegationRecord, prover: &Prover) -> Result<Self, StoreError> {
        let capabilities = record.scope();
        Ok(Self {
            id: record.id,
            delegator: record.delegator.clone(),
            delegate: record.delegate.clone(),
            scope: Scope {
                bits: record.scope_bits(),
                total_capabilities: capabilities.len(),
                capabilities,
            },
            resources: record.resources(),
            chain_id: record.chain_id,
            created_at: record.created_at,
            expiry_time: record.expires_at,
            status: record.status(prover, prover.now)?,
            days_until_expiry: record.days_until_expiry(prover.now),
            revocation: RevocationStatus::of_delegation(record, prover)?,
        })
    }
}

/// A stored delegation, with its token.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Delegation")]
pub(super) struct Whole {
    /// The same as `id`.
    delegation_id: Uid,
    #[serde(flatten)]
    entry: Entry,
    /// The token and its proofs, as `waymark delegate --base64` writes them.
    archive: String,
    /// The token as a JWT.
    jwt: String,
    /// Its proofs as JWTs.
    proofs: Vec<String>,
    /// When its status was judged.
    timestamp: Timestamp,
    /// The records that its status follows from.
    iil: AboutAnswer,
}

/// Counts over all that match the filters other than `role`.
#[derive(Serialize, JsonSchema)]
struct DelegationCounts {
    active_count: usize,
    expired_count: usize,
    revoked_count: usize,
    invalid_count: usize,
    /// The sum of their `total_capabilities`.
    total_scopes: usize,
}

/// A page of a delegator's delegations.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationList")]
pub(super) struct List {
    /// The newest first.
    delegations: Vec<Entry>,
    #[serde(flatten)]
    page: Page,
    summary: DelegationCounts,
}

pub(super) async fn one_or_list(
    reader: ReadAccess,
    subject: Result<Path<String>, PathRejection>,
    filter: Result<Query<Filter>, QueryRejection>,
    window: Window,
) -> Result<Response, ApiError> {
    let (Path(subject), Query(filter)) = (subject?, filter?);
    if subject.starts_with("0x") {
        let id = input::uid(&subject)?;
        return reader
            .answer(move |node, round| one(round, node.core.ledger.clock(), id))
            .await;
    }
    let delegator = input::principal(&subject)?;
    (reader.answer(move |node, round| {
        list(round, node.core.ledger.clock(), &delegator, &filter, window)
    }))
    .await
}

fn one(round: &Sealed, clock: &Clock, id: Uid) -> Result<Json<Whole>, ApiError> {
    let prover = Prover::new(round, clock);
    let record = require(&prover, id)?;
    let delegation = delegations::load(&round.snapshot, &record)?;
    let proofs = (delegation.tokens()).filter(|token| token.cid() != delegation.cid());
    Ok(Json(Whole {
        delegation_id: id,
        entry: Entry::new(&record, &prover)?,
        archive: delegation.to_text(),
        jwt: delegation.token().to_jwt(),
        proofs: proofs.map(Token::to_jwt).collect(),
        timestamp: prover.now,
        iil: prover.prove()?,
    }))
}

fn list(
    round: &Sealed,
    clock: &Clock,
    delegator: &Did,
    filter: &Filter,
    window: Window,
) -> Result<Json<List>, ApiError> {
    let delegate = filter
        .delegate
        .as_deref()
        .map(input::principal)
        .transpose()?;
    let prover = Prover::new(round, clock);
    let mut entries = (delegations::issued_by(&round.snapshot, delegator)?.iter())
        .filter(|record| delegate.as_ref().is_none_or(|did| *did == record.delegate))
        .filter(|record| record.holds_on(filter.chain_id))
        .map(|record| Entry::new(record, &prover))
        .collect::<Result<Vec<_>, _>>()?;
    let count = |role: Role| entries.iter().filter(|it| role.includes(it.status)).count();
    let summary = DelegationCounts {
        active_count: count(Role::Active),
        expired_count: count(Role::Expired),
        revoked_count: count(Role::Revoked),
        invalid_count: count(Role::Invalid),
        total_scopes: entries.iter().map(|it| it.scope.total_capabilities).sum(),
    };
    entries.retain(|entry| filter.role.includes(entry.status));
    let (delegations, page) = window.cut(entries);
    Ok(Json(List {
        delegations,
        page,
        summary,
    }))
}
