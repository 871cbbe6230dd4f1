//! The rules for what spaces ask of schemas and attestations.
//!
//! A `draft_` function checks what needs no store, so that the sequencer is spared that work.

use serde_json::{Map as Members, Value};
use waymark_protocol::{
    Ipld,
    identity::Did,
    iil::{Payload, Record, Uid},
    resolver::{AttestationRecord, SchemaRecord},
    ucan::{
        Map,
        ability::{Attest, RegisterSchema},
    },
};
use waymark_storage::Transaction;

use super::{Matter, rule::Rule, schemas};
use crate::{
    accounts::{
        json::plain_json,
        policy::Policy,
        refusal::{AccountRefusal, Fault},
        reputation, spaces,
    },
    ledger::rows::accounts::{ISSUED, Usage},
};

/// The most bytes that a record may have, in canonical JSON.
const LARGEST_RECORD: usize = 4096;
const DEEPEST_JSON: usize = 24;
/// The most characters that a schema's name may have.
const LONGEST_NAME: usize = 64;
const LONGEST_TEXT: usize = 256;
/// Records stay for ever, so revoked and deprecated ones count too.
const SCHEMAS_PER_CREATOR: u64 = 64;
const ATTESTATIONS_PER_ISSUER: u64 = 1024;
const ATTESTATIONS_PER_PAIR: u64 = 64;

/// Makes the error for a bad argument.
type Invalid = fn(String) -> AccountRefusal;

