//! Whether a delegation or an attestation still holds. A node and a verifier run the same code.

use serde::{Deserialize, Serialize};

use super::{AgentRecord, AttestationRecord, DelegationRecord, Grant, ProofPath, Records};
use crate::{
    identity::Did,
    iil::{Topic, Uid},
    log::Timestamp,
};

/// Where a stored delegation stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DelegationStatus {
    /// One of its paths holds.
    Active,
    /// Every path has expired.
    Expired,
    /// Every path has been cut by a revocation.
    Revoked,
    /// No path holds, for another reason: most often a key that signed has been replaced.
    Invalid,
}

impl ProofPath {
    fn holds<R: Records>(&self, records: &R, now: Timestamp) -> Result<bool, R::Error> {
        for (issuer, key) in self.links.iter().filter_map(|link| link.signer.as_ref()) {
            let agent: Option<AgentRecord> = records.read(&Topic::Agent(issuer.clone()))?;
            if agent.is_none_or(|agent| agent.signer() != Some(key)) {
                return Ok(false);
            }
        }
        Ok(self.revocation(records)?.is_none() && self.expires_at.is_none_or(|end| now < end))
    }
}

impl DelegationRecord {
    /// What comes by the paths that hold at `now`.
    pub fn live_grants<R: Records>(
        &self,
        records: &R,
        now: Timestamp,
    ) -> Result<Vec<&Grant>, R::Error> {
        let mut grants = Vec::new();
        for path in &self.paths {
            if path.holds(records, now)? {
                grants.extend(&path.grants);
            }
        }
        Ok(grants)
    }

    /// Where it stands at `now`.
    pub fn status<R: Records>(
        &self,
        records: &R,
        now: Timestamp,
    ) -> Result<DelegationStatus, R::Error> {
        Ok(if self.revocation(records)?.is_some() {
            DelegationStatus::Revoked
        } else if self.has_expired(now) {
            DelegationStatus::Expired
        } else if self.live_grants(records, now)?.is_empty() {
            DelegationStatus::Invalid
        } else {
            DelegationStatus::Active
        })
    }
}

/// Whether an attestation or a delegation is revoked.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RevocationStatus {
    /// `attestation` or `delegation`; `None` if the node has neither.
    #[serde(rename = "type")]
    pub kind: Option<&'static str>,
    /// `None` if the node has neither, since it then cannot tell whose revocation would count.
    pub revoked: Option<bool>,
    /// When it was revoked.
    pub revoked_at: Option<Timestamp>,
    /// By whom.
    pub revoked_by: Option<Did>,
    /// Why, in the revoker's words.
    pub revocation_reason: Option<String>,
    /// The ID of the token that was revoked: the delegation, or one above it.
    pub revoked_token: Option<Uid>,
}

impl RevocationStatus {
    /// The status of whatever `uid` names.
    pub fn of<R: Records>(uid: Uid, records: &R) -> Result<Self, R::Error> {
        if let Some(found) = records.read::<AttestationRecord>(&Topic::Attestation(uid))? {
            return Ok(Self {
                kind: Some("attestation"),
                revoked: Some(found.revoked_at.is_some()),
                revoked_at: found.revoked_at,
                revoked_by: found.revoked_by,
                revocation_reason: found.revocation_reason,
                revoked_token: None,
            });
        }
        let delegation: Option<DelegationRecord> = records.read(&Topic::Delegation(uid))?;
        delegation.map_or_else(
            || Ok(Self::default()),
            |it| Self::of_delegation(&it, records),
        )
    }

    /// The status of a stored delegation.
    pub fn of_delegation<R: Records>(
        delegation: &DelegationRecord,
        records: &R,
    ) -> Result<Self, R::Error> {
        let revocation = delegation.revocation(records)?;
        let mut status = Self {
            kind: Some("delegation"),
            revoked: Some(revocation.is_some()),
            ..Self::default()
        };
        if let Some(revocation) = revocation {
            status.revoked_token = format!("0x{}", revocation.fingerprint).parse().ok();
            status.revoked_at = revocation.revoked_at;
            status.revoked_by = Some(revocation.revoker);
            status.revocation_reason = revocation.reason;
        }
        Ok(status)
    }
}
