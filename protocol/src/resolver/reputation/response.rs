//! Checking what a response says of scores.

use serde_json::{Value, json};

use crate::{
    iil::{About, Record, Topic, Verified, VerifyError},
    resolver::fields::{agree, has_any, items, read},
    state::records,
};

/// An object with any of these speaks of the reputation of its `did`.
const CLAIMS: [&str; 6] = [
    "score",
    "tier",
    "breakdown",
    "components",
    "meets_minimum",
    "trend",
];

pub(in crate::resolver) fn check(
    response: &Value,
    proved: &Verified<About>,
) -> Result<(), VerifyError> {
    for identity in items(response, "identities").filter(|it| has_any(it, &["reputation_score"])) {
        let score = proved.reputation(&read(identity, "did")?)?.score;
        agree(identity, "reputation_score", score)?;
    }
    let claims = [response].into_iter().chain(items(response, "results"));
    (claims.filter(|claim| has_any(claim, &CLAIMS))).try_for_each(|claim| check_one(claim, proved))
}

/// Checks the copy of a record's path that a response gives beside the answer's own.
fn check_path(
    path: &Value,
    topic: &Topic,
    record: Option<&Record>,
    proved: &Verified<About>,
) -> Option<()> {
    let [steps]: [String; 1] = read(path, "proof").ok()?;
    let steps = hex::decode(steps.strip_prefix("0x")?).ok()?;
    let (root, key) = (&proved.head.round.state.records, topic.key());
    match record {
        Some(record) => {
            records::verify_hashed_presence(root, &key, &record.hashid().0, &steps).ok()
        }
        None => records::verify_absence(root, &key, &steps).ok(),
    }
}

fn check_one(claim: &Value, proved: &Verified<About>) -> Result<(), VerifyError> {
    let subject = read(claim, "did")?;
    let reputation = proved.reputation(&subject)?;
    let (score, tier) = (reputation.score, reputation.tier);
    agree(claim, "score", score)?;
    agree(claim, "tier", tier)?;
    if has_any(claim, &["meets_minimum", "min_score"]) {
        let least: u32 = read(claim, "min_score")?;
        agree(claim, "meets_minimum", score >= least)?;
    }
    let topic = Topic::Reputation(subject);
    let record = proved.content.records.get(&topic).and_then(Option::as_ref);
    let leaf = record.map(|record| format!("0x{}", record.hashid()));
    for field in ["merkle_proof", "proof"] {
        if let Some(path) = claim.get(field) {
            check_path(path, &topic, record, proved).ok_or(VerifyError::Mismatch(field))?;
        }
    }
    let root = hex::encode(proved.head.round.state.records);
    let path =
        json!({ "leaf": leaf, "root": format!("0x{root}"), "index": proved.head.round.index });
    for (field, expected) in [
        ("breakdown", json!(reputation.breakdown)),
        ("components", json!(reputation.components)),
        ("merkle_proof", path.clone()),
        ("proof", path),
    ] {
        if claim.get(field).is_some() {
            agree(claim, field, expected)?;
        }
    }
    match items(claim, "history").next() {
        Some(latest) => agree(latest, "score", score).and(agree(latest, "tier", tier)),
        None => Ok(()),
    }
}
