//! The node's own advertisement chain. It grows only inside a round, so it cannot fork.

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    Cid,
    block::Block,
    ipni::{
        self, Advertisement, Codec, ExtendedProvider, ExtendedProviders, NO_ENTRIES,
        VerifiedAdvertisement,
    },
    state::postings::Key,
};
use waymark_storage::{Snapshot, StoreError, Transaction, View};

use crate::{
    base::profile::Profile,
    index::{
        catalog,
        catalog::{Place, Published},
    },
    ledger::{LedgerError, Table, TableId},
};

/// The metadata that tells IPFS clients to retrieve over an HTTP gateway.
const GATEWAY_TRANSPORT: [u8; 3] = [0xa0, 0x12, 0x00];

const TIP: Table<Tip> = Table::new(TableId::Chain);

#[derive(Serialize, Deserialize)]
struct Tip {
    head: Cid,
    /// The node's addresses, as the chain last gave them.
    addresses: Vec<String>,
}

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

/// The last advertisement that the node published.
pub(crate) fn head(view: &impl View) -> Result<Option<Cid>, StoreError> {
    Ok(TIP.get(view, &[])?.map(|tip| tip.head))
}

/// Gives the head, and has the next advertisement begin a new chain.
pub(crate) fn take_head(round: &mut Transaction) -> Result<Option<Cid>, StoreError> {
    let head = head(round)?;
    TIP.delete(round, &[]);
    Ok(head)
}

fn damaged(cid: &Cid, problem: impl std::fmt::Display) -> StoreError {
    StoreError::Damaged(format!("block {cid} of the node's chain: {problem}"))
}

fn block(snapshot: &Snapshot, cid: &Cid) -> Result<Block, StoreError> {
    let block = snapshot.block(cid)?;
    let bytes = block
        .ok_or_else(|| damaged(cid, "it is missing"))?
        .to_vec()?;
    Block::checked(*cid, bytes).map_err(|error| damaged(cid, error))
}

/// One of the node's advertisements, checked against its CID alone.
pub(crate) fn unverified(snapshot: &Snapshot, cid: &Cid) -> Result<Advertisement, StoreError> {
    Advertisement::decode(cid.codec(), block(snapshot, cid)?.bytes())
        .map_err(|error| damaged(cid, error))
}

/// The same, checked against its signature too.
pub(crate) fn stored(snapshot: &Snapshot, cid: &Cid) -> Result<VerifiedAdvertisement, StoreError> {
    let advertisement = unverified(snapshot, cid)?;
    advertisement.verify().map_err(|error| damaged(cid, error))
}

/// Gives `visit` each multihash in the node's chunks from `first` on, each chunk checked against its CID.
pub(crate) fn visit_entries(
    snapshot: &Snapshot,
    first: Option<Cid>,
    mut visit: impl FnMut(&[u8]),
) -> Result<(), StoreError> {
    let mut unread = Vec::from_iter(first);
    while let Some(cid) = unread.pop() {
        let links = ipni::visit_entries(cid.codec(), block(snapshot, &cid)?.bytes(), &mut visit);
        unread.extend(links.map_err(|error| damaged(&cid, error))?);
    }
    Ok(())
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
    let published = Published {
        publisher,
        cid,
        advertisement,
        relayed: false,
        place: Place::default(),
    };
    let applied = published.apply(round, keys)?;
    catalog::log_fate(round, publisher, cid, applied.fate);
    Ok(cid)
}
