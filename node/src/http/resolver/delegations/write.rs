//! Storing and revoking, under a bearer token.

use std::collections::BTreeSet;

use axum::{
    Json,
    extract::{Path, rejection::PathRejection},
    http::StatusCode,
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, Topic, Uid},
    log::Timestamp,
    resolver::{DelegationRecord, DelegationStatus, RevocationStatus},
    ucan::{
        Capability, Delegation, Token,
        ability::{Revoke, RevokeWithReason, StoreDelegation},
    },
};

use super::{DAY_SECONDS, require};
use crate::{
    accounts::delegations,
    http::resolver::{
        ApiError, ReadAccess, bearer::WriteAccess, input, input::JsonBody, prover::Prover,
    },
};

/// Room for the largest delegation in base64, and for what an archive may carry besides.
const LARGEST_BODY: usize = 64 << 10;

/// A signed delegation. The fields after `proofs` are optional, and must agree with the token.
#[derive(Deserialize, JsonSchema)]
pub(super) struct NewDelegation {
    /// A JWT of version 0.9 or 0.10, or an archive as `waymark delegate --base64` writes it.
    token: String,
    /// The proofs of a JWT, each a JWT or an archive.
    #[serde(default)]
    proofs: Vec<String>,
    /// The token's issuer.
    delegator: Option<String>,
    /// Its audience.
    delegate: Option<String>,
    /// Its abilities, in any order.
    scope: Option<Vec<String>>,
    /// Its fact `chain_id`.
    chain_id: Option<u64>,
    /// The days until it expires, to within one.
    expiry_days: Option<u64>,
    /// Its nonce.
    nonce: Option<Nonce>,
}

/// A token's nonce is text, which may spell a number.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Nonce {
    Number(u64),
    Text(String),
}

/// The invocation that stored a delegation.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Transaction")]
struct StoringInvocation {
    /// The invocation's CID.
    hash: String,
    /// The archive that is stored.
    data: String,
    /// The node.
    to: Did,
}

/// A delegation that has been stored.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationStored")]
pub(super) struct Created {
    /// The token's fingerprint.
    delegation_id: Uid,
    delegator: Did,
    delegate: Did,
    transaction: StoringInvocation,
    /// The round.
    block_number: u64,
    status: DelegationStatus,
    /// When it was first stored.
    created_at: Timestamp,
    /// When its status was judged.
    timestamp: Timestamp,
    /// The records that its status follows from.
    iil: AboutAnswer,
}

/// A request to revoke.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Revocation {
    /// Why. It is published.
    reason: Option<String>,
}

/// Where a delegation stands after a revocation.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DelegationRevoked")]
pub(super) struct Revoked {
    delegation_id: Uid,
    #[serde(flatten)]
    status: RevocationStatus,
    /// The invocation's CID.
    transaction_hash: String,
    /// The round.
    block_number: u64,
    /// The records that its status follows from.
    iil: AboutAnswer,
}

/// What is read of a receipt.
#[derive(Deserialize)]
struct Committed {
    round: u64,
}

fn invalid(message: impl ToString) -> ApiError {
    ApiError::bad_request("invalid_request", message)
}

impl NewDelegation {
    fn decode(&self, now: Timestamp) -> Result<Delegation, ApiError> {
        let decoded = if self.token.contains('.') {
            Delegation::from_jwt(self.token.trim(), self.proofs.iter().map(|it| it.trim()))
        } else if self.proofs.is_empty() {
            Delegation::decode(self.token.as_bytes())
        } else {
            return Err(invalid(
                "an archive holds its own proofs; leave `proofs` out",
            ));
        };
        let delegation =
            decoded.map_err(|error| invalid(format!("`token` or its proofs: {error}")))?;
        match self.disagreement(delegation.token(), now)? {
            Some(name) => Err(invalid(format!("`{name}` does not agree with the token"))),
            None => Ok(delegation),
        }
    }

