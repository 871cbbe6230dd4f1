//! `schema/*` and `attestation/*`

use serde_json::{Map as Members, Value};
use waymark_protocol::{
    Ipld,
    block::sha256,
    iil::{Payload, Record, Uid},
    resolver::{AttestationRecord, SchemaRecord},
    ucan::{
        Map, Outcome,
        ability::{Attest, DeprecateSchema, RegisterSchema, RevokeAttestation},
    },
};
use waymark_storage::Transaction;

use super::{AbilityError, Call, fields, identity::plain_json};
use crate::{
    accounts::{
        attestations,
        attestations::{Matter, Rule, schemas},
        reputation, spaces,
        spaces::Usage,
    },
    ledger::{Table, TableId},
};

/// In canonical JSON.
const LARGEST_RECORD: usize = 4096;
const DEEPEST_JSON: usize = 24;
/// In characters.
const LONGEST_NAME: usize = 64;
const LONGEST_TEXT: usize = 256;
/// Records stay for ever, so revoked and deprecated ones count too.
const SCHEMAS_PER_CREATOR: u64 = 64;
const ATTESTATIONS_PER_ISSUER: u64 = 1024;
const ATTESTATIONS_PER_PAIR: u64 = 64;

/// By issuer.
const ISSUED: Table<u64> = Table::new(TableId::Issued);

/// Makes the error for a bad argument.
type Invalid = fn(String) -> AbilityError;

