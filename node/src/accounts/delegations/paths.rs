//! Finding every path by which a delegation reaches an owner.
//!
//! The validator stops at the first. But a delegation is revoked only once all are cut,
//! so it is asked again without each token of a path that it has found, and for each part
//! of a capability that a narrower proof gives.

use std::collections::BTreeSet;

use waymark_protocol::{
    identity::Did,
    log::Timestamp,
    resolver::{Grant, ProofLink, ProofPath},
    ucan::{AuthError, Blocks, Capability, Delegation, Fingerprint, Revocable, Token},
};
use waymark_storage::View;

use crate::accounts::{authority::Authority, refusal::AccountRefusal};

const MOST_CAPABILITIES: usize = 16;
/// How many times the validator may be run for one delegation.
const MOST_TRIES: usize = 128;

/// Fails unless each of the token's capabilities has a path.
pub(crate) fn find_paths(
    authority: &Authority,
    delegation: &Delegation,
    view: &impl View,
    now: Timestamp,
) -> Result<Vec<ProofPath>, AccountRefusal> {
    let capabilities = delegation.token().capabilities();
    if !(1..=MOST_CAPABILITIES).contains(&capabilities.len()) {
        return Err(AccountRefusal::invalid_delegation(format_args!(
            "a stored delegation has 1 to {MOST_CAPABILITIES} capabilities"
        )));
    }
    let now = now.as_secs();
    let is_early = |token: &&Token| token.not_before().is_some_and(|time| now <= time);
    if let Some(early) = delegation.tokens().find(is_early) {
        // Its paths cannot be found yet, and the status would ignore them.
        return Err(AccountRefusal::invalid_delegation(format_args!(
            "token {} is not valid yet; store the delegation once it is",
            early.cid()
        )));
    }
    let mut survey = PathSearch {
        authority,
        delegation,
        view,
        tries: 0,
        paths: Vec::new(),
    };
    for capability in capabilities {
        let caveats = capability
            .nb()
            .map_err(AccountRefusal::invalid_delegation)?;
        if capability.with() == Capability::ANY_RESOURCE {
            // It passes on whatever the proofs give, and an owner is the issuer of one of them.
            let owners: BTreeSet<_> = delegation.tokens().map(Token::issuer).collect();
            for owner in owners {
                let granted = Capability::new(owner, capability.can()).with_nb(caveats.clone());
                survey.explore(owner, &granted)?;
                survey.explore_parts(owner, &granted)?;
            }
            continue;
        }
        let owner = (capability.with().parse()).map_err(|_| {
            AccountRefusal::invalid_delegation("each resource must be a DID, or `ucan:*`")
        })?;
        if let Some(refusal) = survey.explore(&owner, capability)? {
            return Err(AccountRefusal::invalid_delegation(refusal));
        }
        survey.explore_parts(&owner, capability)?;
    }
    if survey.paths.is_empty() {
        // The issuer owns itself, so the fault is in the token, and this names it.
        let issuer = delegation.token().issuer();
        let own = Capability::new(issuer, capabilities[0].can());
        let own = own.with_nb(
            capabilities[0]
                .nb()
                .map_err(AccountRefusal::invalid_delegation)?
                .clone(),
        );
        return Err(AccountRefusal::invalid_delegation(
            survey.explore(issuer, &own)?.unwrap_or_default(),
        ));
    }
    Ok(survey.paths)
}

struct PathSearch<'a, V> {
    authority: &'a Authority,
    delegation: &'a Delegation,
    view: &'a V,
    tries: usize,
    paths: Vec<ProofPath>,
}

impl<V: View> PathSearch<'_, V> {
    /// Adds the paths by which less than all of `granted` comes.
    fn explore_parts(&mut self, owner: &Did, granted: &Capability) -> Result<(), AccountRefusal> {
        let delegation = self.delegation;
        let proofs = (delegation.tokens()).filter(|token| token.cid() != delegation.cid());
        let caveats = granted.nb().map_err(AccountRefusal::invalid_delegation)?;
        // The whole grant is listed in the form that parts have, so that it is not taken for one.
        let mut parts = vec![Capability::new(owner, granted.can()).with_nb(caveats.clone())];
        for limit in proofs.flat_map(Token::capabilities) {
            for part in Vec::from_iter(parts.iter().filter_map(|part| part.narrowed_by(limit))) {
                if !parts.contains(&part) {
                    self.explore(owner, &part)?;
                    parts.push(part);
                }
            }
        }
        Ok(())
    }

    /// Adds each path for `granted`. If there is none, gives the validator's reason.
    fn explore(
        &mut self,
        owner: &Did,
        granted: &Capability,
    ) -> Result<Option<String>, AccountRefusal> {
        let (delegation, token) = (self.delegation, self.delegation.token());
        let branches = delegation.tokens().any(|link| link.proofs().len() > 1);
        let (mut pending, mut seen) = (vec![BTreeSet::<Fingerprint>::new()], BTreeSet::new());
        while let Some(without) = pending.pop() {
            self.tries += 1;
            if self.tries > MOST_TRIES {
                return Err(AccountRefusal::invalid_delegation(
                    "its proofs make too many paths; link fewer",
                ));
            }
            let kept = (delegation.tokens()).filter(|link| !without.contains(&link.fingerprint()));
            let blocks: Blocks = kept.map(|link| link.block().clone()).collect();
            let found = match (self.authority).authorize_grant(token, granted, &blocks, self.view) {
                Ok(found) => found,
                Err(AuthError::Unauthorized(why)) if without.is_empty() => return Ok(Some(why)),
                Err(AuthError::Unauthorized(_)) => continue,
                Err(error) => return Err(error.into()),
            };
            let grant = Grant {
                with: owner.clone(),
                can: granted.can().into(),
            };
            self.add(grant, found.revocables());
            for link in found.revocables() {
                let fewer = &without | &BTreeSet::from([link.fingerprint]);
                if branches && link.fingerprint != token.fingerprint() && seen.insert(fewer.clone())
                {
                    pending.push(fewer);
                }
            }
        }
        Ok(None)
    }

    fn add(&mut self, grant: Grant, path: &[Revocable]) {
        let link = |link: &Revocable| ProofLink {
            id: link.fingerprint.into(),
            revokers: link.revokers.clone(),
            signer: link.signer.clone(),
        };
        let links: Vec<_> = path.iter().map(link).collect();
        let is_on_path =
            |token: &&Token| path.iter().any(|it| it.fingerprint == token.fingerprint());
        let tokens = self.delegation.tokens().filter(is_on_path);
        let end = tokens.filter_map(Token::expiration).min();
        let named = self.delegation.token().capabilities();
        let is_part = !named.iter().any(|it| it.can() == grant.can);
        let includes = |known: &Grant| {
            *known == grant || is_part && known.with == grant.with && known.covers(&grant.can)
        };
        match self.paths.iter_mut().find(|known| known.links == links) {
            Some(known) if known.grants.iter().any(includes) => {}
            Some(known) => known.grants.push(grant),
            None => self.paths.push(ProofPath {
                grants: vec![grant],
                expires_at: end.map(|end| Timestamp::from_micros(end.saturating_mul(1_000_000))),
                links,
            }),
        }
    }
}
