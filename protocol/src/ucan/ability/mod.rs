//! The abilities that a Waymark node offers, with their arguments.

mod admin;
mod attestation;
mod delegation;
mod identity;

pub use self::admin::{Admit, Allow, Backup, Block, Dismiss, Follow, Resync, Unfollow};
pub use self::attestation::{Attest, DeprecateSchema, RegisterSchema, RevokeAttestation};
pub use self::delegation::{RevokeWithReason, StoreDelegation};
pub use self::identity::{Approve, Deactivate, Recover, Rotate, SetGuardians};
use super::{
    Blocks, Capability, Failure, Fingerprint, FormatError, Map,
    fields::{list, map, optional, required},
};
use crate::{Cid, identity::Did};

/// The typed `nb` of one ability.
pub trait Ability: Sized {
    /// The ability's name.
    const CAN: &'static str;

    /// Reads the arguments, ignoring keys that the ability does not define.
    fn from_nb(nb: &Map) -> Result<Self, FormatError>;

    /// Writes the arguments.
    fn to_nb(&self) -> Map;

    /// The capability that invokes this on `resource`.
    fn on(&self, resource: &Did) -> Capability {
        Capability::new(resource, Self::CAN).with_nb(self.to_nb())
    }
}

/// `store/add`: asks where to upload a CAR.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoreAdd {
    /// The CAR.
    pub link: Cid,
    /// Its length in bytes. As a caveat, the greatest length allowed.
    pub size: u64,
}

impl Ability for StoreAdd {
    const CAN: &'static str = super::capability::STORE_ADD;

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            link: required(nb, "link")?,
            size: required(nb, "size")?,
        })
    }

    fn to_nb(&self) -> Map {
        map([("link", self.link.into()), ("size", self.size.into())])
    }
}

/// `store/remove`: gives up an uploaded CAR.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoreRemove {
    /// The CAR.
    pub link: Cid,
}

impl Ability for StoreRemove {
    const CAN: &'static str = "store/remove";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        required(nb, "link").map(|link| Self { link })
    }

    fn to_nb(&self) -> Map {
        map([("link", self.link.into())])
    }
}

/// `ipni/offer`: asks for a CAR's blocks to be advertised.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    /// The claim that ties the CAR to its index.
    pub inclusion: Cid,
}

impl Ability for Offer {
    const CAN: &'static str = "ipni/offer";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        required(nb, "inclusion").map(|inclusion| Self { inclusion })
    }

    fn to_nb(&self) -> Map {
        map([("inclusion", self.inclusion.into())])
    }
}

/// `ipni/retract`: withdraws an offer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Retract {
    /// The CAR that was offered.
    pub content: Cid,
}

impl Ability for Retract {
    const CAN: &'static str = "ipni/retract";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        required(nb, "content").map(|content| Self { content })
    }

    fn to_nb(&self) -> Map {
        map([("content", self.content.into())])
    }
}

/// `ucan/revoke`: revokes a token for good. The resource is the revoker.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Revoke {
    /// The token.
    pub ucan: Cid,
    /// The tokens between it and the revoker, if any.
    pub proof: Vec<Cid>,
}

impl Revoke {
    /// What to file the revocation under, or `UCANNotFound` unless `blocks` hold every linked token.
    pub fn fingerprint(&self, blocks: &Blocks) -> Result<Fingerprint, Failure> {
        let find = |cid: &Cid| {
            let problem = match blocks.token(cid) {
                Some(Ok(token)) => return Ok(token.fingerprint()),
                Some(Err(error)) => format!("is not a UCAN: {error}"),
                None => "must be included with the revocation".to_owned(),
            };
            Err(Failure::new("UCANNotFound", format!("{cid} {problem}")))
        };
        let fingerprint = find(&self.ucan)?;
        for cid in &self.proof {
            find(cid)?;
        }
        Ok(fingerprint)
    }
}

impl Ability for Revoke {
    const CAN: &'static str = "ucan/revoke";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            ucan: required(nb, "ucan")?,
            proof: optional(nb, "proof")?.unwrap_or_default(),
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([("ucan", self.ucan.into())]);
        if !self.proof.is_empty() {
            nb.insert("proof".to_owned(), list(self.proof.iter().copied()));
        }
        nb
    }
}