fn depth(value: &Ipld) -> usize {
    match value {
        Ipld::List(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Ipld::Map(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn json(name: &str, map: Map, invalid: Invalid) -> Result<Members<String, Value>, AccountRefusal> {
    let value = Ipld::Map(map);
    if depth(&value) > DEEPEST_JSON {
        return Err(invalid(format!(
            "{name} is nested more than {DEEPEST_JSON} deep"
        )));
    }
    match plain_json(value) {
        Some(Value::Object(members)) => Ok(members),
        _ => Err(invalid(format!(
            "{name} may hold no bytes or links, and no numbers but integers within 2^53"
        ))),
    }
}

fn check_text(
    name: &str,
    text: &str,
    longest: usize,
    invalid: Invalid,
) -> Result<(), AccountRefusal> {
    if text.chars().count() > longest || text.contains(char::is_control) {
        return Err(invalid(format!(
            "{name} has at most {longest} characters, and no control characters"
        )));
    }
    Ok(())
}

fn check_size(payload: &impl Payload, invalid: Invalid) -> Result<(), AccountRefusal> {
    let record = Record::new(payload).map_err(|error| invalid(error.to_string()))?;
    if record.as_bytes().len() > LARGEST_RECORD {
        return Err(invalid(format!(
            "the record would have more than {LARGEST_RECORD} bytes"
        )));
    }
    Ok(())
}

fn check_count(unit: &'static str, used: u64, limit: u64) -> Result<(), AccountRefusal> {
    if used >= limit {
        return Err(AccountRefusal::QuotaExceeded {
            unit,
            used,
            more: 1,
            limit,
        });
    }
    Ok(())
}

/// A schema that spaces may act on.
fn open_schema(round: &Transaction, uid: Uid) -> Result<SchemaRecord, AccountRefusal> {
    if uid == SchemaRecord::OFFER {
        return Err(AccountRefusal::Forbidden(
            "the schema of offers is the node's own: it attests an offer when it is made, and revokes that when it ends".into(),
        ));
    }
    let schema = schemas::get(round, uid)?.ok_or(AccountRefusal::SchemaNotFound(uid))?;
    match schema.deprecated_at {
        Some(_) => Err(AccountRefusal::SchemaDeprecated(uid)),
        None => Ok(schema),
    }
}

/// The record of the schema that `creator` asks for, if it is well formed.
pub(crate) fn draft_schema(
    uid: Uid,
    creator: Did,
    asked: RegisterSchema,
) -> Result<SchemaRecord, AccountRefusal> {
    let invalid: Invalid = AccountRefusal::InvalidSchema;
    let (name, description) = (asked.name, asked.description.unwrap_or_default());
    if name.trim().is_empty() {
        return Err(invalid("name is empty".into()));
    }
    check_text("name", &name, LONGEST_NAME, invalid)?;
    check_text("description", &description, LONGEST_TEXT, invalid)?;
    let least = u32::try_from(asked.min_issuer_reputation.unwrap_or(0)).ok();
    let least = (least.filter(|least| *least <= 100))
        .ok_or_else(|| invalid("min_issuer_reputation is a score, from 0 to 100".into()))?;

    let mut schema = SchemaRecord::new(uid, name, creator, Default::default());
    schema.definition = json("definition", asked.definition, invalid)?;
    (schema.description, schema.min_issuer_reputation) = (description, least);
    schema.revocable = asked.revocable.unwrap_or(true);
    check_size(&schema, invalid)?;
    Rule::new(&schema.definition).map_err(|it| invalid(it.to_string()))?;

    Ok(schema)
}

/// Stores a drafted schema, as the next version of those that its creator gave the same name.
pub(crate) fn register_schema(
    round: &mut Transaction,
    policy: &Policy,
    mut schema: SchemaRecord,
) -> Result<(), AccountRefusal> {
    spaces::check(round, policy, &schema.creator, Usage::default())?;
    let earlier = schemas::list(round, Some(&schema.creator))?.rows;
    check_count("schemas", earlier.len() as u64, SCHEMAS_PER_CREATOR)?;
    schema.version += earlier
        .iter()
        .filter(|(_, it)| it.name == schema.name)
        .count() as u32;
    schema.created_at = round.timestamp();
    Ok(schemas::put(round, policy, &schema)?)
}

/// Closes a schema to new attestations, if `asker` created it.
pub(crate) fn deprecate_schema(
    round: &mut Transaction,
    policy: &Policy,
    asker: &Did,
    uid: Uid,
) -> Result<(), AccountRefusal> {
    let mut schema = open_schema(round, uid)?;
    if schema.creator != *asker {
        let rule = format!(
            "only its creator, {}, may deprecate the schema",
            schema.creator
        );
        return Err(AccountRefusal::Forbidden(rule));
    }
    schema.deprecated_at = Some(round.timestamp());
    schemas::put(round, policy, &schema)?;
    Ok(())
}

/// A well-formed attestation that has yet to be checked against its schema and its issuer.
pub(crate) struct AttestationDraft {
    record: AttestationRecord,
    /// If the issuer does not say, the schema decides.
    revocable: Option<bool>,
}

pub(crate) fn draft_attestation(
    uid: Uid,
    issuer: Did,
    asked: Attest,
) -> Result<AttestationDraft, AccountRefusal> {
    let invalid: Invalid = AccountRefusal::InvalidAttestation;
    let expiry_time = asked.expiry().map_err(|error| invalid(error.to_string()))?;

    let mut record = AttestationRecord::new(
        uid,
        issuer,
        asked.subject,
        asked.schema_uid,
        0,
        Default::default(),
    );
    (record.data, record.expiry_time) = (json("data", asked.data, invalid)?, expiry_time);
    check_size(&record, invalid)?;

    let revocable = asked.revocable;
    Ok(AttestationDraft { record, revocable })
}

/// Stores a drafted attestation, if its schema allows it and its issuer may give another.
pub(crate) fn issue(
    round: &mut Transaction,
    policy: &Policy,
    draft: AttestationDraft,
) -> Result<(), AccountRefusal> {
    let invalid: Invalid = AccountRefusal::InvalidAttestation;
    let AttestationDraft {
        mut record,
        revocable,
    } = draft;
    (record.round, record.issued_at) = (round.round(), round.timestamp());
    if record.has_expired(record.issued_at) {
        return Err(invalid("expiry_time is in the past".into()));
    }
    let schema = open_schema(round, record.schema_uid)?;
    record.revocable = revocable.unwrap_or(schema.revocable);
    if record.revocable && !schema.revocable {
        return Err(invalid(
            "attestations under this schema cannot be revocable".into(),
        ));
    }
    let rule = Rule::new(&schema.definition).map_err(Fault::internal)?;
    (rule.check(&record.data.clone().into(), "data")).map_err(|it| invalid(it.to_string()))?;
    charge_issuer(round, policy, &record, schema.min_issuer_reputation)?;
    super::store_issued(round, policy, &record)?;
    Ok(())
}

/// Counts `record` against its issuer, if that has a score of `least` and room for one more.
fn charge_issuer(
    round: &mut Transaction,
    policy: &Policy,
    record: &AttestationRecord,
    least: u32,
) -> Result<(), AccountRefusal> {
    let issuer = &record.issuer;
    spaces::check(round, policy, issuer, Usage::default())?;
    let score = reputation::facts(round, issuer)?
        .at(round.timestamp())
        .score;
    if score < least {
        return Err(AccountRefusal::Forbidden(format!(
            "the schema's min_issuer_reputation is {least}, and the issuer's score is {score}"
        )));
    }
    if policy.exempts(issuer) {
        return Ok(());
    }
    let earlier = super::list(round, Matter::Subject(&record.subject), Some(issuer))?.rows;
    check_count(
        "attestations about this subject",
        earlier.len() as u64,
        ATTESTATIONS_PER_PAIR,
    )?;
    let key = [issuer.as_str().as_bytes()];
    let issued = ISSUED.get(round, &key)?.unwrap_or(0);
    check_count("attestations", issued, ATTESTATIONS_PER_ISSUER)?;
    Ok(ISSUED.put(round, &key, &(issued + 1))?)
}

/// Checks the reason that an issuer gives for a revocation.
pub(crate) fn check_reason(reason: Option<&str>) -> Result<(), AccountRefusal> {
    let text = reason.unwrap_or_default();
    check_text(
        "reason",
        text,
        LONGEST_TEXT,
        AccountRefusal::InvalidAttestation,
    )
}

/// Revokes an attestation that `asker` issued. No admission is needed, so that a space that was
/// dismissed can still take its word back.
pub(crate) fn revoke(
    round: &mut Transaction,
    policy: &Policy,
    asker: &Did,
    uid: Uid,
    reason: Option<String>,
) -> Result<(), AccountRefusal> {
    let record = super::get(round, uid)?;
    let mut record = record.ok_or(AccountRefusal::AttestationNotFound(uid))?;
    let obstacle = if record.issuer != *asker {
        Some(format!(
            "only its issuer, {}, may revoke the attestation",
            record.issuer
        ))
    } else if record.schema_uid == SchemaRecord::OFFER {
        Some("the attestation of an offer is revoked by retracting the offer".into())
    } else {
        (!record.revocable).then(|| "the attestation is not revocable".into())
    };
    if let Some(obstacle) = obstacle {
        return Err(AccountRefusal::Forbidden(obstacle));
    }
    if record.revoked_at.is_some() {
        return Err(AccountRefusal::AttestationRevoked(uid));
    }
    super::store_revoked(round, policy, &mut record, reason)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use waymark_protocol::{identity::SigningKey, log::Timestamp};
    use waymark_storage::{SledBackend, Store};

    use super::*;
    use crate::accounts::attestations::get;

    const SCHEMA: Uid = Uid([7; 32]);
    const OPERATOR: u8 = 1;
    const ISSUER: u8 = 2;
    const SUBJECT: u8 = 3;
    const STRANGER: u8 = 4;

    fn did(seed: u8) -> Did {
        SigningKey::from_seed([seed; 32]).did().clone()
    }

    fn map(json: Value) -> Map {
        serde_ipld_dagjson::from_slice(json.to_string().as_bytes()).unwrap()
    }

    /// Runs `test` in a round of a new store, dated 2023, in which `ISSUER` is admitted and has
    /// registered `SCHEMA`. That schema asks for an integer `stars`, and `adjust` may change it.
    fn in_round(adjust: fn(&mut RegisterSchema), test: impl FnOnce(&mut Transaction, &Policy)) {
        let folder = tempfile::tempdir().unwrap();
        let now = Timestamp::from_micros(1_700_000_000_000_000);
        let (_store, writer) = Store::open(SledBackend::open(folder.path()).unwrap(), now).unwrap();
        let mut round = writer.begin(now);
        let policy = Policy {
            node: did(0),
            node_key: did(0),
            operator: did(OPERATOR),
            open: false,
            quota_bytes: 0,
            quota_entries: 0,
        };
        spaces::set_admitted(&mut round, &did(ISSUER), true).unwrap();
        let stars = json!({ "properties": { "stars": { "type": "integer" } } });
        let mut asked = RegisterSchema::new("review", map(stars));
        adjust(&mut asked);
        let schema = draft_schema(SCHEMA, did(ISSUER), asked).unwrap();
        register_schema(&mut round, &policy, schema).unwrap();
        test(&mut round, &policy);
    }

    fn review() -> Attest {
        Attest::new(did(SUBJECT), SCHEMA, map(json!({ "stars": 5 })))
    }

    fn attest(
        round: &mut Transaction,
        policy: &Policy,
        issuer: u8,
        asked: Attest,
    ) -> Result<Uid, AccountRefusal> {
        let uid = Uid(rand::random());
        issue(round, policy, draft_attestation(uid, did(issuer), asked)?)?;
        Ok(uid)
    }

    fn score(round: &Transaction) -> u32 {
        let facts = reputation::facts(round, &did(SUBJECT)).unwrap();
        facts.at(round.timestamp()).score
    }

    #[test]
    fn an_attestation_must_fit_its_schema_and_not_have_expired() {
        in_round(
            |asked| asked.revocable = Some(false),
            |round, policy| {
                let mut cases = [review(), review(), review()];
                cases[0].data = map(json!({ "stars": "five" }));
                cases[1].expiry_time = Some("2020-01-01T00:00:00Z".into());
                cases[2].revocable = Some(true);
                for (asked, problem) in cases.into_iter().zip(["data/stars", "past", "revocable"]) {
                    let refusal = attest(round, policy, ISSUER, asked).unwrap_err();
                    assert!(
                        matches!(&refusal, AccountRefusal::InvalidAttestation(why) if why.contains(problem)),
                        "{refusal}"
                    );
                }
                let uid = attest(round, policy, ISSUER, review()).unwrap();
                let revoked = revoke(round, policy, &did(ISSUER), uid, None);
                assert!(matches!(revoked, Err(AccountRefusal::Forbidden(_))));
            },
        );
    }

    #[test]
    fn only_its_issuer_revokes_an_attestation_and_the_score_follows() {
        in_round(
            |_| {},
            |round, policy| {
                let uid = attest(round, policy, ISSUER, review()).unwrap();
                assert!(score(round) > 0);
                let by_operator = revoke(round, policy, &did(OPERATOR), uid, None);
                assert!(matches!(by_operator, Err(AccountRefusal::Forbidden(_))));

                spaces::set_admitted(round, &did(ISSUER), false).unwrap();
                revoke(round, policy, &did(ISSUER), uid, Some("wrong".into())).unwrap();
                let reason = get(round, uid).unwrap().unwrap().revocation_reason;
                assert_eq!((score(round), reason.as_deref()), (0, Some("wrong")));
                let again = revoke(round, policy, &did(ISSUER), uid, None);
                assert!(matches!(again, Err(AccountRefusal::AttestationRevoked(_))));
            },
        );
    }

    #[test]
    fn an_issuer_needs_admission_and_the_score_that_the_schema_asks() {
        in_round(
            |asked| asked.min_issuer_reputation = Some(1),
            |round, policy| {
                let unknown = attest(round, policy, STRANGER, review());
                assert!(matches!(unknown, Err(AccountRefusal::NotAdmitted(_))));
                let unscored = attest(round, policy, ISSUER, review());
                assert!(matches!(unscored, Err(AccountRefusal::Forbidden(_))));
            },
        );
    }

    #[test]
    fn only_the_operator_may_say_any_number_of_things_about_one_subject() {
        in_round(
            |_| {},
            |round, policy| {
                for issuer in [ISSUER, OPERATOR] {
                    for _ in 0..ATTESTATIONS_PER_PAIR {
                        attest(round, policy, issuer, review()).unwrap();
                    }
                }
                let over = attest(round, policy, ISSUER, review());
                assert!(matches!(over, Err(AccountRefusal::QuotaExceeded { .. })));
                attest(round, policy, OPERATOR, review()).unwrap();
            },
        );
    }

    #[test]
    fn only_its_creator_closes_a_schema_and_that_of_offers_is_closed_to_all() {
        in_round(
            |_| {},
            |round, policy| {
                let by_operator = deprecate_schema(round, policy, &did(OPERATOR), SCHEMA);
                assert!(matches!(by_operator, Err(AccountRefusal::Forbidden(_))));
                deprecate_schema(round, policy, &did(ISSUER), SCHEMA).unwrap();
                let late = attest(round, policy, ISSUER, review());
                assert!(matches!(
                    late,
                    Err(AccountRefusal::SchemaDeprecated(SCHEMA))
                ));

                let offer = Attest::new(did(SUBJECT), SchemaRecord::OFFER, Map::new());
                let forged = attest(round, policy, OPERATOR, offer);
                assert!(matches!(forged, Err(AccountRefusal::Forbidden(_))));
            },
        );
    }
}
