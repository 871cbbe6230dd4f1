//! The abilities that change a `did:aip`. None can be delegated: the resource must be the issuer.

use super::{Ability, FormatError, Map, list, map, optional, required};
use crate::identity::{Did, SigningKey};

/// `identity/rotate`: gives the identity another key.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rotate {
    /// The new key.
    pub key: Did,
    /// The identity's epoch.
    pub epoch: u64,
    /// The new key's signature, so that no key is claimed against its holder's will.
    pub consent: Vec<u8>,
}

impl Rotate {
    /// Has `key` consent to sign for `identity`, which is in `epoch` on the node whose key is `node`.
    pub fn new(node: &Did, identity: &Did, epoch: u64, key: &SigningKey) -> Self {
        Self {
            key: key.did().clone(),
            epoch,
            consent: key.sign(&terms(node, identity, epoch)).into(),
        }
    }

    /// Whether the new key has consented to that.
    pub fn has_consent(&self, node: &Did, identity: &Did) -> bool {
        (self.key).verify(&terms(node, identity, self.epoch), &self.consent)
    }
}

fn terms(node: &Did, identity: &Did, epoch: u64) -> Vec<u8> {
    format!("{} {node} {identity} {epoch}", Rotate::CAN).into_bytes()
}

impl Ability for Rotate {
    const CAN: &'static str = "identity/rotate";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            key: required(nb, "key")?,
            epoch: required(nb, "epoch")?,
            consent: required::<&[u8]>(nb, "consent")?.into(),
        })
    }

    fn to_nb(&self) -> Map {
        map([
            ("key", self.key.as_str().into()),
            ("epoch", self.epoch.into()),
            ("consent", self.consent.clone().into()),
        ])
    }
}

/// `identity/guardians`: says who may recover the identity.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SetGuardians {
    /// Each is a `did:key` or a `did:aip`.
    pub guardians: Vec<Did>,
    /// How many of them must agree; 0 if there are none.
    pub threshold: u64,
}

impl Ability for SetGuardians {
    const CAN: &'static str = "identity/guardians";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            guardians: required(nb, "guardians")?,
            threshold: required(nb, "threshold")?,
        })
    }

    fn to_nb(&self) -> Map {
        map([
            ("guardians", list(self.guardians.iter().map(Did::as_str))),
            ("threshold", self.threshold.into()),
        ])
    }
}

/// `identity/deactivate`: ends the identity for good.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deactivate;

impl Ability for Deactivate {
    const CAN: &'static str = "identity/deactivate";

    fn from_nb(_: &Map) -> Result<Self, FormatError> {
        Ok(Self)
    }

    fn to_nb(&self) -> Map {
        Map::new()
    }
}

/// `identity/approve`: a guardian's vote. The resource is the guardian.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Approve {
    /// The identity that it guards.
    pub identity: Did,
    /// That identity's epoch.
    pub epoch: u64,
    /// The key that may recover it. With none, the guardian accepts its role and withdraws any vote.
    pub key: Option<Did>,
}

impl Ability for Approve {
    const CAN: &'static str = "identity/approve";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            identity: required(nb, "identity")?,
            epoch: required(nb, "epoch")?,
            key: optional(nb, "key")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([
            ("identity", self.identity.as_str().into()),
            ("epoch", self.epoch.into()),
        ]);
        let key = self.key.as_ref();
        nb.extend(key.map(|key| ("key".into(), key.as_str().into())));
        nb
    }
}

/// `identity/recover`: takes over an identity. The resource is the key that its guardians approved.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recover {
    /// The identity.
    pub identity: Did,
}

impl Ability for Recover {
    const CAN: &'static str = "identity/recover";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        required(nb, "identity").map(|identity| Self { identity })
    }

    fn to_nb(&self) -> Map {
        map([("identity", self.identity.as_str().into())])
    }
}
