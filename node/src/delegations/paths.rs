//! Finding every path by which a delegation reaches an owner.
//!
//! The validator stops at the first. But a delegation is revoked only once all are cut,
//! so it is asked again without each token of a path that it has found.

use std::collections::BTreeSet;

use waymark_protocol::{
    identity::Did,
    log::Timestamp,
    resolver::{Grant, ProofLink, ProofPath},
    ucan::{AuthError, Blocks, Capability, Delegation, Fingerprint, Revocable, Token},
};
use waymark_storage::View;

use crate::abilities::{AbilityError, Authority};

const MOST_CAPABILITIES: usize = 16;
/// Runs of the validator, for one delegation.
const MOST_TRIES: usize = 128;

/// Fails unless each of the token's capabilities has a path.
pub(crate) fn find_paths(
    authority: &Authority,
    delegation: &Delegation,
    view: &impl View,
) -> Result<Vec<ProofPath>, AbilityError> {
    let capabilities = delegation.token().capabilities();
    if !(1..=MOST_CAPABILITIES).contains(&capabilities.len()) {
        return Err(AbilityError::invalid_delegation(format_args!(
            "a stored delegation has 1 to {MOST_CAPABILITIES} capabilities"
        )));
    }
    let mut survey = Survey {
        authority,
        delegation,
        view,
        tries: 0,
        paths: Vec::new(),
    };
    for capability in capabilities {
        let caveats = capability.nb().map_err(AbilityError::invalid_delegation)?;
        if capability.with() == Capability::ANY_RESOURCE {
            // It passes on whatever the proofs give, and an owner is the issuer of one of them.
            let owners: BTreeSet<_> = delegation.tokens().map(Token::issuer).collect();
            for owner in owners {
                let granted = Capability::new(owner, capability.can()).with_nb(caveats.clone());
                survey.explore(owner, &granted)?;
            }
            continue;
        }
        let owner = (capability.with().parse()).map_err(|_| {
            AbilityError::invalid_delegation("each resource must be a DID, or `ucan:*`")
        })?;
        if let Some(refusal) = survey.explore(&owner, capability)? {
            return Err(AbilityError::invalid_delegation(refusal));
        }
    }
    if survey.paths.is_empty() {
        // The issuer owns itself, so the fault is in the token, and this names it.
        let issuer = delegation.token().issuer();
        let own = Capability::new(issuer, capabilities[0].can());
        let own = own.with_nb(
            capabilities[0]
                .nb()
                .map_err(AbilityError::invalid_delegation)?
                .clone(),
        );
        return Err(AbilityError::invalid_delegation(
            survey.explore(issuer, &own)?.unwrap_or_default(),
        ));
    }
    Ok(survey.paths)
}

struct Survey<'a, V> {
    authority: &'a Authority,
    delegation: &'a Delegation,
    view: &'a V,
    tries: usize,
    paths: Vec<ProofPath>,
}

impl<V: View> Survey<'_, V> {
    /// Adds each path for `granted`. If there is none, gives the validator's reason.
    fn explore(
        &mut self,
        owner: &Did,
        granted: &Capability,
    ) -> Result<Option<String>, AbilityError> {
        let (delegation, token) = (self.delegation, self.delegation.token());
        let branches = delegation.tokens().any(|link| link.proofs().len() > 1);
        let (mut pending, mut seen) = (vec![BTreeSet::<Fingerprint>::new()], BTreeSet::new());
        while let Some(without) = pending.pop() {
            self.tries += 1;
            if self.tries > MOST_TRIES {
                return Err(AbilityError::invalid_delegation(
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
        match self.paths.iter_mut().find(|known| known.links == links) {
            Some(known) if known.grants.contains(&grant) => {}
            Some(known) => known.grants.push(grant),
            None => self.paths.push(ProofPath {
                grants: vec![grant],
                expires_at: end.map(|end| Timestamp::from_micros(end.saturating_mul(1_000_000))),
                links,
            }),
        }
    }
}
