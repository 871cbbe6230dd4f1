//! What one principal says of another, and the schemas that such statements follow.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{
    fields::{agree, equal, has_any, items, read},
    schema::{check_outline, proved_schema},
};
use crate::{
    block::sha256,
    canonical_json::{self, JsonError},
    identity::Did,
    iil::{About, Payload, Topic, Uid, Verified, VerifyError},
    log::Timestamp,
};

/// An issuer's statement about a subject.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct AttestationRecord {
    /// Its name.
    pub uid: Uid,
    /// Who says it.
    pub issuer: Did,
    /// Whom it is about.
    pub subject: Did,
    /// The schema that `data` was checked against.
    pub schema_uid: Uid,
    /// What is said.
    #[serde(deserialize_with = "canonical_json::object")]
    pub data: Map<String, Value>,
    /// The round in which it was issued.
    pub round: u64,
    /// That round's time.
    pub issued_at: Timestamp,
    /// When it stops holding.
    pub expiry_time: Option<Timestamp>,
    /// Whether the issuer may take it back.
    pub revocable: bool,
    /// When it was taken back.
    pub revoked_at: Option<Timestamp>,
    /// By whom.
    pub revoked_by: Option<Did>,
    /// Why, in the revoker's words.
    pub revocation_reason: Option<String>,
}

impl Payload for AttestationRecord {
    const KIND: &'static str = "attestation";
}

impl AttestationRecord {
    /// A revocable attestation with no data and no expiry, issued in `round` at `issued_at`.
    pub fn new(
        uid: Uid,
        issuer: Did,
        subject: Did,
        schema_uid: Uid,
        round: u64,
        issued_at: Timestamp,
    ) -> Self {
        Self {
            uid,
            issuer,
            subject,
            schema_uid,
            data: Map::new(),
            round,
            issued_at,
            expiry_time: None,
            revocable: true,
            revoked_at: None,
            revoked_by: None,
            revocation_reason: None,
        }
    }

    /// Whether its expiry has come by `now`.
    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expiry_time.is_some_and(|expiry| expiry <= now)
    }

    /// `0x` and the SHA-256 of the data's canonical JSON.
    pub fn data_hash(&self) -> Result<String, JsonError> {
        let text = canonical_json::to_string(&self.data.clone().into())?;
        Ok(format!("0x{}", hex::encode(sha256(text.as_bytes()))))
    }
}

/// Checks a response that gives an attestation, or a list of them.
pub(super) fn check(response: &Value, proved: &Verified<About>) -> Result<(), VerifyError> {
    let record = |claim| {
        let topic = Topic::Attestation(read(claim, "uid")?);
        let record: Option<AttestationRecord> = proved.content.payload(&topic)?;
        record.ok_or(VerifyError::Mismatch("attestation"))
    };
    let now = proved.head.round.timestamp;
    for claim in items(response, "attestations") {
        let record = record(claim)?;
        equal(claim, "issuer", &record.issuer)?;
        equal(claim, "subject", &record.subject)?;
        equal(claim, "schema_uid", record.schema_uid)?;
        equal(
            claim,
            "schema_name",
            proved_schema(proved, record.schema_uid)?.name,
        )?;
        equal(claim, "issued_at", record.issued_at)?;
        equal(claim, "expiry_time", record.expiry_time)?;
        equal(claim, "revoked", record.revoked_at.is_some())?;
        equal(claim, "expired", record.has_expired(now))?;
        equal(claim, "data", &record.data)?;
        equal(
            claim,
            "issuer_reputation",
            proved.reputation(&record.issuer)?.score,
        )?;
    }

    let has_group = |field: &&str| response[*field].is_object();
    let groups = [
        "issuer",
        "subject",
        "schema",
        "timestamps",
        "status",
        "data",
    ];
    if !(groups.iter().any(has_group) || has_any(response, &["data_hash"])) {
        return Ok(());
    }
    let record = record(response)?;
    let (revoked, expired) = (record.revoked_at.is_some(), record.has_expired(now));
    let reputation = proved.reputation(&record.issuer)?.score;
    let issuer =
        json!({ "did": record.issuer, "address": record.issuer, "reputation": reputation });
    agree(response, "issuer", issuer)?;
    agree(
        response,
        "subject",
        json!({ "did": record.subject, "address": record.subject }),
    )?;
    check_outline(
        &response["schema"],
        &proved_schema(proved, record.schema_uid)?,
    )?;
    let times = json!({
        "issued_at": record.issued_at,
        "expiry_time": record.expiry_time,
        "block_number": record.round,
        "revoked_at": record.revoked_at,
    });
    agree(response, "timestamps", times)?;
    let status = json!({
        "revoked": revoked,
        "expired": expired,
        "valid": !(revoked || expired),
        "revocable": record.revocable,
    });
    agree(response, "status", status)?;
    equal(response, "data", &record.data)?;
    equal(response, "data_hash", record.data_hash()?)
}
