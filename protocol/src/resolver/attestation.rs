//! What one principal says of another, and the schemas that such statements follow.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{
    canonical_json,
    identity::Did,
    iil::{Payload, Uid},
    log::Timestamp,
};

/// An issuer's statement about a subject.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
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
}
