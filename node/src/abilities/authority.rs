//! Whose word counts at this node.

use waymark_protocol::{
    block::Block,
    claim::{self, ClaimError, Inclusion},
    identity::Did,
    iil::key,
    ucan::{
        AuthError, Authorization, Blocks, Fingerprint, LookupError, Registry, Token, Validator,
    },
};
use waymark_storage::{Map, View};

use crate::{Config, clock, identity::Identity};

/// What the abilities that act on the node itself start with.
const ADMIN: &str = "admin/";

/// The revocations of one round.
pub(super) struct OnRecord<'a, V>(pub(super) &'a V);

impl<V: View> Registry for OnRecord<'_, V> {
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError> {
        let record = self.0.get(Map::Records, &key::revocation(token, revoker))?;
        Ok(record.is_some())
    }

    fn keys(&self, _: &Did) -> Result<Vec<Did>, LookupError> {
        Ok(Vec::new())
    }
}

pub(crate) struct Authority {
    node: Validator,
    /// Takes the operator's key for the service's, so that the operator owns what the node does.
    operator: Validator,
}

impl Authority {
    pub(crate) fn new(config: &Config, identity: &Identity) -> Self {
        let validator = |key: &Did| {
            let attesters = config.trusted_attesters.iter().cloned();
            attesters.fold(Validator::new(key.clone()), |validator, (did, key)| {
                validator.trust_attester(did, key)
            })
        };
        Self {
            node: validator(identity.key.did()).also_known_as(identity.did.clone()),
            operator: validator(&identity.operator),
        }
    }

    pub(super) fn authorize(
        &self,
        invocation: &Token,
        blocks: &Blocks,
        view: &impl View,
    ) -> Result<Authorization, AuthError> {
        let now = clock::now().as_secs();
        let judge =
            |validator: &Validator| validator.authorize(invocation, blocks, now, &OnRecord(view));
        let (capability, audience) = (invocation.capability()?, invocation.audience());
        if !(capability.can().starts_with(ADMIN) && self.node.is_service(audience)) {
            return judge(&self.node);
        }
        if capability.with() != audience.as_str() {
            return Err(AuthError::Unauthorized(format!(
                "{} acts on the node, so `with` must be {audience}",
                capability.can()
            )));
        }
        judge(&self.node).or_else(|_| judge(&self.operator.clone().also_known_as(audience.clone())))
    }

    /// Reads an inclusion claim, and checks a signed one's authority.
    pub(super) fn read_claim(
        &self,
        claim: &Block,
        blocks: &Blocks,
        view: &impl View,
    ) -> Result<Inclusion, ClaimError> {
        let now = clock::now().as_secs();
        claim::read(claim, blocks, &self.node, now, &OnRecord(view))
    }
}
