//! Deciding what to do with each advertisement.

use std::{collections::HashMap, sync::Arc};

use waymark_protocol::{
    PeerId,
    block::{Block, sha256},
    ipni::{self, Advertisement, DecodeError, VerifiedAdvertisement, VerifyError},
    log::Fate,
};
use waymark_storage::{StoreError, Transaction};

use super::Context;
use crate::{
    base::config::Config,
    index::{
        catalog,
        catalog::{Place, Published},
    },
    ledger::rows::ingest::{Orders, RELAYED},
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
}

pub(super) enum Plan {
    Apply(Arc<Published>),
    /// A later advertisement removes its context, so its entries need not be fetched.
    Superseded(Arc<Published>),
    Skip(Skip),
}

fn allowed(config: &Config, publisher: PeerId, provider: PeerId) -> bool {
    config.allowed_publishers.contains(&(publisher, provider))
}

/// Checks an advertisement's signature, and that its signer may speak for its provider.
pub(super) fn authorize(
    config: &Config,
    publisher: PeerId,
    advertisement: Advertisement,
) -> Result<VerifiedAdvertisement, Skip> {
    let verified = advertisement.verify()?;
    let provider = verified.provider();
    if verified.signer() != provider && !allowed(config, publisher, provider) {
        return Err(Skip::Unsigned(provider));
    }
    Ok(verified)
}

/// Whether `publisher` carries another's advertisements without the operator's word.
pub(super) fn is_relayed(config: &Config, publisher: PeerId, provider: PeerId) -> bool {
    publisher != provider && !allowed(config, publisher, provider)
}

pub(super) fn decode(block: &Block) -> Result<Advertisement, Skip> {
    if block.bytes().len() > ipni::MAX_BLOCK_LEN {
        return Err(Skip::Oversized(block.bytes().len()));
    }
    Ok(Advertisement::decode(block.cid().codec(), block.bytes())?)
}

/// An advertisement, and how many steps back from the head it is.
pub(super) struct Walked {
    pub(super) block: Block,
    pub(super) depth: u64,
}

/// The contexts that the walked advertisements remove, each with the depth of its last removal.
#[derive(Default)]
pub(super) struct Removals(pub(super) HashMap<[u8; 32], u64>);

impl Removals {
    pub(super) fn name(advertisement: &VerifiedAdvertisement) -> [u8; 32] {
        sha256(
            &[
                &advertisement.provider().to_bytes(),
                advertisement.context_id(),
            ]
            .concat(),
        )
    }

    /// Whether the context of `advertisement`, which stands at `depth`, is removed later on.
    pub(super) fn supersede(&self, advertisement: &VerifiedAdvertisement, depth: u64) -> bool {
        !self.0.is_empty()
            && self
                .0
                .get(&Self::name(advertisement))
                .is_some_and(|removal| *removal < depth)
    }
}

/// Plans the advertisements of one walk.
pub(super) struct Planner {
    pub(super) context: Arc<Context>,
    pub(super) publisher: PeerId,
    pub(super) removals: Removals,
    pub(super) place: Place,
}

impl Planner {
    pub(super) fn plan(&self, walked: &Walked) -> Plan {
        let (config, publisher) = (&self.context.config, self.publisher);
        let advertisement =
            match decode(&walked.block).and_then(|decoded| authorize(config, publisher, decoded)) {
                Ok(advertisement) => advertisement,
                Err(skip) => return Plan::Skip(skip),
            };
        let superseded =
            !advertisement.is_removal() && self.removals.supersede(&advertisement, walked.depth);
        let relayed = is_relayed(config, publisher, advertisement.provider());
        let published = Arc::new(Published {
            publisher,
            cid: *walked.block.cid(),
            advertisement,
            relayed,
            place: self.place,
        });
        if superseded {
            Plan::Superseded(published)
        } else {
            Plan::Apply(published)
        }
    }
}

/// Whether a publisher is passing on a signature that belongs on another chain.
///
/// A provider's signature covers neither the ContextID nor the time, so only
/// the chain that it was made for vouches for those. That is the provider's
/// own, if it has one, and otherwise the first that showed the signature.
pub(super) fn is_replay(
    round: &mut Transaction,
    published: &Published,
) -> Result<bool, StoreError> {
    let (publisher, provider) = (published.publisher, published.advertisement.provider());
    if !published.relayed {
        return Ok(false);
    }
    // The operator's block says that it has a chain, even if the node holds nothing of it.
    if Orders::of(round, provider)?.blocked == Some(true)
        || catalog::provenance(round, &provider)?.is_some_and(|known| known.publishes_itself)
    {
        return Ok(true);
    }
    let signed = published.advertisement.signed_digest();
    match RELAYED.get(round, &[&signed])? {
        Some(first) => Ok(first != publisher),
        None => RELAYED.put(round, &[&signed], &publisher).map(|()| false),
    }
}
