//! Who signs invocations, and on whose authority.

use std::{
    collections::{BTreeSet, HashSet},
    io,
    path::Path,
};

use waymark_protocol::{
    identity::{Did, SigningKey},
    ucan::{Capability, Delegation, Draft},
};

use super::ClientError;
use crate::keyfile;

/// A key, with any delegations that it holds.
#[derive(Debug, Clone)]
pub struct Agent {
    pub(super) key: SigningKey,
    /// Who the key signs as.
    issuer: Did,
    pub(super) proofs: Vec<Delegation>,
    space: Option<Did>,
}

impl Agent {
    /// An agent whose space is its own key.
    pub fn new(key: SigningKey) -> Self {
        Self {
            issuer: key.did().clone(),
            key,
            proofs: Vec::new(),
            space: None,
        }
    }

    /// An agent whose space is its own key, read from a file that `waymark key` or a node has made.
    pub fn from_key_file(path: impl AsRef<Path>) -> io::Result<Self> {
        keyfile::load(path.as_ref()).map(Self::new)
    }

    /// An agent whose space is `identity`, a `did:aip` whose active key is `key`.
    pub fn for_identity(identity: Did, key: SigningKey) -> Self {
        Self::new(key).signing_for(identity)
    }

    #[doc(hidden)]
    pub fn signing_for(self, issuer: Did) -> Self {
        Self { issuer, ..self }
    }

    #[doc(hidden)]
    pub fn key(&self) -> &SigningKey {
        &self.key
    }

    /// Acts on the authority of `proof`, which must be addressed to the agent's [DID](Self::did).
    pub fn with_proof(mut self, proof: Delegation) -> Result<Self, ClientError> {
        let (audience, agent) = (proof.token().audience().clone(), self.did().clone());
        if audience != agent {
            return Err(ClientError::WrongAudience { audience, agent });
        }
        self.proofs.push(proof);
        Ok(self)
    }

    /// Chooses among the spaces that the proofs lead back to.
    #[must_use]
    pub fn in_space(mut self, space: Did) -> Self {
        self.space = Some(space);
        self
    }

    /// Who issues its tokens: its key, or the identity that it signs for.
    pub fn did(&self) -> &Did {
        &self.issuer
    }

    /// The space that the agent acts in: the one chosen, or the one that its proofs lead back to.
    pub fn space(&self) -> Result<Did, ClientError> {
        if let Some(space) = &self.space {
            return Ok(space.clone());
        }
        if self.proofs.is_empty() {
            return Ok(self.did().clone());
        }
        let spaces: BTreeSet<_> = self.proofs.iter().flat_map(spaces).collect();
        <[Did; 1]>::try_from(Vec::from_iter(spaces))
            .map(|[space]| space)
            .map_err(ClientError::AmbiguousSpace)
    }

    /// Grants `abilities` on the agent's space to `audience`, until the Unix time `expiration`.
    pub fn delegate(
        &self,
        audience: Did,
        abilities: &[impl AsRef<str>],
        expiration: Option<u64>,
    ) -> Result<Delegation, ClientError> {
        Ok(self
            .grant(audience, abilities, expiration)?
            .sign_as(&self.issuer, &self.key)?)
    }

    /// Grants `abilities` in a UCAN 0.10 JWT: a bearer token, which whoever holds it can use at the node `audience`.
    pub fn bearer(
        &self,
        audience: Did,
        abilities: &[impl AsRef<str>],
        expiration: Option<u64>,
    ) -> Result<Delegation, ClientError> {
        let draft = self.grant(audience, abilities, expiration)?;
        Ok(draft.sign_bearer(&self.issuer, &self.key)?)
    }

    fn grant(
        &self,
        audience: Did,
        abilities: &[impl AsRef<str>],
        expiration: Option<u64>,
    ) -> Result<Draft, ClientError> {
        let space = self.space()?;
        let grants = (abilities.iter()).map(|can| Capability::new(&space, can.as_ref()));
        Ok(self.draft(audience, grants.collect(), expiration))
    }

    /// The nonce keeps a token from being taken for an equal one that has been run or revoked.
    pub(super) fn draft(
        &self,
        audience: Did,
        capabilities: Vec<Capability>,
        expiration: Option<u64>,
    ) -> Draft {
        Draft {
            audience,
            capabilities,
            expiration,
            not_before: None,
            nonce: Some(hex::encode(rand::random::<[u8; 16]>())),
            facts: Vec::new(),
            proofs: self.proofs.clone(),
            attachments: Vec::new(),
        }
    }
}

/// The resources that `delegation` grants abilities on. Whether it may is for the node to judge.
fn spaces(delegation: &Delegation) -> Vec<Did> {
    let mut spaces = Vec::new();
    let mut seen = HashSet::new();
    let mut pending = vec![delegation.token()];
    while let Some(token) = pending.pop() {
        for capability in token.capabilities() {
            // These name a service.
            if capability.can() == "ucan/attest" || capability.can().starts_with("admin/") {
                continue;
            }
            if capability.with() != Capability::ANY_RESOURCE {
                spaces.extend(capability.with().parse().ok());
            } else if token.proofs().is_empty() {
                spaces.push(token.issuer().clone());
            } else {
                let unseen = token.proofs().iter().filter(|cid| seen.insert(**cid));
                pending.extend(unseen.filter_map(|cid| delegation.blocks().token(cid)?.ok()));
            }
        }
    }
    spaces
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grant(from: &SigningKey, to: &SigningKey, with: &str, proofs: &[Delegation]) -> Delegation {
        let mut draft = Draft::new(to.did().clone(), Capability::new(with, "*"), None);
        draft.proofs = proofs.into();
        draft.sign(from).unwrap()
    }

    #[test]
    fn the_space_is_where_the_proofs_lead() {
        let [space, other, alice, bob] = [1, 2, 3, 4].map(|n| SigningKey::from_seed([n; 32]));
        let root = grant(&space, &alice, space.did().as_str(), &[]);
        let forwarded = grant(&alice, &bob, "ucan:*", std::slice::from_ref(&root));

        let agent = Agent::new(bob.clone());
        assert_eq!(&agent.space().unwrap(), bob.did());
        assert!(agent.clone().with_proof(root).is_err());
        let agent = agent.with_proof(forwarded).unwrap();
        assert_eq!(&agent.space().unwrap(), space.did());

        let agent = agent
            .with_proof(grant(&other, &bob, "ucan:*", &[]))
            .unwrap();
        assert!(matches!(agent.space(), Err(ClientError::AmbiguousSpace(both)) if both.len() == 2));
        let chosen = agent.in_space(other.did().clone());
        assert_eq!(&chosen.space().unwrap(), other.did());
    }
}
