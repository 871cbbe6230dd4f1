//! `/api/v1/identity`, `/api/v1/identities` and `/api/v1/identity-by-address`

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
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Topic},
    log::Timestamp,
    resolver::{AgentRecord, PendingChange, Rotation, Vote},
};

use super::{
    ApiError, ReadAccess, input,
    page::{Page, Window},
};
use crate::{
    accounts::identities,
    http::{
        openapi::{Api, get},
        service::Service,
    },
    lookup,
};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Identities")
        .route(
            get("/api/v1/identity/{did}", "An identity's keys and guardians")
                .path::<Did>("did", "A `did:aip`.")
                .query::<IdentityQuery>()
                .ok::<IdentityDetails>()
                .error(400, "invalid_did")
                .error(404, "identity_not_found"),
            identity,
        )
        .route(
            get("/api/v1/identities", "The identities of a key")
                .query::<ListQuery>()
                .query::<Window>()
                .ok::<Identities>()
                .error(400, "invalid_address"),
            identities,
        )
        .route(
            get(
                "/api/v1/identity-by-address/{address}",
                "The identity that a key is best known by",
            )
            .path::<String>("address", "A DID or a peer ID.")
            .ok::<Primary>()
            .error(400, "invalid_address")
            .error(404, "identity_not_found"),
            by_address,
        )
}

#[derive(Deserialize, JsonSchema)]
struct IdentityQuery {
    /// Adds `key_history`.
    #[serde(default)]
    include_history: bool,
    /// Adds `recovery_state`.
    #[serde(default)]
    include_recovery_state: bool,
}

/// An identity's keys and guardians.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Identity")]
struct IdentityDetails {
    #[serde(flatten)]
    summary: IdentitySummary,
    /// Who may vote for a new key.
    guardians: Vec<Did>,
    guardian_count: usize,
    /// How many of them must agree.
    guardian_threshold: u64,
    /// When its key last changed.
    key_rotation_time: Option<Timestamp>,
    is_active: bool,
    /// What a vote or a new key's consent must name.
    epoch: u64,
    /// How often guardians have replaced its key.
    recoveries: u64,
    /// The latest changes of key, oldest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    key_history: Option<Vec<Rotation>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    recovery_state: Option<RecoveryState>,
    iil: AboutAnswer,
}

/// What every description of an identity has.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Summary")]
struct IdentitySummary {
    did: Did,
    /// The key that registered it.
    controller: Did,
    /// The one key that signs for it while it is active.
    active_key: Did,
    status: IdentityStatus,
    created_at: Timestamp,
    updated_at: Timestamp,
}

/// An identity in a list.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ListedIdentity")]
struct Scored {
    #[serde(flatten)]
    summary: IdentitySummary,
    reputation_score: u32,
}

/// Whether any key signs for an identity.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum IdentityStatus {
    Active,
    Deactivated,
}

/// What is under way. Each part counts until its `expires_at`.
#[derive(Serialize, JsonSchema)]
struct RecoveryState {
    /// The guardians' votes for a new key.
    votes: Vec<Vote>,
    /// A change that the active key is waiting to make.
    pending: Option<PendingChange>,
}

#[derive(Deserialize, JsonSchema)]
struct ListQuery {
    /// A `did:key` or peer ID that registered the identities, or is their active key.
    controller: String,
    #[serde(default)]
    status: StatusFilter,
    #[serde(default)]
    sort: SortField,
    #[serde(default)]
    order: SortOrder,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum StatusFilter {
    #[default]
    Active,
    Deactivated,
    All,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum SortField {
    #[default]
    CreatedAt,
    UpdatedAt,
}

#[derive(Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum SortOrder {
    Asc,
    #[default]
    Desc,
}

/// A page of one key's identities.
#[derive(Serialize, JsonSchema)]
struct Identities {
    identities: Vec<Scored>,
    #[serde(flatten)]
    page: Page,
    iil: AboutAnswer,
}

/// The identity that an address is best known by.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "PrimaryIdentity")]
struct Primary {
    /// As a DID.
    address: Did,
    did: Did,
    /// Whether the address is the identity's active key.
    is_controller: bool,
    /// Whether it is one of the identity's guardians.
    is_guardian: bool,
    iil: AboutAnswer,
}

impl From<&AgentRecord> for IdentitySummary {
    fn from(agent: &AgentRecord) -> Self {
        Self {
            did: agent.did.clone(),
            controller: agent.controller.clone(),
            active_key: agent.active_key.clone(),
            status: (agent.signer())
                .map_or(IdentityStatus::Deactivated, |_| IdentityStatus::Active),
            created_at: agent.created_at,
            updated_at: agent.updated_at,
        }
    }
}

fn not_found(message: String, iil: AboutAnswer) -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, "identity_not_found", message).with("iil", iil)
}

