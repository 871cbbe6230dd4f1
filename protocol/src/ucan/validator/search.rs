//! A depth-first search from an invocation up to the owner of its resource.
//!
//! Paths can be exponentially many, so each dead end is remembered. Whether a revocation counts
//! depends on who is above the revoked token, so a dead end is remembered together with the
//! revoked tokens below it that made it one, and holds only for paths that contain them.

use std::collections::{BTreeSet, HashMap};

use super::{
    AuthError, Goal, Registry, Revocable, Validator,
    fault::{self, Fault},
};
use crate::{
    Cid,
    identity::Did,
    ucan::{Blocks, Capability, Fingerprint, Token, fields},
};

/// Tokens on one path, counting the invocation and the way to any attestation.
pub(super) const MAX_DEPTH: usize = 16;
/// The work allowed for one invocation. Looking at a proof or a capability costs 1.
const BUDGET: usize = 20_000;
const SIGNATURE_COST: usize = 100;
const LOOKUP_COST: usize = 5;
/// Caveats take time to compare, so a large proof costs more.
const BYTES_PER_COST: usize = 256;

const ATTEST: &str = "ucan/attest";

/// The state that an invocation's path shares with the paths of its attestations.
pub(super) struct Search<'a> {
    validator: &'a Validator,
    blocks: &'a Blocks,
    now: u64,
    registry: &'a dyn Registry,
    budget: usize,
    /// By CID, because a forgery can share the fingerprint of a real token.
    signatures: HashMap<Cid, Signed>,
    /// The key that signed, for each token whose issuer the registry had to resolve.
    resolved: HashMap<Cid, Did>,
    revocations: HashMap<(Fingerprint, &'a Did), bool>,
    faults: Vec<(Cid, Fault)>,
}

/// The search for one goal.
struct Walk<'a, 'g> {
    goal: &'g Goal<'a>,
    /// How deep the walk started.
    base: usize,
    /// From the invocation upwards.
    path: Vec<&'a Token>,
    attestations: Vec<Revocable>,
    dead_ends: HashMap<Cid, BTreeSet<Fingerprint>>,
}

/// Which of its issuer's authority a token passes on, for one goal.
enum Reach {
    Whole,
    /// Only what these of its proofs give, and nothing that the issuer owns.
    Forwarded(Vec<Cid>),
}

enum Step {
    /// The path has reached the owner.
    Rooted,
    /// There is no way on, for any path that contains these revoked tokens.
    Dead(BTreeSet<Fingerprint>),
}

