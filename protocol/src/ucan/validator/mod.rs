//! Deciding whether an invocation's issuer has the authority that it claims.

mod fault;
mod search;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use self::{fault::Fault, search::Search};
use super::{Ability, AuthError, Bearer, Blocks, Capability, Fingerprint, LookupError, Map, Token};
use crate::identity::Did;

/// What the abilities that act on the service itself start with.
const ADMIN: &str = "admin/";

/// What a service has on record. A failed lookup fails the whole validation.
pub trait Registry {
    /// Whether `revoker` has revoked the token.
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError>;

    /// The `did:key`s that now sign for `did`, which is not itself a `did:key`.
    fn keys(&self, did: &Did) -> Result<Vec<Did>, LookupError>;
}

/// Judges tokens on behalf of one service.
#[derive(Debug, Clone)]
pub struct Validator {
    key: Did,
    alias: Option<Did>,
    owner: Option<Did>,
    /// The `did:key` of each trusted attester.
    attesters: BTreeMap<Did, Did>,
}

impl Validator {
    /// A validator for the service whose `did:key` is `key`.
    pub fn new(key: Did) -> Self {
        Self {
            key,
            alias: None,
            owner: None,
            attesters: BTreeMap::new(),
        }
    }

    /// Gives the service a second name, such as a `did:web`. The two are one principal.
    #[must_use]
    pub fn also_known_as(mut self, alias: Did) -> Self {
        self.alias = Some(alias);
        self
    }

    /// Lets a path for `admin/*` on the service end at `owner`, which stays another principal.
    ///
    /// The owner's grants have to name the service, and the service can revoke them.
    #[must_use]
    pub fn owned_by(mut self, owner: Did) -> Self {
        self.owner = Some(owner);
        self
    }

    /// Lets `attester`, which signs with the `did:key` `key`, vouch for accounts.
    #[must_use]
    pub fn trust_attester(mut self, attester: Did, key: Did) -> Self {
        self.attesters.insert(attester, key);
        self
    }

    /// Whether `did` is one of the service's names.
    fn is_service(&self, did: &Did) -> bool {
        *did == self.key || Some(did) == self.alias.as_ref()
    }

    /// Looks in `blocks` for a path of proofs from `invocation` to the owner of its resource.
    ///
    /// One path that is valid at `now` and not revoked is enough. The length of a path and the
    /// work spent on one invocation are capped, and reaching a cap is a refusal.
    pub fn authorize(
        &self,
        invocation: &Token,
        blocks: &Blocks,
        now: u64,
        registry: &dyn Registry,
    ) -> Result<Authorization, AuthError> {
        invocation.capability()?;
        if !self.is_service(invocation.audience()) {
            return Err(AuthError::Audience {
                audience: invocation.audience().clone(),
                service: self.name().clone(),
            });
        }
        self.authorize_any_audience(invocation, blocks, now, registry)
    }

    /// For claims, which are statements to the world whoever they are addressed to.
    pub(crate) fn authorize_any_audience(
        &self,
        token: &Token,
        blocks: &Blocks,
        now: u64,
        registry: &dyn Registry,
    ) -> Result<Authorization, AuthError> {
        // Its caveats would pass for arguments, and so let its request have a second effect.
        if token.is_bearer_form() {
            return Err(AuthError::Unauthorized(
                "a UCAN of version 0.10 grants and does not invoke; send it as a bearer token"
                    .into(),
            ));
        }
        let goal = self.goal(token.capability()?)?;
        let revocables = Search::new(self, blocks, now, registry).run(token, &goal)?;
        Ok(Authorization::new(token, goal, revocables))
    }

    /// Whether the delegation `token`, which is among `blocks` with its proofs, lets `holder` invoke `invoked`.
    pub fn authorize_grant(
        &self,
        token: &Token,
        holder: &Did,
        invoked: &Capability,
        blocks: &Blocks,
        now: u64,
        registry: &dyn Registry,
    ) -> Result<Authorization, AuthError> {
        let goal = self.goal(invoked)?;
        let search = Search::new(self, blocks, now, registry);
        let revocables = search.run_granted(token, holder, &goal, fault::refuse)?;
        Ok(Authorization::new(token, goal, revocables))
    }

    /// Whether `bearer` lets this service do what a request asks. Its caveats must cover `invoked`.
    pub fn authorize_bearer(
        &self,
        bearer: &Bearer,
        invoked: &Capability,
        now: u64,
        registry: &dyn Registry,
    ) -> Result<Authorization, AuthError> {
        let (token, goal) = (bearer.token(), self.goal(invoked)?);
        let search = Search::new(self, bearer.blocks(), now, registry);
        let revocables = search.run_granted(token, self.name(), &goal, fault::refuse_bearer)?;
        let fingerprint = bearer.fingerprint(invoked);
        Ok(Authorization {
            fingerprint: fingerprint.map_err(|error| malformed(invoked.can(), error))?,
            ..Authorization::new(token, goal, revocables)
        })
    }

    /// Fails if `bearer` would be refused the ability of `invoked` whatever the arguments.
    ///
    /// It ignores caveats, so it authorizes nothing. It is for work that finds the arguments.
    pub fn screen_bearer(
        &self,
        bearer: &Bearer,
        invoked: &Capability,
        now: u64,
        registry: &dyn Registry,
    ) -> Result<(), AuthError> {
        let goal = Goal {
            minds_caveats: false,
            ..self.goal(invoked)?
        };
        let search = Search::new(self, bearer.blocks(), now, registry);
        (search.run_granted(bearer.token(), self.name(), &goal, fault::refuse_bearer)).map(drop)
    }

