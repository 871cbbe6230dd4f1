//! Storing a delegation, and saying why one is revoked.

use super::{Ability, Revoke};
use crate::{
    Cid,
    ucan::{
        FormatError, Map,
        fields::{map, optional, required},
    },
};

/// `delegation/store`: has the node keep and publish a delegation. The resource is its issuer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoreDelegation {
    /// The token, which is attached with all of its proofs.
    pub ucan: Cid,
}

impl Ability for StoreDelegation {
    const CAN: &'static str = "delegation/store";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        required(nb, "ucan").map(|ucan| Self { ucan })
    }

    fn to_nb(&self) -> Map {
        map([("ucan", self.ucan.into())])
    }
}

/// `ucan/revoke`, with the argument `reason` beside ucanto's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RevokeWithReason {
    /// What is revoked.
    pub revoke: Revoke,
    /// Why. It is published.
    pub reason: Option<String>,
}

impl Ability for RevokeWithReason {
    const CAN: &'static str = Revoke::CAN;

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            revoke: Revoke::from_nb(nb)?,
            reason: optional(nb, "reason")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = self.revoke.to_nb();
        nb.extend((self.reason.clone()).map(|reason| ("reason".into(), reason.into())));
        nb
    }
}
