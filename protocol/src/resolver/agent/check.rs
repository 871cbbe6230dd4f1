//! Checking what a response says of identities.

use serde_json::{Value, json};

use super::AgentRecord;
use crate::{
    identity::Did,
    iil::{About, Topic, Verified, VerifyError},
    resolver::fields::denies,
};

/// Any one of these makes an object a statement about an identity.
const OWN_FIELDS: [&str; 13] = [
    "controller",
    "active_key",
    "guardians",
    "guardian_count",
    "guardian_threshold",
    "key_rotation_time",
    "key_history",
    "recovery_state",
    "epoch",
    "recoveries",
    "address",
    "is_controller",
    "is_guardian",
];

pub(in crate::resolver) fn check(
    response: &Value,
    verified: &Verified<About>,
) -> Result<(), VerifyError> {
    let about = &verified.content;
    if denies(response, "identity_not_found") {
        return check_absent(response, about);
    }
    if let Some(list) = response.get("identities") {
        let list = list.as_array().ok_or(VerifyError::Mismatch("identities"))?;
        (list.iter()).try_for_each(|item| check_present(item, about))?;
    }
    let has = |field: &&str| response.get(field).is_some();
    let names_one = did(response, "did").is_ok_and(|did| did.is_aip());
    if OWN_FIELDS.iter().any(has) || names_one && ["status", "is_active"].iter().any(has) {
        check_present(response, about)?;
    }
    Ok(())
}

fn did(object: &Value, field: &'static str) -> Result<Did, VerifyError> {
    let did = object[field].as_str().and_then(|text| text.parse().ok());
    did.ok_or(VerifyError::Mismatch(field))
}

fn record(about: &About, did: Did) -> Result<Option<AgentRecord>, VerifyError> {
    about.payload(&Topic::Agent(did))
}

/// Of an address, all that is proved is that it signs for no identity of its own making.
fn check_absent(response: &Value, about: &About) -> Result<(), VerifyError> {
    let has = |field: &&str| *field != "address" && response.get(field).is_some();
    let is_absent = match (response.get("address"), response.get("did")) {
        (Some(_), None) => {
            let address = did(response, "address")?;
            record(about, address.aip())?.is_none_or(|own| own.signer() != Some(&address))
        }
        (None, _) => record(about, did(response, "did")?)?.is_none(),
        _ => false,
    };
    let says_more = OWN_FIELDS.iter().chain(&["identities"]).any(has);
    ((is_absent && !says_more).then_some(())).ok_or(VerifyError::Mismatch("error"))
}

fn check_present(object: &Value, about: &About) -> Result<(), VerifyError> {
    let agent = record(about, did(object, "did")?)?.ok_or(VerifyError::Mismatch("did"))?;
    let status = if agent.is_active {
        "active"
    } else {
        "deactivated"
    };
    let rotated_at = agent.history.last().map(|last| last.rotated_at);
    let recovery = json!({ "votes": agent.votes, "pending": agent.pending });
    let mut proved = vec![
        ("controller", json!(agent.controller)),
        ("active_key", json!(agent.active_key)),
        ("guardians", json!(agent.guardians)),
        ("guardian_count", json!(agent.guardians.len())),
        ("guardian_threshold", json!(agent.threshold)),
        ("status", json!(status)),
        ("is_active", json!(agent.is_active)),
        ("created_at", json!(agent.created_at)),
        ("updated_at", json!(agent.updated_at)),
        ("key_rotation_time", json!(rotated_at)),
        ("key_history", json!(agent.history)),
        ("recovery_state", recovery),
        ("epoch", json!(agent.epoch)),
        ("recoveries", json!(agent.recoveries)),
    ];
    let roles = ["address", "is_controller", "is_guardian"];
    if roles.iter().any(|field| object.get(field).is_some()) {
        let address = did(object, "address")?;
        let is_controller = agent.signer() == Some(&address);
        let is_guardian = agent.guardians.contains(&address);
        if !(is_controller || is_guardian) {
            return Err(VerifyError::Mismatch("address"));
        }
        proved.push(("is_controller", json!(is_controller)));
        proved.push(("is_guardian", json!(is_guardian)));
    }
    let differs = |(field, value): &(&str, Value)| object.get(field).is_some_and(|it| it != value);
    (proved.into_iter().find(differs))
        .map_or(Ok(()), |(field, _)| Err(VerifyError::Mismatch(field)))
}
