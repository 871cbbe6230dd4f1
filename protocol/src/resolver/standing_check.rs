//! Checking what a response says of delegations and revocations.
//!
//! Any one such field starts the check, so none is escaped by dropping another.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    DelegationRecord, RevocationStatus,
    fields::{denies, has_any, items, read},
};
use crate::{
    identity::Did,
    iil::{About, Topic, Uid, Verified, VerifyError},
    log::Timestamp,
    ucan::{Delegation, Token},
};

const OF_REVOCATION: [&str; 5] = [
    "revoked",
    "revoked_at",
    "revoked_by",
    "revocation_reason",
    "revoked_token",
];

/// Only the description of one stored delegation has these.
const OF_DELEGATION: [&str; 5] = ["id", "resources", "archive", "jwt", "proofs"];

pub(super) fn check(response: &Value, verified: &Verified<About>) -> Result<(), VerifyError> {
    // A list comes without proofs, and must not pass for proved because some were added.
    if response["delegations"].is_array() {
        return Err(VerifyError::Mismatch("delegations"));
    }
    // The node's clock may be past its last round. A later time can only take validity away.
    let stated = Timestamp::deserialize(&response["timestamp"]).unwrap_or_default();
    let now = stated.max(verified.head.round.timestamp);
    for item in items(response, "results").chain([response]) {
        check_delegation(item, &verified.content, now)?;
        check_revocation(item, &verified.content)?;
    }
    Ok(())
}

/// Fails if `item` has something other than `proved` at `path`, whose parts are joined by slashes.
fn agree(item: &Value, path: &'static str, proved: &Value) -> Result<(), VerifyError> {
    match item.pointer(&format!("/{path}")) {
        Some(said) if said != proved => Err(VerifyError::Mismatch(path)),
        _ => Ok(()),
    }
}

fn check_revocation(item: &Value, about: &About) -> Result<(), VerifyError> {
    if denies(item, "not_found")
        && let Some(uid) = read(item, "uid")?
        && RevocationStatus::of(uid, about)?.kind.is_some()
    {
        return Err(VerifyError::Mismatch("error"));
    }
    let is_typed = matches!(item["type"].as_str(), Some("attestation" | "delegation"));
    if !is_typed && !has_any(item, &OF_REVOCATION) {
        return Ok(());
    }
    let agree_with = |status: RevocationStatus| {
        let proved = json!(status);
        let mut names = OF_REVOCATION.into_iter().chain(["type"]);
        names.try_for_each(|name| agree(item, name, &proved[name]))
    };
    if let Some(id) = read::<Option<Uid>>(item, "delegation_id")? {
        let record = about.payload(&Topic::Delegation(id))?;
        let record = record.ok_or(VerifyError::Mismatch("delegation_id"))?;
        agree(item, "uid", &json!(id))?;
        return agree_with(RevocationStatus::of_delegation(&record, about)?);
    }
    agree_with(RevocationStatus::of(read(item, "uid")?, about)?)
}

fn check_delegation(item: &Value, about: &About, now: Timestamp) -> Result<(), VerifyError> {
    let is_valid = item.get("valid").is_some_and(|valid| valid != false);
    let is_denied = denies(item, "delegation_not_found");
    let says_more = is_valid || has_any(item, &OF_DELEGATION);
    let Some(id) = read::<Option<Uid>>(item, "delegation_id")? else {
        // Only a verdict that no delegation was found may name the parties and no ID.
        let names_parties = item.get("delegator").or(item.get("delegate")).is_some();
        if says_more
            || is_denied
            || names_parties && (item["valid"] != false || !item["status"].is_null())
        {
            return Err(VerifyError::Mismatch("delegation_id"));
        }
        return Ok(());
    };
    let record: DelegationRecord = match (about.payload(&Topic::Delegation(id))?, item.get("error"))
    {
        (Some(record), None) if !is_denied => record,
        (None, Some(_)) if !says_more && item.get("status").is_none() => return Ok(()),
        _ => return Err(VerifyError::Mismatch("delegation_id")),
    };
    let status = record.status(about, now)?;
    let is_revoked = record.revocation(about)?.is_some();
    let scope = match item["scope"] {
        Value::Object(_) => "scope/capabilities",
        _ => "scope",
    };
    for (path, proved) in [
        ("id", json!(id)),
        ("delegator", json!(record.delegator)),
        ("delegate", json!(record.delegate)),
        (scope, json!(record.scope())),
        ("scope/bits", json!(record.scope_bits())),
        ("scope/total_capabilities", json!(record.scope().len())),
        ("resources", json!(record.resources())),
        ("chain_id", json!(record.chain_id)),
        ("created_at", json!(record.created_at)),
        ("expiry_time", json!(record.expires_at)),
        ("days_until_expiry", json!(record.days_until_expiry(now))),
        ("status", json!(status)),
        ("details/not_expired", json!(!record.has_expired(now))),
        ("details/not_revoked", json!(!is_revoked)),
    ] {
        agree(item, path, &proved)?;
    }
    check_token(item, id)?;
    if is_valid {
        let (resource, action): (Did, &str) = (read(item, "resource")?, read(item, "action")?);
        let grants = record.live_grants(about, now)?;
        if !(grants.iter()).any(|grant| grant.with == resource && grant.covers(action)) {
            return Err(VerifyError::Mismatch("valid"));
        }
    }
    Ok(())
}

/// Each form in which the response holds the token must be the token `id`.
fn check_token(item: &Value, id: Uid) -> Result<(), VerifyError> {
    for (name, text) in [
        ("archive", item.get("archive")),
        ("transaction", item.pointer("/transaction/data")),
    ] {
        let Some(text) = text else { continue };
        let delegation = Delegation::decode(text.as_str().unwrap_or_default().as_bytes()).ok();
        let delegation = (delegation.filter(|it| Uid::from(it.token().fingerprint()) == id))
            .ok_or(VerifyError::Mismatch(name))?;
        agree(item, "jwt", &delegation.token().to_jwt().into())?;
        let proofs = (delegation.tokens()).filter(|token| token.cid() != delegation.cid());
        agree(item, "proofs", &proofs.map(Token::to_jwt).collect())?;
    }
    if has_any(item, &["jwt", "proofs"]) && item.get("archive").is_none() {
        return Err(VerifyError::Mismatch("jwt"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{iil::Record, resolver::AttestationRecord};

    #[test]
    fn an_attestations_status_follows_from_its_record() {
        let (uid, did) = (Uid([1; 32]), "did:web:a".parse::<Did>().unwrap());
        let time = Timestamp::from_micros(1);
        let mut record = AttestationRecord::new(uid, did.clone(), did.clone(), uid, 0, time);
        for revoked in [false, true] {
            record.revoked_at = revoked.then_some(time);
            record.revoked_by = revoked.then(|| did.clone());
            let records = [(Topic::Attestation(uid), Record::new(&record).ok())].into();
            let about = About { records };
            let holds = |item| check_revocation(&item, &about).is_ok();
            assert!(holds(
                json!({ "uid": uid, "type": "attestation", "revoked": revoked })
            ));
            assert!(!holds(json!({ "uid": uid, "revoked": !revoked })));
            assert!(!holds(json!({ "revoked": revoked })));
            assert_eq!(holds(json!({ "uid": uid, "revoked_by": did })), revoked);
        }
    }
}