fn depth(value: &Ipld) -> usize {
    match value {
        Ipld::List(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Ipld::Map(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn json(name: &str, map: Map, invalid: Invalid) -> Result<Members<String, Value>, AbilityError> {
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
) -> Result<(), AbilityError> {
    if text.chars().count() > longest || text.contains(char::is_control) {
        return Err(invalid(format!(
            "{name} has at most {longest} characters, and no control characters"
        )));
    }
    Ok(())
}

fn check_size(payload: &impl Payload, invalid: Invalid) -> Result<(), AbilityError> {
    let record = Record::new(payload).map_err(|error| invalid(error.to_string()))?;
    if record.as_bytes().len() > LARGEST_RECORD {
        return Err(invalid(format!(
            "the record would have more than {LARGEST_RECORD} bytes"
        )));
    }
    Ok(())
}

fn check_count(unit: &'static str, used: u64, limit: u64) -> Result<(), AbilityError> {
    if used >= limit {
        return Err(AbilityError::QuotaExceeded {
            unit,
            used,
            more: 1,
            limit,
        });
    }
    Ok(())
}

/// Follows from the invocation, and is no token's fingerprint.
fn new_uid(call: &Call) -> Uid {
    Uid(sha256(
        &[b"uid ", &call.authorization.fingerprint().0[..]].concat(),
    ))
}

fn written(uid: Uid, round: &Transaction) -> Ipld {
    fields([
        ("uid", uid.to_string().into()),
        ("round", round.round().into()),
        ("time", round.timestamp().to_string().into()),
    ])
}

/// A schema that spaces may act on.
fn open_schema(round: &Transaction, uid: Uid) -> Result<SchemaRecord, AbilityError> {
    if uid == SchemaRecord::OFFER {
        return Err(AbilityError::Forbidden(
            "the schema of offers is the node's own: it attests an offer when it is made, and revokes that when it ends".into(),
        ));
    }
    let schema = schemas::get(round, uid)?.ok_or(AbilityError::SchemaNotFound(uid))?;
    match schema.deprecated_at {
        Some(_) => Err(AbilityError::SchemaDeprecated(uid)),
        None => Ok(schema),
    }
}

pub(super) async fn register_schema(call: Call) -> Result<Outcome, AbilityError> {
    let invalid: Invalid = AbilityError::InvalidSchema;
    let asked: RegisterSchema = call.arguments()?;
    spaces::require_admitted(&call.service, call.resource()).await?;
    let (name, description) = (asked.name, asked.description.unwrap_or_default());
    if name.trim().is_empty() {
        return Err(invalid("name is empty".into()));
    }
    check_text("name", &name, LONGEST_NAME, invalid)?;
    check_text("description", &description, LONGEST_TEXT, invalid)?;
    let least = u32::try_from(asked.min_issuer_reputation.unwrap_or(0)).ok();
    let least = (least.filter(|least| *least <= 100))
        .ok_or_else(|| invalid("min_issuer_reputation is a score, from 0 to 100".into()))?;

    let creator = call.resource().clone();
    let mut schema = SchemaRecord::new(new_uid(&call), name, creator, Default::default());
    schema.definition = json("definition", asked.definition, invalid)?;
    (schema.description, schema.min_issuer_reputation) = (description, least);
    schema.revocable = asked.revocable.unwrap_or(true);
    check_size(&schema, invalid)?;
    Rule::new(&schema.definition).map_err(|fault| invalid(fault.to_string()))?;

    call.commit(move |call, round| {
        spaces::check(round, &call.service, &schema.creator, Usage::default())?;
        let earlier = schemas::list(round, Some(&schema.creator))?.rows;
        check_count("schemas", earlier.len() as u64, SCHEMAS_PER_CREATOR)?;
        schema.version += earlier
            .iter()
            .filter(|(_, it)| it.name == schema.name)
            .count() as u32;
        schema.created_at = round.timestamp();
        schemas::put(round, &call.service, &schema)?;
        Ok(written(schema.uid, round))
    })
    .await
}

pub(super) async fn deprecate_schema(call: Call) -> Result<Outcome, AbilityError> {
    let DeprecateSchema { uid } = call.arguments()?;
    call.commit(move |call, round| {
        let mut schema = open_schema(round, uid)?;
        if schema.creator != *call.resource() {
            let rule = format!(
                "only its creator, {}, may deprecate the schema",
                schema.creator
            );
            return Err(AbilityError::Forbidden(rule));
        }
        schema.deprecated_at = Some(round.timestamp());
        schemas::put(round, &call.service, &schema)?;
        Ok(written(uid, round))
    })
    .await
}

pub(super) async fn issue(call: Call) -> Result<Outcome, AbilityError> {
    let invalid: Invalid = AbilityError::InvalidAttestation;
    let asked: Attest = call.arguments()?;
    spaces::require_admitted(&call.service, call.resource()).await?;
    let expiry_time = asked.expiry().map_err(|error| invalid(error.to_string()))?;
    let (uid, issuer) = (new_uid(&call), call.resource().clone());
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

    call.commit(move |call, round| {
        (record.round, record.issued_at) = (round.round(), round.timestamp());
        if record.has_expired(record.issued_at) {
            return Err(invalid("expiry_time is in the past".into()));
        }
        let schema = open_schema(round, record.schema_uid)?;
        record.revocable = asked.revocable.unwrap_or(schema.revocable);
        if record.revocable && !schema.revocable {
            return Err(invalid(
                "attestations under this schema cannot be revocable".into(),
            ));
        }
        let rule = Rule::new(&schema.definition).map_err(AbilityError::internal)?;
        (rule.check(&record.data.clone().into(), "data")).map_err(|it| invalid(it.to_string()))?;
        charge_issuer(call, round, &record, schema.min_issuer_reputation)?;
        attestations::issue(round, &call.service, &record)?;
        Ok(written(uid, round))
    })
    .await
}

/// Counts `record` against its issuer, if that has a score of `least` and room for one more.
fn charge_issuer(
    call: &Call,
    round: &mut Transaction,
    record: &AttestationRecord,
    least: u32,
) -> Result<(), AbilityError> {
    let issuer = &record.issuer;
    spaces::check(round, &call.service, issuer, Usage::default())?;
    let score = reputation::facts(round, issuer)?
        .at(round.timestamp())
        .score;
    if score < least {
        return Err(AbilityError::Forbidden(format!(
            "the schema's min_issuer_reputation is {least}, and the issuer's score is {score}"
        )));
    }
    if spaces::is_exempt(&call.service, issuer) {
        return Ok(());
    }
    let earlier = attestations::list(round, Matter::Subject(&record.subject), Some(issuer))?.rows;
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

/// It needs no admission, so that a space that was dismissed can still take its word back.
pub(super) async fn revoke(call: Call) -> Result<Outcome, AbilityError> {
    let RevokeAttestation { uid, reason } = call.arguments()?;
    let text = reason.as_deref().unwrap_or_default();
    check_text(
        "reason",
        text,
        LONGEST_TEXT,
        AbilityError::InvalidAttestation,
    )?;
    call.commit(move |call, round| {
        let record = attestations::get(round, uid)?;
        let mut record = record.ok_or(AbilityError::AttestationNotFound(uid))?;
        let obstacle = if record.issuer != *call.resource() {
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
            return Err(AbilityError::Forbidden(obstacle));
        }
        if record.revoked_at.is_some() {
            return Err(AbilityError::AttestationRevoked(uid));
        }
        attestations::revoke(round, &call.service, &mut record, reason)?;
        Ok(written(uid, round))
    })
    .await
}