    /// The first field that says something else than `token`.
    fn disagreement(
        &self,
        token: &Token,
        now: Timestamp,
    ) -> Result<Option<&'static str>, ApiError> {
        let is = |said: &Option<String>, did: &Did| {
            let said = said.as_deref().map(input::principal).transpose();
            said.map(|said| said.is_none_or(|said| said == *did))
        };
        let is_scope = |scope: &Vec<String>| {
            let scope: BTreeSet<_> = scope.iter().map(|can| can.to_lowercase()).collect();
            let granted = token.capabilities().iter().map(Capability::can);
            scope == granted.map(String::from).collect()
        };
        let is_expiry = |days: u64| {
            let said = (days.saturating_mul(DAY_SECONDS)).saturating_add(now.as_secs());
            (token.expiration()).is_some_and(|end| end.abs_diff(said) < DAY_SECONDS)
        };
        let is_nonce = |nonce: &Nonce| match nonce {
            Nonce::Number(number) => token.nonce() == Some(&number.to_string()),
            Nonce::Text(text) => token.nonce() == Some(text),
        };
        let is_chain = |chain| DelegationRecord::chain_id_of(token) == Some(chain);
        let fields = [
            ("delegator", is(&self.delegator, token.issuer())?),
            ("delegate", is(&self.delegate, token.audience())?),
            ("scope", self.scope.as_ref().is_none_or(is_scope)),
            ("chain_id", self.chain_id.is_none_or(is_chain)),
            ("expiry_days", self.expiry_days.is_none_or(is_expiry)),
            ("nonce", self.nonce.as_ref().is_none_or(is_nonce)),
        ];
        Ok((fields.into_iter()).find_map(|(name, agrees)| (!agrees).then_some(name)))
    }
}

pub(super) async fn create(
    reader: ReadAccess,
    writer: WriteAccess,
    JsonBody(new): JsonBody<NewDelegation, LARGEST_BODY>,
) -> Result<Response, ApiError> {
    let delegation = new.decode(reader.node.core.ledger.clock().now())?;
    let (token, ucan) = (delegation.token(), *delegation.cid());
    let (id, issuer) = (token.fingerprint().into(), token.issuer().clone());
    let blocks = delegation.blocks().iter().cloned().collect();
    let written = writer.invoke::<_, Committed>(Some(issuer), StoreDelegation { ucan }, blocks);
    let written = written.await?;
    let answer = reader.answer(move |node, round| {
        let prover = Prover::new(round, node.core.ledger.clock());
        let record = require(&prover, id)?;
        let created = Created {
            delegation_id: id,
            transaction: StoringInvocation {
                hash: written.transaction.to_string(),
                data: delegations::load(&round.snapshot, &record)?.to_text(),
                to: node.profile.did.clone(),
            },
            block_number: written.ok.round,
            status: record.status(&prover, prover.now)?,
            delegator: record.delegator,
            delegate: record.delegate,
            created_at: record.created_at,
            timestamp: prover.now,
            iil: prover.prove()?,
        };
        Ok((StatusCode::CREATED, Json(created)))
    });
    answer.await
}

pub(super) async fn revoke(
    reader: ReadAccess,
    writer: WriteAccess,
    id: Result<Path<String>, PathRejection>,
    JsonBody(Revocation { reason }): JsonBody<Revocation>,
) -> Result<Response, ApiError> {
    let id = input::uid(&id?.0)?;
    let revoker = writer.resource::<RevokeWithReason>(None)?;
    let filing = Topic::Revocation(id, revoker.clone());
    let clock = reader.node.core.ledger.clock().clone();
    let stored = reader.node.core.ledger.read(move |round| {
        let record = require(&Prover::new(round, &clock), id)?;
        if !record.revocation_topics().any(|counts| counts == filing) {
            let message = "only the issuer or the audience of a delegation, or of a token above it, can revoke it";
            return Err(ApiError::new(StatusCode::FORBIDDEN, "forbidden", message));
        }
        Ok(delegations::load(&round.snapshot, &record)?)
    });
    let stored = stored.await?;
    let (ucan, proof) = (*stored.cid(), Vec::new());
    let revoke = Revoke { ucan, proof };
    let (revoke, blocks) = (
        RevokeWithReason { revoke, reason },
        vec![stored.token().block().clone()],
    );
    let written = (writer.invoke::<_, Committed>(Some(revoker), revoke, blocks)).await?;
    let answer = reader.answer(move |node, round| {
        let prover = Prover::new(round, node.core.ledger.clock());
        let record = require(&prover, id)?;
        Ok(Json(Revoked {
            delegation_id: id,
            status: RevocationStatus::of_delegation(&record, &prover)?,
            transaction_hash: written.transaction.to_string(),
            block_number: written.ok.round,
            iil: prover.prove()?,
        }))
    });
    answer.await
}