#[derive(Clone, Copy, PartialEq)]
enum Signed {
    Yes,
    No,
    UnknownKey,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        validator: &'a Validator,
        blocks: &'a Blocks,
        now: u64,
        registry: &'a dyn Registry,
    ) -> Self {
        Self {
            validator,
            blocks,
            now,
            registry,
            budget: BUDGET,
            signatures: HashMap::new(),
            resolved: HashMap::new(),
            revocations: HashMap::new(),
            faults: Vec::new(),
        }
    }

    /// The tokens that `token` rests on, if it reaches `goal`.
    pub(super) fn run(
        mut self,
        token: &'a Token,
        goal: &Goal<'a>,
    ) -> Result<Vec<Revocable>, AuthError> {
        self.prove(token, &Reach::Whole, goal, &[], 0)?
            .ok_or_else(|| fault::refuse(token, goal, self.faults))
    }

    /// The same for a token that does not invoke `goal`, but has to grant it to `holder`.
    pub(super) fn run_granted(
        mut self,
        token: &'a Token,
        holder: &Did,
        goal: &Goal<'a>,
        refuse: fn(&Token, &Goal, Vec<(Cid, Fault)>) -> AuthError,
    ) -> Result<Vec<Revocable>, AuthError> {
        match self.grant(token.cid(), holder, goal)? {
            Ok((_, reach)) => (self.prove(token, &reach, goal, &[], 0)?)
                .ok_or_else(|| refuse(token, goal, self.faults)),
            Err(fault) => Err(refuse(token, goal, vec![(*token.cid(), fault)])),
        }
    }

    fn prove(
        &mut self,
        token: &'a Token,
        reach: &Reach,
        goal: &Goal<'a>,
        siblings: &[Cid],
        base: usize,
    ) -> Result<Option<Vec<Revocable>>, AuthError> {
        let mut walk = Walk {
            goal,
            base,
            path: Vec::new(),
            attestations: Vec::new(),
            dead_ends: HashMap::new(),
        };
        if let Step::Dead(_) = self.enter(&mut walk, token, reach, siblings)? {
            return Ok(None);
        }
        let mut revocables = walk.attestations;
        let mut revokers = BTreeSet::new();
        for token in walk.path.iter().rev() {
            revokers.extend(self.principals(token, goal));
            revocables.push(Revocable {
                fingerprint: token.fingerprint(),
                revokers: revokers.iter().copied().cloned().collect(),
                signer: (self.resolved.get(token.cid()))
                    .map(|key| (token.issuer().clone(), key.clone())),
            });
        }
        Ok(Some(revocables))
    }

    /// Tries to finish the path through `token`, which was listed along with `siblings`.
    fn enter(
        &mut self,
        walk: &mut Walk<'a, '_>,
        token: &'a Token,
        reach: &Reach,
        siblings: &[Cid],
    ) -> Result<Step, AuthError> {
        let on_path =
            |revoked: &Fingerprint| walk.path.iter().any(|link| link.fingerprint() == *revoked);
        if let Some(revoked) = walk.dead_ends.get(token.cid())
            && revoked.iter().all(on_path)
        {
            return Ok(Step::Dead(revoked.clone()));
        }
        let depth = walk.base + walk.path.len() + 1;
        if depth > MAX_DEPTH {
            return Err(AuthError::Unauthorized(format!(
                "proof {} makes a chain of more than {MAX_DEPTH} tokens",
                token.cid()
            )));
        }
        if let Some(fault) = untimely(token, self.now) {
            return Ok(self.dead(token.cid(), fault));
        }
        // Not remembered as a dead end: another list of siblings may hold an attestation.
        let Some(attestation) = self.authenticate(token, siblings, depth)? else {
            return Ok(Step::Dead(BTreeSet::new()));
        };
        walk.path.push(token);
        let mut step = self.climb(walk, token, reach)?;
        match &mut step {
            Step::Rooted => walk.attestations.extend(attestation),
            Step::Dead(revoked) => {
                walk.path.pop();
                revoked.remove(&token.fingerprint());
                walk.dead_ends.insert(*token.cid(), revoked.clone());
            }
        }
        Ok(step)
    }

    /// Goes on from `token`, the top of the path.
    fn climb(
        &mut self,
        walk: &mut Walk<'a, '_>,
        token: &'a Token,
        reach: &Reach,
    ) -> Result<Step, AuthError> {
        // From the top down, because a dead end that blames only `token` holds for every path.
        for link in walk.path.iter().rev() {
            for revoker in self.principals(token, walk.goal) {
                if self.is_revoked(link.fingerprint(), revoker)? {
                    self.faults
                        .push((*link.cid(), Fault::Revoked(revoker.clone())));
                    return Ok(Step::Dead([link.fingerprint()].into()));
                }
            }
        }
        let is_root = self.validator.is_same(token.issuer(), &walk.goal.resource)
            || self.validator.is_owners(token, walk.goal);
        let proofs = match reach {
            Reach::Whole if is_root => return Ok(Step::Rooted),
            Reach::Whole => token.proofs(),
            Reach::Forwarded(proofs) => proofs,
        };
        if proofs.is_empty() {
            return Ok(self.dead(token.cid(), Fault::Unrooted(token.issuer().clone())));
        }
        let mut revoked = BTreeSet::new();
        for cid in proofs {
            let step = match self.grant(cid, token.issuer(), walk.goal)? {
                Ok((proof, reach)) => self.enter(walk, proof, &reach, token.proofs())?,
                Err(fault) => self.dead(cid, fault),
            };
            match step {
                Step::Rooted => return Ok(Step::Rooted),
                Step::Dead(more) => revoked.extend(more),
            }
        }
        Ok(Step::Dead(revoked))
    }

    /// The proof `cid`, if it says that `holder` may reach `goal`.
    fn grant(
        &mut self,
        cid: &Cid,
        holder: &Did,
        goal: &Goal,
    ) -> Result<Result<(&'a Token, Reach), Fault>, AuthError> {
        self.spend(1)?;
        let proof = match self.blocks.token(cid) {
            Some(Ok(proof)) => proof,
            Some(Err(error)) => return Ok(Err(Fault::Malformed(error.to_string()))),
            None => return Ok(Err(Fault::Missing)),
        };
        if !self.validator.is_same(proof.audience(), holder) {
            return Ok(Err(Fault::Audience {
                audience: proof.audience().clone(),
                holder: holder.clone(),
            }));
        }
        self.spend(proof.capabilities().len() + proof.block().bytes().len() / BYTES_PER_COST)?;
        // Whoever is given all that the owner has is given its spaces, and not the service.
        let must_name = self.validator.is_owners(proof, goal);
        let (mut on_other_resource, mut caveat) = (false, None);
        for capability in proof
            .capabilities()
            .iter()
            .filter(|granted| granted.covers_ability(goal.ability))
        {
            if !self
                .validator
                .names(&goal.resource)
                .any(|name| capability.covers_resource(name))
                || must_name && capability.with() == Capability::ANY_RESOURCE
            {
                on_other_resource = true;
                continue;
            }
            caveat = goal.broken_caveat(capability);
            if caveat.is_none() {
                return Ok(Ok((proof, Reach::Whole)));
            }
        }
        let mut forwarded = Vec::new();
        for capability in proof.capabilities() {
            let proofs = proof.forwarded_by(capability);
            if proofs.is_empty() {
                continue;
            }
            self.spend(proofs.len())?;
            match goal.broken_caveat(capability) {
                None => forwarded.extend(proofs),
                broken => caveat = broken,
            }
        }
        if !forwarded.is_empty() {
            return Ok(Ok((proof, Reach::Forwarded(forwarded))));
        }
        Ok(Err(match caveat {
            Some(name) => Fault::Caveat(name),
            None if on_other_resource => Fault::Resource,
            None => Fault::Ability,
        }))
    }

    /// Whether `token` is really its issuer's, and if so which other tokens that rests on.
    fn authenticate(
        &mut self,
        token: &'a Token,
        siblings: &[Cid],
        depth: usize,
    ) -> Result<Option<Vec<Revocable>>, AuthError> {
        let issuer = token.issuer();
        let signed = self.check_signature(token)?;
        if signed == Signed::Yes {
            return Ok(Some(Vec::new()));
        }
        // No attester may stand in for the key of a `did:aip`.
        if !issuer.is_key() && !issuer.is_aip() && !self.validator.is_service(issuer) {
            for cid in siblings {
                self.spend(1)?;
                if let Some(Ok(sibling)) = self.blocks.token(cid)
                    && let Some(goal) = self.attestation_goal(sibling, token)
                    && let Some(revocables) =
                        self.prove(sibling, &Reach::Whole, &goal, siblings, depth)?
                {
                    return Ok(Some(revocables));
                }
            }
        }
        let fault = match signed {
            Signed::UnknownKey if issuer.is_aip() => Fault::Inactive(issuer.clone()),
            Signed::No if issuer.is_aip() => Fault::OtherKey(issuer.clone()),
            Signed::UnknownKey => Fault::Unattested(issuer.clone()),
            _ if token.has_supported_algorithm() => Fault::Signature(issuer.clone()),
            _ => Fault::Algorithm,
        };
        self.faults.push((*token.cid(), fault));
        Ok(None)
    }

    /// What `candidate` has to prove, if it vouches for `token` in the name of a trusted service.
    fn attestation_goal(&self, candidate: &'a Token, token: &Token) -> Option<Goal<'a>> {
        let capability = candidate
            .capabilities()
            .first()
            .filter(|first| first.can() == ATTEST)?;
        let nb = capability.nb().ok()?;
        let attested: Cid = fields::required(nb, "proof").ok()?;
        if attested != *token.cid() || candidate.audience() != token.audience() {
            return None;
        }
        let Validator {
            key,
            alias,
            attesters,
            ..
        } = self.validator;
        let mut trusted = [key].into_iter().chain(alias).chain(attesters.keys());
        let resource = trusted
            .find(|did| did.as_str() == capability.with())?
            .clone();
        Some(Goal {
            resource,
            ability: ATTEST,
            nb,
            minds_caveats: true,
        })
    }

    fn check_signature(&mut self, token: &Token) -> Result<Signed, AuthError> {
        if let Some(signed) = self.signatures.get(token.cid()) {
            return Ok(*signed);
        }
        let mut signed = Signed::UnknownKey;
        let fixed = self.fixed_key(token.issuer());
        let keys = match &fixed {
            Some(key) => vec![key.clone()],
            None => {
                self.spend(LOOKUP_COST)?;
                (self.registry.keys(token.issuer())).map_err(AuthError::Lookup)?
            }
        };
        for key in keys {
            self.spend(SIGNATURE_COST)?;
            if token.is_signed_by(&key) {
                signed = Signed::Yes;
                if fixed.is_none() {
                    self.resolved.insert(*token.cid(), key);
                }
                break;
            }
            signed = Signed::No;
        }
        self.signatures.insert(*token.cid(), signed);
        Ok(signed)
    }

    /// The key of `issuer`, unless that is for the registry to say.
    fn fixed_key(&self, issuer: &Did) -> Option<Did> {
        if issuer.is_key() {
            Some(issuer.clone())
        } else if self.validator.is_service(issuer) {
            Some(self.validator.key.clone())
        } else {
            self.validator.attesters.get(issuer).cloned()
        }
    }

    fn is_revoked(&mut self, token: Fingerprint, revoker: &'a Did) -> Result<bool, AuthError> {
        self.spend(1)?;
        if let Some(revoked) = self.revocations.get(&(token, revoker)) {
            return Ok(*revoked);
        }
        self.spend(LOOKUP_COST)?;
        let revoked = self
            .registry
            .is_revoked(&token, revoker)
            .map_err(AuthError::Lookup)?;
        self.revocations.insert((token, revoker), revoked);
        Ok(revoked)
    }

    /// Who, because of `token`, may revoke it and everything below it.
    fn principals(&self, token: &'a Token, goal: &Goal) -> impl Iterator<Item = &'a Did> + use<'a> {
        let validator = self.validator;
        let above = validator
            .is_owners(token, goal)
            .then(|| validator.names(&validator.key));
        validator
            .names(token.issuer())
            .chain(validator.names(token.audience()))
            .chain(above.into_iter().flatten())
    }

    fn spend(&mut self, cost: usize) -> Result<(), AuthError> {
        self.budget = self.budget.checked_sub(cost).ok_or_else(|| {
            AuthError::Unauthorized("the proofs take too much work to check; send fewer".to_owned())
        })?;
        Ok(())
    }

    fn dead(&mut self, cid: &Cid, fault: Fault) -> Step {
        self.faults.push((*cid, fault));
        Step::Dead(BTreeSet::new())
    }
}

fn untimely(token: &Token, now: u64) -> Option<Fault> {
    let expired = token.expiration().filter(|&time| time <= now);
    let early = token.not_before().filter(|&time| now <= time);
    expired.map(Fault::Expired).or(early.map(Fault::Early))
}