fn address(text: &str) -> Result<Did, ApiError> {
    let problem = "an address is a DID, or the peer ID of an Ed25519 key";
    input::principal(text).map_err(|_| ApiError::bad_request("invalid_address", problem))
}

async fn identity(
    reader: ReadAccess,
    did: Result<Path<String>, PathRejection>,
    query: Result<Query<IdentityQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let did = (did?.parse().ok().filter(Did::is_aip)).ok_or_else(|| {
        let problem = "expected did:aip:0x and 40 hex digits in lower case; \
            for a key, ask /api/v1/identity-by-address";
        ApiError::bad_request("invalid_did", problem)
    })?;
    let answer = reader.answer(move |_, round| {
        let iil = lookup::about(round, [Topic::Agent(did.clone())])?;
        let Some(agent) = identities::get(&round.snapshot, &did)? else {
            return Err(not_found(format!("{did} is not registered"), iil).with("did", did));
        };
        Ok(Json(IdentityDetails {
            summary: IdentitySummary::from(&agent),
            guardian_count: agent.guardians.len(),
            guardians: agent.guardians,
            guardian_threshold: agent.threshold,
            key_rotation_time: agent.history.last().map(|last| last.rotated_at),
            is_active: agent.is_active,
            epoch: agent.epoch,
            recoveries: agent.recoveries,
            key_history: query.include_history.then_some(agent.history),
            recovery_state: query.include_recovery_state.then_some(RecoveryState {
                votes: agent.votes,
                pending: agent.pending,
            }),
            iil,
        }))
    });
    answer.await
}

async fn identities(
    reader: ReadAccess,
    window: Window,
    query: Result<Query<ListQuery>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let key = address(&query.controller)?;
    let answer = reader.answer(move |_, round| {
        let mut all = identities::of_key(&round.snapshot, &key)?;
        all.retain(|agent| match query.status {
            StatusFilter::Active => agent.is_active,
            StatusFilter::Deactivated => !agent.is_active,
            StatusFilter::All => true,
        });
        all.sort_by_key(|agent| match query.sort {
            SortField::CreatedAt => agent.created_at,
            SortField::UpdatedAt => agent.updated_at,
        });
        if query.order == SortOrder::Desc {
            all.reverse();
        }
        let (shown, page) = window.cut(all);
        let dids = shown.iter().map(|agent| &agent.did);
        let topics =
            dids.flat_map(|did| [Topic::Agent(did.clone()), Topic::Reputation(did.clone())]);
        let scored = shown.iter().map(|agent| {
            Ok(Scored {
                summary: agent.into(),
                reputation_score: crate::accounts::reputation::score(&round.snapshot, &agent.did)?,
            })
        });
        Ok(Json(Identities {
            iil: lookup::about(round, topics)?,
            identities: scored.collect::<Result<_, ApiError>>()?,
            page,
        }))
    });
    answer.await
}

async fn by_address(
    reader: ReadAccess,
    text: Result<Path<String>, PathRejection>,
) -> Result<Response, ApiError> {
    let address = address(&text?)?;
    let answer = reader.answer(move |_, round| {
        let Some(agent) = identities::primary(&round.snapshot, &address)? else {
            let iil = lookup::about(round, [Topic::Agent(address.aip())])?;
            let message = format!("{address} signs for no identity, and has agreed to guard none");
            return Err(not_found(message, iil).with("address", address));
        };
        Ok(Json(Primary {
            is_controller: agent.signer() == Some(&address),
            is_guardian: agent.guardians.contains(&address),
            iil: lookup::about(round, [Topic::Agent(agent.did.clone())])?,
            did: agent.did,
            address,
        }))
    });
    answer.await
}