/// `identity/register`: gives a key its `did:aip` on one node, and takes a handle there or changes its record.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Register {
    /// The handle, in any letter case.
    pub handle: Option<String>,
    /// What the owner says of itself. It must have a form in canonical JSON.
    pub metadata: Map,
    /// When the handle lapses, in Unix seconds.
    pub expires_at: Option<u64>,
}

impl Register {
    /// Takes `handle` for ever, with no metadata.
    pub fn new(handle: impl Into<String>) -> Self {
        Self {
            handle: Some(handle.into()),
            ..Self::default()
        }
    }
}

impl Ability for Register {
    const CAN: &'static str = "identity/register";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            handle: optional(nb, "handle")?,
            metadata: optional::<&Map>(nb, "metadata")?
                .cloned()
                .unwrap_or_default(),
            expires_at: optional(nb, "expires_at")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([("metadata", self.metadata.clone().into())]);
        nb.extend((self.handle.clone()).map(|handle| ("handle".into(), handle.into())));
        nb.extend(
            self.expires_at
                .map(|expiry| ("expires_at".into(), expiry.into())),
        );
        nb
    }
}

impl Capability {
    /// Reads the arguments, if this is the ability `A`. That says nothing about authority.
    pub fn parse<A: Ability>(&self) -> Result<A, FormatError> {
        if self.can() != A::CAN {
            return Err(FormatError::Field {
                name: "can",
                expected: A::CAN,
            });
        }
        A::from_nb(self.nb()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{identity::SigningKey, ucan::Draft};

    fn check<A: Ability + PartialEq + std::fmt::Debug>(ability: A) {
        let capability = ability.on(&"did:web:a".parse().unwrap());
        assert_eq!(capability.parse::<A>().unwrap(), ability);
        assert!(
            Capability::new("a:b", "other/ability")
                .with_nb(ability.to_nb())
                .parse::<A>()
                .is_err()
        );
        assert!(A::from_nb(&Map::new()).is_err());
        for key in ability.to_nb().into_keys() {
            let mut nb = ability.to_nb();
            nb.insert(key.clone(), "text".into());
            assert!(matches!(A::from_nb(&nb), Err(FormatError::Field { name, .. }) if name == key));
        }
    }

    #[test]
    fn arguments_round_trip_and_a_mistyped_one_is_named() {
        let (link, space) = (Cid::default(), "did:web:b".parse::<Did>().unwrap());
        check(StoreAdd {
            link,
            size: u64::MAX,
        });
        check(StoreRemove { link });
        check(Offer { inclusion: link });
        check(Retract { content: link });
        check(Revoke {
            ucan: link,
            proof: Vec::new(),
        });
        check(Revoke {
            ucan: link,
            proof: vec![link],
        });
        check(Admit {
            space: space.clone(),
        });
        check(Rotate::new(
            &space,
            &space,
            1,
            &SigningKey::from_seed([1; 32]),
        ));
        check(SetGuardians {
            guardians: vec![space.clone()],
            threshold: 1,
        });
        check(Approve {
            identity: space.clone(),
            epoch: 1,
            key: Some(space.clone()),
        });
        check(Recover {
            identity: space.clone(),
        });
        check(Dismiss { space });
    }

    #[test]
    fn a_revocation_needs_every_token_that_it_links() {
        let key = SigningKey::from_seed([1; 32]);
        let grant = Draft::new(key.did().clone(), Capability::new("a:b", "*"), None)
            .sign(&key)
            .unwrap();
        let revoke = |ucan, proof| {
            Revoke { ucan, proof }
                .fingerprint(grant.blocks())
                .map_err(|e| e.name)
        };
        let not_found = Err("UCANNotFound".to_owned());
        assert_eq!(
            revoke(*grant.cid(), vec![]),
            Ok(grant.token().fingerprint())
        );
        assert_eq!(revoke(Cid::default(), vec![]), not_found);
        assert_eq!(revoke(*grant.cid(), vec![Cid::default()]), not_found);
    }
}
