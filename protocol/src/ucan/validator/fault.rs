//! Telling the invoker which links failed, and why.

use super::{AuthError, Goal};
use crate::{Cid, identity::Did, ucan::Token};

/// The most faults that one refusal lists.
const MAX_LISTED: usize = 8;

/// What is wrong with one token. Each message completes a sentence about it.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Fault {
    #[error("is missing from the request")]
    Missing,
    #[error("is not a UCAN: {0}")]
    Malformed(String),
    #[error("expired at {}", date(*.0))]
    Expired(u64),
    #[error("is not valid until after {}", date(*.0))]
    Early(u64),
    #[error("does not have a valid signature from {0}")]
    Signature(Did),
    #[error("is signed with neither Ed25519 nor RSA")]
    Algorithm,
    #[error(
        "is issued by {0}, for which there is no known key and no valid attestation from a trusted service"
    )]
    Unattested(Did),
    #[error("is not signed by the active key of {0}")]
    OtherKey(Did),
    #[error("is issued by {0}, which is not registered here or is deactivated")]
    Inactive(Did),
    #[error("was revoked by {0}")]
    Revoked(Did),
    #[error("is issued by {0}, which does not own the resource and gives no proof")]
    Unrooted(Did),
    #[error("has a caveat {0:?} that the invocation does not meet")]
    Caveat(String),
    #[error("is addressed to {audience}, not to {holder}")]
    Audience { audience: Did, holder: Did },
    #[error("grants that ability on another resource only")]
    Resource,
    #[error("does not grant that ability")]
    Ability,
}

impl Fault {
    /// Whether the proof was probably meant for something else.
    fn is_unrelated(&self) -> bool {
        matches!(self, Self::Audience { .. } | Self::Resource | Self::Ability)
    }
}

pub(super) fn refuse(subject: &Token, goal: &Goal, faults: Vec<(Cid, Fault)>) -> AuthError {
    AuthError::Unauthorized(explain(subject, goal, faults))
}

/// Refuses a bearer token, in one of the three ways that HTTP tells apart.
pub(super) fn refuse_bearer(subject: &Token, goal: &Goal, faults: Vec<(Cid, Fault)>) -> AuthError {
    let missing = faults.iter().filter(|(_, fault)| *fault == Fault::Missing);
    let proofs = Vec::from_iter(missing.map(|(cid, _)| *cid).take(MAX_LISTED));
    let is_scope = (faults.iter())
        .all(|(_, fault)| matches!(fault, Fault::Caveat(_) | Fault::Resource | Fault::Ability));
    let message = explain(subject, goal, faults);
    match (proofs.is_empty(), is_scope) {
        (false, _) => AuthError::MissingProofs { message, proofs },
        (true, true) => AuthError::Scope(message),
        (true, false) => AuthError::Unauthorized(message),
    }
}

/// The refusal of `subject`, with the most telling faults first.
fn explain(subject: &Token, goal: &Goal, mut faults: Vec<(Cid, Fault)>) -> String {
    faults.sort_by_key(|(_, fault)| fault.is_unrelated());
    let mut listed = Vec::new();
    for (cid, fault) in faults {
        let role = if cid == *subject.cid() {
            "token"
        } else {
            "proof"
        };
        let sentence = format!("{role} {cid} {fault}");
        if listed.contains(&sentence) {
            continue;
        }
        if listed.len() == MAX_LISTED {
            listed.push("and more".to_owned());
            break;
        }
        listed.push(sentence);
    }
    format!(
        "{} on {} is not authorized: {}",
        goal.ability,
        goal.resource,
        listed.join("; ")
    )
}

fn date(seconds: u64) -> String {
    let time = i64::try_from(seconds)
        .ok()
        .and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    time.map_or_else(|| format!("Unix time {seconds}"), |time| time.to_string())
}
