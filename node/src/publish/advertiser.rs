//! Adding to the node's own chain. The chain grows only inside a round, so it cannot fork.

use waymark_protocol::{
    Cid,
    ipni::{Advertisement, Codec, ExtendedProvider, ExtendedProviders, NO_ENTRIES},
    state::postings::Key,
};
use waymark_storage::{StoreError, Transaction};

use crate::{
    accounts::reputation,
    base::profile::Profile,
    index::{
        catalog,
        catalog::{Order, Published},
        chain::head,
    },
    ledger::{
        LedgerError,
        rows::{
            index::{Position, TIP, Tip},
            ingest::{Outcome, READ_BY, READINGS, Reading},
        },
    },
};

/// The metadata that tells IPFS clients to retrieve over an HTTP gateway.
const GATEWAY_TRANSPORT: [u8; 3] = [0xa0, 0x12, 0x00];

#[derive(Debug, thiserror::Error)]
pub(crate) enum PublishError {
    #[error("cannot publish the advertisement: {0}")]
    Invalid(String),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl From<StoreError> for PublishError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

/// Some of a context's multihashes.
pub(crate) struct Entries {
    /// The first of their chunks, which the caller stores in the same round.
    pub(crate) first_chunk: Cid,
    pub(crate) keys: Vec<Key>,
}

/// Publishes that a context holds `entries`, if there are any, and has `metadata`.
pub(crate) fn advertise(
    round: &mut Transaction,
    profile: &Profile,
    context_id: &[u8],
    metadata: &[u8],
    entries: Option<Entries>,
) -> Result<Cid, PublishError> {
    if head(round)?.is_none() {
        name_gateway(round, profile)?;
    }
    let (entries, keys) = entries.map_or((NO_ENTRIES, Vec::new()), |entries| {
        (entries.first_chunk, entries.keys)
    });
    let advertisement = Advertisement {
        entries,
        context_id: context_id.to_vec(),
        metadata: metadata.to_vec(),
        ..blank(profile)
    };
    append(round, profile, advertisement, keys)
}

/// Publishes the removal of a context.
pub(crate) fn withdraw(
    round: &mut Transaction,
    profile: &Profile,
    context_id: &[u8],
) -> Result<Cid, PublishError> {
    let advertisement = Advertisement {
        context_id: context_id.to_vec(),
        is_removal: true,
        ..blank(profile)
    };
    append(round, profile, advertisement, Vec::new())
}

/// Publishes the node's addresses, if it has a chain that gives others.
pub(crate) fn update_addresses(
    round: &mut Transaction,
    profile: &Profile,
) -> Result<(), PublishError> {
    if TIP
        .get(round, &[])?
        .is_some_and(|tip| tip.addresses != blank(profile).addresses)
    {
        name_gateway(round, profile)?;
    }
    Ok(())
}

/// IPFS clients discard a provider whose only metadata is an inclusion claim.
/// This names the gateway as an extended provider of everything on the chain.
fn name_gateway(round: &mut Transaction, profile: &Profile) -> Result<Cid, PublishError> {
    let mut advertisement = blank(profile);
    let gateway = ExtendedProvider {
        id: advertisement.provider.clone(),
        addresses: vec![profile.gateway.to_string()],
        metadata: GATEWAY_TRANSPORT.to_vec(),
        signature: Vec::new(),
    };
    advertisement.extended_providers = Some(ExtendedProviders {
        providers: vec![gateway],
        overrides: false,
    });
    append(round, profile, advertisement, Vec::new())
}

fn blank(profile: &Profile) -> Advertisement {
    Advertisement {
        previous: None,
        provider: profile.key.peer_id().to_base58(),
        addresses: profile
            .addresses()
            .map(|address| address.to_string())
            .collect(),
        entries: NO_ENTRIES,
        context_id: Vec::new(),
        metadata: Vec::new(),
        is_removal: false,
        extended_providers: None,
        signature: Vec::new(),
    }
}

fn append(
    round: &mut Transaction,
    profile: &Profile,
    mut advertisement: Advertisement,
    keys: Vec<Key>,
) -> Result<Cid, PublishError> {
    let invalid = |error: &dyn std::error::Error| PublishError::Invalid(error.to_string());
    advertisement.previous = head(round)?;
    advertisement
        .sign(&profile.key.libp2p_keypair())
        .map_err(|error| invalid(&error))?;
    let block = advertisement.encode(Codec::DagCbor);
    let (publisher, cid) = (profile.key.peer_id(), *block.cid());
    round.put_block(&block)?;
    TIP.put(
        round,
        &[],
        &Tip {
            head: cid,
            addresses: advertisement.addresses.clone(),
        },
    )?;

    let advertisement = advertisement.verify().map_err(|error| invalid(&error))?;
    let position = Position::of_head(Position::era_of(round.round()));
    let published = Published {
        publisher,
        cid,
        advertisement,
        relayed: false,
        is_appointed: true,
        position,
    };
    let applied = published.apply(round, Order::OldestFirst, 0)?;
    if let Some(context) = applied.context {
        round.add_postings(context, keys);
    }
    let reading = Reading {
        position,
        outcome: Outcome::Indexed,
        time: round.timestamp(),
        work: None,
    };
    READINGS.put(round, &[&cid.to_bytes(), &publisher.to_bytes()], &reading)?;
    let place = READ_BY.ranked(&[&publisher.to_bytes()], &[round.round()], &cid.to_bytes());
    READ_BY.put_at(round, place, &cid)?;
    reputation::note_advertising(round, publisher)?;
    catalog::log_fate(round, publisher, cid, applied.fate);
    Ok(cid)
}
