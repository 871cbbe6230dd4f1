//! Telling a provider's own advertisement from a copy of its signature on another's chain.

use waymark_storage::{StoreError, Transaction};

use super::queue::{self, Kind};
use crate::{
    base::config::Config,
    index::catalog::{self, Published},
    ledger::rows::ingest::{Orders, RELAYED},
};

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
    if let Some(known) = catalog::provenance(round, &provider)? {
        // A chain that is being read back has not shown its older signatures yet.
        let is_being_read = |other| {
            let walk = queue::first(round, other, Kind::Chain, 1)?.pop();
            Ok::<_, StoreError>(walk.is_some_and(|walk| walk.gap.is_none()))
        };
        if known.publishes_itself
            || (known.publisher != publisher && is_being_read(&known.publisher)?)
        {
            return Ok(true);
        }
    }
    let signed = published.advertisement.signed_digest();
    match RELAYED.get(round, &[&signed])? {
        Some(first) => Ok(first != publisher),
        None => RELAYED.put(round, &[&signed], &publisher).map(|()| false),
    }
}
