//! Judging an advertisement: whether it is valid, and whether its publisher may speak for its provider.

use waymark_protocol::{
    PeerId,
    block::Block,
    ipni::{self, Advertisement, DecodeError, VerifyError},
    log::Fate,
};
use waymark_storage::{StoreError, Transaction};

use crate::{
    base::config::Config,
    index::catalog::{self, Published},
    ledger::rows::{
        index::Position,
        ingest::{Orders, RELAYED},
    },
};

/// Why an advertisement is passed over for good.
#[derive(Debug, thiserror::Error)]
pub(super) enum Skip {
    #[error("it is malformed: {0}")]
    Malformed(#[from] DecodeError),
    #[error("it has {0} bytes, and a block may have {max}", max = ipni::MAX_BLOCK_LEN)]
    Oversized(usize),
    #[error("it is invalid: {0}")]
    Invalid(#[from] VerifyError),
    #[error(
        "its provider {0} did not sign it; --allow-publisher lets a publisher speak for a provider"
    )]
    Unsigned(PeerId),
    #[error(
        "its provider {0} is published by another chain; --allow-publisher lets this one speak for it too"
    )]
    Replayed(PeerId),
}

impl Skip {
    pub(super) fn fate(&self) -> Fate {
        match self {
            Self::Malformed(_) => Fate::Malformed,
            Self::Oversized(_) | Self::Invalid(_) => Fate::Invalid,
            Self::Unsigned(_) => Fate::Unsigned,
            Self::Replayed(_) => Fate::Replayed,
        }
    }

    /// The provider that the publisher would need the operator's word to speak for.
    pub(super) fn refused_provider(&self) -> Option<PeerId> {
        match self {
            Self::Unsigned(provider) | Self::Replayed(provider) => Some(*provider),
            Self::Malformed(_) | Self::Oversized(_) | Self::Invalid(_) => None,
        }
    }
}

/// Judges the advertisements of one publisher's chain.
#[derive(Clone, Copy)]
pub(super) struct Judge<'a> {
    pub(super) config: &'a Config,
    pub(super) own_id: PeerId,
    pub(super) publisher: PeerId,
}

impl Judge<'_> {
    /// Whether the operator takes the publisher's word for `provider`.
    fn is_vouched_for(self, provider: PeerId) -> bool {
        (self.config.trust_publishers && provider != self.own_id)
            || (self.config.allowed_publishers).contains(&(self.publisher, provider))
    }

    /// Checks an advertisement's signature, and that its signer may speak for its provider.
    pub(super) fn verdict(self, block: &Block, position: Position) -> Result<Published, Skip> {
        if block.bytes().len() > ipni::MAX_BLOCK_LEN {
            return Err(Skip::Oversized(block.bytes().len()));
        }
        let advertisement = Advertisement::decode(block.cid().codec(), block.bytes())?.verify()?;
        let provider = advertisement.provider();
        let is_vouched_for = self.is_vouched_for(provider);
        if advertisement.signer() != provider && !is_vouched_for {
            return Err(Skip::Unsigned(provider));
        }
        Ok(Published {
            publisher: self.publisher,
            cid: *block.cid(),
            advertisement,
            relayed: self.publisher != provider && !is_vouched_for,
            position,
        })
    }
}

/// Whether a publisher is passing on a signature that belongs on another chain.
///
/// A provider's signature covers neither the ContextID nor the time, so only
/// the chain that it was made for vouches for those. That is the provider's
/// own, if it has one, and otherwise the first that showed the signature.
pub(super) fn is_replay(
    round: &mut Transaction,
    config: &Config,
    published: &Published,
) -> Result<bool, StoreError> {
    let (publisher, provider) = (published.publisher, published.advertisement.provider());
    let is_named = config.allowed_publishers.contains(&(publisher, provider));
    if publisher == provider || is_named {
        return Ok(false);
    }
    // The operator's block says that it has a chain, even if the node holds nothing of it.
    if Orders::of(round, provider)?.blocked == Some(true) {
        return Ok(true);
    }
    if !published.relayed {
        return Ok(false);
    }
    if catalog::provenance(round, &provider)?.is_some_and(|known| known.publishes_itself) {
        return Ok(true);
    }
    let signed = published.advertisement.signed_digest();
    match RELAYED.get(round, &[&signed])? {
        Some(first) => Ok(first != publisher),
        None => RELAYED.put(round, &[&signed], &publisher).map(|()| false),
    }
}