    fn goal<'a>(&self, invoked: &'a Capability) -> Result<Goal<'a>, AuthError> {
        let goal = Goal::of(invoked)?;
        if goal.ability.starts_with(ADMIN) && !self.is_service(&goal.resource) {
            return Err(AuthError::Unauthorized(format!(
                "{} acts on the service, so `with` must be {}",
                goal.ability,
                self.name()
            )));
        }
        Ok(goal)
    }

    fn name(&self) -> &Did {
        self.alias.as_ref().unwrap_or(&self.key)
    }

    /// Whether `token` speaks for the service in `goal` because the service's owner issued it.
    fn is_owners(&self, token: &Token, goal: &Goal) -> bool {
        self.owner.as_ref() == Some(token.issuer())
            && goal.ability.starts_with(ADMIN)
            && self.is_service(&goal.resource)
    }

    /// Every name of the principal `did`: the service may have two.
    fn names<'a>(&'a self, did: &'a Did) -> impl Iterator<Item = &'a Did> + Clone {
        let names = if self.is_service(did) {
            [Some(&self.key), self.alias.as_ref()]
        } else {
            [Some(did), None]
        };
        names.into_iter().flatten()
    }

    fn is_same(&self, a: &Did, b: &Did) -> bool {
        self.names(a).any(|name| name == b)
    }
}

/// What every link of a path has to allow.
struct Goal<'a> {
    resource: Did,
    ability: &'a str,
    nb: &'a Map,
    minds_caveats: bool,
}

impl<'a> Goal<'a> {
    fn of(capability: &'a Capability) -> Result<Self, AuthError> {
        let ability = capability.can();
        let resource = capability.with().parse();
        Ok(Self {
            resource: resource.map_err(|error| malformed(ability, format!("`with`: {error}")))?,
            ability,
            nb: capability.nb().map_err(|error| malformed(ability, error))?,
            minds_caveats: true,
        })
    }

    /// The name of a caveat of `grant` that keeps it from allowing this.
    fn broken_caveat(&self, grant: &Capability) -> Option<String> {
        (grant.broken_caveat(self.ability, self.nb)).filter(|_| self.minds_caveats)
    }
}

fn malformed(ability: &str, problem: impl std::fmt::Display) -> AuthError {
    AuthError::Unauthorized(format!("malformed {ability}: {problem}"))
}

/// A token that an authorization rests on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Revocable {
    /// The token.
    pub fingerprint: Fingerprint,
    /// Whose revocation counts: its issuer and audience, and those of every link above it.
    pub revokers: Vec<Did>,
    /// Its issuer and the key that signed it, if the [`Registry`] tied the two together.
    pub signer: Option<(Did, Did)>,
}

impl Revocable {
    /// Fails if the token has been revoked, or its key no longer signs for its issuer.
    pub fn recheck(&self, registry: &dyn Registry) -> Result<(), AuthError> {
        let fingerprint = &self.fingerprint;
        let refuse = |fault: Fault| {
            Err(AuthError::Unauthorized(format!(
                "the token with fingerprint {fingerprint} {fault}"
            )))
        };
        for revoker in &self.revokers {
            if (registry.is_revoked(fingerprint, revoker)).map_err(AuthError::Lookup)? {
                return refuse(Fault::Revoked(revoker.clone()));
            }
        }
        if let Some((issuer, key)) = &self.signer
            && !(registry.keys(issuer).map_err(AuthError::Lookup)?).contains(key)
        {
            return refuse(Fault::OtherKey(issuer.clone()));
        }
        Ok(())
    }
}

/// Evidence that an invocation was found valid. Only a [`Validator`] makes one.
#[derive(Debug, Clone)]
pub struct Authorization {
    issuer: Did,
    fingerprint: Fingerprint,
    resource: Did,
    ability: String,
    nb: Map,
    revocables: Vec<Revocable>,
}

impl Authorization {
    fn new(token: &Token, goal: Goal, revocables: Vec<Revocable>) -> Self {
        Self {
            issuer: token.issuer().clone(),
            fingerprint: token.fingerprint(),
            ability: goal.ability.to_owned(),
            nb: goal.nb.clone(),
            resource: goal.resource,
            revocables,
        }
    }

    /// Who signed the invocation.
    pub fn issuer(&self) -> &Did {
        &self.issuer
    }

    /// The invocation's fingerprint.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    /// On whose authority the invocation acts.
    pub fn resource(&self) -> &Did {
        &self.resource
    }

    /// What was invoked.
    pub fn ability(&self) -> &str {
        &self.ability
    }

    /// The arguments.
    pub fn nb(&self) -> &Map {
        &self.nb
    }

    /// The arguments of the ability `A`. Malformed ones are [`AuthError::Unauthorized`].
    pub fn parse<A: Ability>(&self) -> Result<A, AuthError> {
        if self.ability != A::CAN {
            return Err(AuthError::Unauthorized(format!(
                "{} was invoked, not {}",
                self.ability,
                A::CAN
            )));
        }
        A::from_nb(&self.nb).map_err(|error| malformed(A::CAN, error))
    }

    /// The tokens on the path that was used, the invocation and any attestations included.
    pub fn revocables(&self) -> &[Revocable] {
        &self.revocables
    }

    /// Fails if the path that was used has been revoked since, or one of its keys replaced.
    /// Call it when committing.
    pub fn recheck(&self, registry: &dyn Registry) -> Result<(), AuthError> {
        (self.revocables.iter()).try_for_each(|token| token.recheck(registry))
    }
}
