//! Whose word counts at this node.

use std::{num::NonZeroU32, sync::Arc};

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter, clock::Clock as _};
use waymark_protocol::{
    block::Block,
    claim,
    claim::{ClaimError, Inclusion},
    identity::Did,
    iil::key,
    ucan::{
        AuthError, Authorization, Bearer, Blocks, Capability, Fingerprint, LookupError, Registry,
        Token, Validator,
    },
};
use waymark_storage::{Map, View};

use crate::{
    accounts::{identities, refusal::AccountRefusal},
    base::{clock::Clock, config::Config, profile::Profile},
};

/// The allowance for each kind of write that anyone can cause, and that is kept for ever.
const STRANGERS_WRITES: Quota =
    Quota::per_minute(NonZeroU32::new(6).unwrap()).allow_burst(NonZeroU32::new(64).unwrap());

/// What asks for an ability.
pub(crate) enum Invocation {
    Signed(Box<Token>),
    /// A bearer token, and what its request invokes.
    Borne(Arc<Bearer>, Capability),
}

/// The revocations and keys of one round.
pub(crate) struct OnRecord<'a, V>(pub(crate) &'a V);

impl<V: View> Registry for OnRecord<'_, V> {
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError> {
        let record = self.0.get(Map::Records, &key::revocation(token, revoker))?;
        Ok(record.is_some())
    }

    fn keys(&self, did: &Did) -> Result<Vec<Did>, LookupError> {
        let agent = identities::get(self.0, did)?;
        Ok(Vec::from_iter(agent.and_then(|it| it.signer().cloned())))
    }
}

/// Checks chains of tokens against the revocations and keys on record.
pub(crate) struct Authority {
    validator: Validator,
    clock: Clock,
    /// Paces the revocations of all the spaces that are not admitted, since keys cost nothing.
    strangers: DefaultDirectRateLimiter,
    /// Paces the receipts for new encodings of old invocations, which take no key to make.
    reencodings: DefaultDirectRateLimiter,
}

impl Authority {
    pub(crate) fn new(config: &Config, profile: &Profile) -> Self {
        let mut validator = Validator::new(profile.key.did().clone())
            .also_known_as(profile.did.clone())
            .owned_by(profile.operator.clone());
        for (attester, key) in config.trusted_attesters.iter().cloned() {
            validator = validator.trust_attester(attester, key);
        }
        Self {
            validator,
            clock: config.clock.clone(),
            strangers: RateLimiter::direct(STRANGERS_WRITES),
            reencodings: RateLimiter::direct(STRANGERS_WRITES),
        }
    }

    /// Counts a revocation or a change of identity by a space that is not admitted, or says when there will be room.
    pub(crate) fn pace_stranger(&self) -> Result<(), AccountRefusal> {
        pace(
            &self.strangers,
            "spaces that this node has not admitted are filing too many revocations and changes of identity",
        )
    }

    /// Counts a repeat of an invocation that comes under a new CID, or says when there will be room.
    pub(crate) fn pace_reencoding(&self) -> Result<(), AccountRefusal> {
        pace(
            &self.reencodings,
            "the invocation has run under another CID, and too many repeats are coming under new ones",
        )
    }

    pub(crate) fn authorize(
        &self,
        invocation: &Invocation,
        blocks: &Blocks,
        view: &impl View,
    ) -> Result<Authorization, AuthError> {
        let (validator, now, registry) =
            (&self.validator, self.clock.now().as_secs(), OnRecord(view));
        match invocation {
            Invocation::Signed(token) => validator.authorize(token, blocks, now, &registry),
            Invocation::Borne(bearer, invoked) => {
                validator.authorize_bearer(bearer, invoked, now, &registry)
            }
        }
    }

    /// Fails if `bearer` would be refused the ability of `invoked` whatever the arguments.
    pub(crate) fn screen_bearer(
        &self,
        bearer: &Bearer,
        invoked: &Capability,
        view: &impl View,
    ) -> Result<(), AuthError> {
        (self.validator).screen_bearer(bearer, invoked, self.clock.now().as_secs(), &OnRecord(view))
    }

    /// Whether the delegation `token` lets its audience invoke `invoked`.
    pub(crate) fn authorize_grant(
        &self,
        token: &Token,
        invoked: &Capability,
        blocks: &Blocks,
        view: &impl View,
    ) -> Result<Authorization, AuthError> {
        let (holder, now) = (token.audience(), self.clock.now().as_secs());
        (self.validator).authorize_grant(token, holder, invoked, blocks, now, &OnRecord(view))
    }

    /// Reads an inclusion claim, and checks a signed one's authority.
    pub(crate) fn read_claim(
        &self,
        claim: &Block,
        blocks: &Blocks,
        view: &impl View,
    ) -> Result<Inclusion, ClaimError> {
        let now = self.clock.now().as_secs();
        claim::read(claim, blocks, &self.validator, now, &OnRecord(view))
    }
}

fn pace(limiter: &DefaultDirectRateLimiter, reason: &'static str) -> Result<(), AccountRefusal> {
    limiter.check().map_err(|refusal| {
        AccountRefusal::rate_limited(reason, refusal.wait_time_from(limiter.clock().now()))
    })
}
