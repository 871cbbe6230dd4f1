//! Stored delegations, and what follows from the revocations of the tokens that they rest on.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    identity::Did,
    iil::{About, Payload, Topic, Uid, VerifyError},
    log::Timestamp,
    ucan::{Capability, Fingerprint, Token},
};

/// The ability of each of `scope.bits`, from the lowest.
const BITS: [&str; 7] = [
    "store/add",
    "store/remove",
    "ipni/offer",
    "ipni/retract",
    "ucan/revoke",
    "identity/register",
    "delegation/store",
];

/// Where records are read: a node's store, or an answer that proves them.
pub trait Records {
    /// Why a record could not be read.
    type Error;

    /// What the record of `topic` says, or `None` if there is none.
    fn read<P: Payload>(&self, topic: &Topic) -> Result<Option<P>, Self::Error>;
}

impl Records for About {
    type Error = VerifyError;

    fn read<P: Payload>(&self, topic: &Topic) -> Result<Option<P>, VerifyError> {
        self.payload(topic)
    }
}

/// One principal's revocation of a token. Nothing changes or deletes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RevocationRecord {
    /// The revoked token's, in hex.
    pub fingerprint: String,
    /// Who filed it. That alone does not make it count.
    pub revoker: Did,
    /// When. Records from before times were kept have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revoked_at: Option<Timestamp>,
    /// Why, in the revoker's words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl RevocationRecord {
    /// The record of a revocation that is filed at `now`.
    pub fn new(token: &Fingerprint, revoker: Did, reason: Option<String>, now: Timestamp) -> Self {
        Self {
            fingerprint: token.to_string(),
            revoker,
            revoked_at: Some(now),
            reason,
        }
    }
}

impl Payload for RevocationRecord {
    const KIND: &'static str = "revocation";
}

/// A delegation that the node found valid, and keeps.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct DelegationRecord {
    /// The token's fingerprint.
    pub id: Uid,
    /// Its issuer.
    pub delegator: Did,
    /// Its audience.
    pub delegate: Did,
    /// Its fact `chain_id`, if it has one.
    pub chain_id: Option<u64>,
    /// When it was first stored.
    pub created_at: Timestamp,
    /// When the last of its paths expires.
    pub expires_at: Option<Timestamp>,
    /// Every way in which it reaches an owner. One is enough to use it.
    pub paths: Vec<ProofPath>,
}

impl Payload for DelegationRecord {
    const KIND: &'static str = "delegation";
}

/// One way from a delegation up to the owner of a resource.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ProofPath {
    /// What comes down this way.
    pub grants: Vec<Grant>,
    /// When the first of its tokens expires.
    pub expires_at: Option<Timestamp>,
    /// Its tokens, from the owner's down to the delegation.
    pub links: Vec<ProofLink>,
}

/// An ability on a resource. Its caveats are in the token.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Grant {
    /// The resource.
    pub with: Did,
    /// The ability, which may be `*` or end in `/*`.
    pub can: String,
}

impl Grant {
    /// Whether it includes the ability `can`.
    pub fn covers(&self, can: &str) -> bool {
        Capability::new(&self.with, &self.can).covers_ability(can)
    }
}

/// One token on a path.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct ProofLink {
    /// Its fingerprint.
    pub id: Uid,
    /// Whose revocation of it counts on this path.
    pub revokers: Vec<Did>,
    /// If its issuer is a `did:aip`: that, and the key that signed for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signer: Option<(Did, Did)>,
}

impl ProofPath {
    fn revocation_topics(&self) -> impl Iterator<Item = Topic> {
        self.links.iter().flat_map(|link| {
            (link.revokers.iter()).map(|revoker| Topic::Revocation(link.id, revoker.clone()))
        })
    }

    /// The earliest revocation that counts on this path.
    pub(super) fn revocation<R: Records>(
        &self,
        records: &R,
    ) -> Result<Option<RevocationRecord>, R::Error> {
        let mut filed = Vec::<RevocationRecord>::new();
        for topic in self.revocation_topics() {
            filed.extend(records.read(&topic)?);
        }
        Ok(filed.into_iter().min_by_key(|filed| filed.revoked_at))
    }
}

impl DelegationRecord {
    /// The record of `token`, which reaches its owners by `paths`.
    pub fn new(token: &Token, paths: Vec<ProofPath>, created_at: Timestamp) -> Self {
        let ends: Option<Vec<_>> = paths.iter().map(|path| path.expires_at).collect();
        Self {
            id: token.fingerprint().into(),
            delegator: token.issuer().clone(),
            delegate: token.audience().clone(),
            chain_id: Self::chain_id_of(token),
            created_at,
            expires_at: ends.and_then(|ends| ends.into_iter().max()),
            paths,
        }
    }

    /// The fact `chain_id` of `token`, if it is a whole number.
    pub fn chain_id_of(token: &Token) -> Option<u64> {
        let mut facts = token.facts().iter();
        facts.find_map(|fact| fact.get("chain_id")?.clone().try_into().ok())
    }

    /// What it grants. A grant that comes by several paths is there for each.
    pub fn grants(&self) -> impl Iterator<Item = &Grant> {
        self.paths.iter().flat_map(|path| &path.grants)
    }

    /// The abilities that it grants, in order and each once.
    pub fn scope(&self) -> Vec<String> {
        let scope: BTreeSet<_> = self.grants().map(|grant| grant.can.clone()).collect();
        scope.into_iter().collect()
    }

    /// In hex, a bit for each of a node's main abilities that it covers.
    pub fn scope_bits(&self) -> String {
        let is_covered = |can| self.grants().any(|grant| grant.covers(can));
        let bits = (BITS.iter().rev()).fold(0, |bits, can| bits << 1 | u32::from(is_covered(can)));
        format!("{bits:#010x}")
    }

    /// The whole days from `now` until it expires, if it ever does.
    pub fn days_until_expiry(&self, now: Timestamp) -> Option<u64> {
        (self.expires_at).map(|end| end.since(now).as_secs() / 86_400)
    }

    /// What it grants abilities on, in order and each once.
    pub fn resources(&self) -> Vec<Did> {
        let resources: BTreeSet<_> = self.grants().map(|grant| grant.with.clone()).collect();
        resources.into_iter().collect()
    }

    /// Whether it holds on the chain that is asked about. One that names no chain holds on all.
    pub fn holds_on(&self, chain_id: Option<u64>) -> bool {
        (self.chain_id.zip(chain_id)).is_none_or(|(named, asked)| named == asked)
    }

    /// Whether every path has expired by `now`.
    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|end| end <= now)
    }

    /// Every revocation that would count.
    pub fn revocation_topics(&self) -> impl Iterator<Item = Topic> {
        self.paths.iter().flat_map(ProofPath::revocation_topics)
    }

    /// The revocation that cut its last path, or `None` while one is whole.
    pub fn revocation<R: Records>(
        &self,
        records: &R,
    ) -> Result<Option<RevocationRecord>, R::Error> {
        let mut cuts = Vec::new();
        for path in &self.paths {
            match path.revocation(records)? {
                Some(cut) => cuts.push(cut),
                None => return Ok(None),
            }
        }
        Ok(cuts.into_iter().max_by_key(|cut| cut.revoked_at))
    }
}
