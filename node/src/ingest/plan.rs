//! Judging an advertisement: whether it is valid, and whether its publisher may speak for its provider.

use waymark_protocol::{
    PeerId,
    block::Block,
    ipni::{self, Advertisement, DecodeError, VerifyError},
    log::Fate,
};

use crate::{base::config::Config, index::catalog::Published, ledger::rows::index::Position};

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
    /// Checks an advertisement's signature, and that its signer may speak for its provider.
    pub(super) fn verdict(self, block: &Block, position: Position) -> Result<Published, Skip> {
        if block.bytes().len() > ipni::MAX_BLOCK_LEN {
            return Err(Skip::Oversized(block.bytes().len()));
        }
        let advertisement = Advertisement::decode(block.cid().codec(), block.bytes())?.verify()?;
        let provider = advertisement.provider();
        let is_named = (self.config.allowed_publishers).contains(&(self.publisher, provider));
        let is_vouched_for = is_named || (self.config.trust_publishers && provider != self.own_id);
        if advertisement.signer() != provider && !is_vouched_for {
            return Err(Skip::Unsigned(provider));
        }
        Ok(Published {
            publisher: self.publisher,
            cid: *block.cid(),
            advertisement,
            relayed: self.publisher != provider && !is_vouched_for,
            is_appointed: self.publisher == provider || is_named,
            position,
        })
    }
}
