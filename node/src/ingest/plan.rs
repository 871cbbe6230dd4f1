//! Deciding what to do with each advertisement.

use std::sync::Arc;

use waymark_protocol::{
    PeerId,
    ipni::{Advertisement, DecodeError, VerifiedAdvertisement, VerifyError},
    log::Fate,
};
use waymark_storage::{StoreError, Transaction};

use super::walk::{Removals, Walked};
use crate::{
    Config,
    catalog::{self, Published},
    ledger::{Table, TableId},
};

/// The publisher that first relayed each signature of another provider's.
const RELAYED: Table<PeerId> = Table::new(TableId::Relayed);

/// Why an advertisement is passed over for good.
#[derive(Debug, thiserror::Error)]
pub(super) enum Skip {
    #[error("it is malformed: {0}")]
    Malformed(#[from] DecodeError),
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
            Self::Invalid(_) => Fate::Invalid,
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

pub(super) fn plan(
    config: &Config,
    publisher: PeerId,
    removals: &Removals,
    walked: &Walked,
) -> Plan {
    let cid = *walked.block.cid();
    let decoded = Advertisement::decode(cid.codec(), walked.block.bytes());
    match decoded
        .map_err(Skip::from)
        .and_then(|decoded| authorize(config, publisher, decoded))
    {
        Ok(advertisement)
            if !advertisement.is_removal() && removals.supersede(&advertisement, walked.depth) =>
        {
            Plan::Superseded(Arc::new(Published {
                publisher,
                cid,
                advertisement,
            }))
        }
        Ok(advertisement) => Plan::Apply(Arc::new(Published {
            publisher,
            cid,
            advertisement,
        })),
        Err(skip) => Plan::Skip(skip),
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
    if publisher == provider || allowed(config, publisher, provider) {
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
