//! `POST /delegations/verify`: asking the validator about the stored delegations between two parties.

use axum::{Json, response::Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Uid},
    log::Timestamp,
    resolver::{DelegationRecord, DelegationStatus},
    ucan::{AuthError, Capability, Map},
};

use super::require;
use crate::{
    accounts::{authority::Authority, delegations, delegations::StoredRecords},
    base::clock::Clock,
    http::resolver::{ApiError, ReadAccess, input, input::JsonBody, prover::Prover},
    ledger::Sealed,
};

/// The arguments are compared with each delegation's caveats.
const LARGEST_BODY: usize = 16 << 10;

/// Whether one party has let another do something.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Question {
    /// The token's issuer: a DID or a peer ID.
    delegator: String,
    /// Its audience.
    delegate: String,
    /// An ability, such as `ipni/offer`.
    action: String,
    /// What it is done on. By default, the delegator.
    resource: Option<String>,
    /// The ability's arguments in DAG-JSON, which any caveats must allow.
    #[serde(default)]
    arguments: serde_json::Map<String, Value>,
    /// The chain on which it is done.
    chain_id: Option<u64>,
}

/// Which conditions a delegation meets. One that meets more sorts later.
#[derive(Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[schemars(rename = "VerdictDetails")]
struct Details {
    /// On that resource, and whatever its caveats.
    scope_includes_action: bool,
    chain_matches: bool,
    not_revoked: bool,
    not_expired: bool,
}

/// The verdict on the delegation that is valid, or else on the one that comes closest.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationVerdict")]
pub(super) struct Verdict {
    valid: bool,
    /// Why not.
    reason: Option<String>,
    delegator: Did,
    delegate: Did,
    action: String,
    resource: Did,
    /// Null if nothing is stored between the two.
    delegation_id: Option<Uid>,
    status: Option<DelegationStatus>,
    /// The delegation's abilities.
    scope: Vec<String>,
    expiry_time: Option<Timestamp>,
    days_until_expiry: Option<u64>,
    details: Details,
    /// When it was judged.
    timestamp: Timestamp,
    /// The records that the delegation's status follows from.
    iil: AboutAnswer,
}

pub(super) async fn verify(
    reader: ReadAccess,
    JsonBody(question): JsonBody<Question, LARGEST_BODY>,
) -> Result<Response, ApiError> {
    (reader.answer(move |node, round| {
        judge(
            &node.dispatcher.authority,
            node.core.ledger.clock(),
            round,
            question,
        )
        .map(Json)
    }))
    .await
}

fn judge(
    authority: &Authority,
    clock: &Clock,
    round: &Sealed,
    question: Question,
) -> Result<Verdict, ApiError> {
    let delegator = input::principal(&question.delegator)?;
    let delegate = input::principal(&question.delegate)?;
    let resource = input::principal(question.resource.as_ref().unwrap_or(&question.delegator))?;
    let arguments = Value::Object(question.arguments).to_string();
    let arguments: Map = serde_ipld_dagjson::from_slice(arguments.as_bytes()).map_err(|error| {
        ApiError::bad_request("invalid_request", format!("`arguments`: {error}"))
    })?;
    let invoked = Capability::new(&resource, &question.action).with_nb(arguments);

    let (view, prover) = (&round.snapshot, Prover::new(round, clock));
    let mut candidates = Vec::new();
    for record in delegations::issued_by(view, &delegator)? {
        if record.delegate != delegate {
            continue;
        }
        let details = Details {
            scope_includes_action: (record.grants())
                .any(|grant| grant.with == resource && grant.covers(invoked.can())),
            chain_matches: record.holds_on(question.chain_id),
            not_revoked: record.revocation(&StoredRecords(view))?.is_none(),
            not_expired: !record.has_expired(prover.now),
        };
        candidates.push((details, record));
    }
    candidates.sort_by_key(|(details, _)| std::cmp::Reverse(*details));

    // Only one that does as well as the first can be valid.
    let details = candidates.first().map(|it| it.0).unwrap_or_default();
    let mut chosen = None;
    let mut reason = Some(format!(
        "{delegator} has stored no delegation to {delegate}"
    ));
    for (_, record) in candidates.iter().take_while(|it| it.0 == details) {
        let refusal = match details.chain_matches {
            true => refusal(authority, round, record, &invoked)?,
            false => Some("the delegation names another chain".into()),
        };
        if chosen.is_none() || refusal.is_none() {
            (chosen, reason) = (Some(record), refusal);
        }
        if reason.is_none() {
            break;
        }
    }

    let mut status = None;
    if let Some(record) = chosen {
        status = Some(require(&prover, record.id)?.status(&prover, prover.now)?);
    }
    Ok(Verdict {
        valid: reason.is_none(),
        reason,
        delegator,
        delegate,
        action: invoked.can().into(),
        resource,
        delegation_id: chosen.map(|record| record.id),
        status,
        scope: chosen.map(DelegationRecord::scope).unwrap_or_default(),
        expiry_time: chosen.and_then(|record| record.expires_at),
        days_until_expiry: chosen.and_then(|record| record.days_until_expiry(prover.now)),
        details,
        timestamp: prover.now,
        iil: prover.prove()?,
    })
}

/// Why the validator would refuse `invoked` under the stored token, if it would.
fn refusal(
    authority: &Authority,
    round: &Sealed,
    record: &DelegationRecord,
    invoked: &Capability,
) -> Result<Option<String>, ApiError> {
    let stored = delegations::load(&round.snapshot, record)?;
    let (token, blocks) = (stored.token(), stored.blocks());
    match authority.authorize_grant(token, invoked, blocks, &round.snapshot) {
        Ok(_) => Ok(None),
        Err(error @ AuthError::Lookup(_)) => Err(ApiError::internal(error)),
        Err(refusal) => Ok(Some(refusal.to_string())),
    }
}
