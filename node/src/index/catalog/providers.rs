//! What an advertisement says of its provider.

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    iil::{ExtendedProvider, ServiceRecord, key},
    ipni::UsableProvider,
    log::Timestamp,
};
use waymark_storage::{StoreError, Transaction, View};

use super::{Published, records};
use crate::ledger::{Table, TableId};

/// With [`LONGEST_ADDRESS`], bounds what a provider can add to each answer that names it.
const MOST_ADDRESSES: usize = 32;
const LONGEST_ADDRESS: usize = 512;
/// How many providers are listed.
const MOST_PROVIDERS: usize = 100_000;

/// By provider.
pub(super) const PROVIDERS: Table<Provenance> = Table::new(TableId::Providers);
/// By each publisher that has spoken for a provider, and then the provider.
pub(super) const PUBLISHED_BY: Table<PeerId> = Table::new(TableId::PublishedBy);

/// Whether a provider's records are in the record map.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Standing {
    Shown,
    /// A sweep is under way, or was cut short.
    Mixed,
    Hidden,
}

/// What this node alone knows of a provider.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub(crate) provider: PeerId,
    /// Its last advertisement, with where and when that was found.
    pub(crate) advertisement: Cid,
    pub(crate) publisher: PeerId,
    pub(crate) time: Timestamp,
    /// Whether any of its advertisements came on a chain of its own.
    pub(crate) publishes_itself: bool,
    /// Whether any of its contexts may rest on an unvouched relay.
    pub(crate) has_relayed: bool,
    pub(crate) standing: Standing,
    /// How many advertisements have been applied to it. A sweep starts again if this changes.
    pub(super) changes: u64,
    /// Its record, while that is hidden.
    pub(super) parked: Option<ServiceRecord>,
    /// The eras of its addresses, and of its extended providers.
    addresses: Option<u64>,
    extended: Option<u64>,
}

pub(crate) fn provenance(
    view: &impl View,
    provider: &PeerId,
) -> Result<Option<Provenance>, StoreError> {
    PROVIDERS.get(view, &[&provider.to_bytes()])
}

pub(crate) fn providers(view: &impl View) -> Result<Vec<Provenance>, StoreError> {
    PROVIDERS.list(view, &[], MOST_PROVIDERS)
}

/// The providers whose last advertisement came from `publisher`.
pub(crate) fn published_by(
    view: &impl View,
    publisher: &PeerId,
) -> Result<Vec<Provenance>, StoreError> {
    let providers = PUBLISHED_BY.list(view, &[&publisher.to_bytes()], MOST_PROVIDERS)?;
    let known = providers
        .iter()
        .filter_map(|provider| provenance(view, provider).transpose());
    let mut known: Vec<_> = known.collect::<Result<_, _>>()?;
    known.retain(|known| known.publisher == *publisher);
    Ok(known)
}

impl Published {
    /// Applies what the advertisement says of its provider, and leaves its context alone.
    pub(crate) fn apply_to_provider(&self, round: &mut Transaction) -> Result<(), StoreError> {
        let (advertisement, place) = (&self.advertisement, self.place);
        let provider = advertisement.provider();
        let mut known = self.note_provenance(round)?;

        let name = provider.to_base58();
        let key = key::service(&name);
        let shown: Option<ServiceRecord> = records::get(round, &key)?;
        let mut service = known.parked.take().or(shown.clone()).unwrap_or_default();
        if self.publisher == provider && !std::mem::replace(&mut known.publishes_itself, true) {
            // What relays said of it counts no longer.
            service = ServiceRecord::default();
        }
        service.provider = name;
        if !place.yields_to(known.addresses) && !advertisement.addresses().is_empty() {
            let unchanged = service.addresses == advertisement.addresses();
            let addresses = if unchanged {
                service.addresses.clone()
            } else {
                usable_addresses(advertisement.addresses())
            };
            if !addresses.is_empty() {
                (service.addresses, known.addresses) = (addresses, Some(place.era));
            }
        }
        if let Some(providers) = advertisement.extended_providers()
            && advertisement.context_id().is_empty()
            && !place.yields_to(known.extended)
        {
            (service.extended_providers, known.extended) =
                (extended_providers(providers), Some(place.era));
        }
        if shown.as_ref() != Some(&service) {
            records::put(round, key, &service)?;
        }
        PROVIDERS.put(round, &[&provider.to_bytes()], &known)
    }

    fn note_provenance(&self, round: &mut Transaction) -> Result<Provenance, StoreError> {
        let provider = self.advertisement.provider();
        let stored = provenance(round, &provider)?;
        let last_publisher = stored.as_ref().map(|known| known.publisher);
        let mut known = stored.unwrap_or(Provenance {
            provider,
            advertisement: self.cid,
            publisher: self.publisher,
            time: round.timestamp(),
            publishes_itself: false,
            has_relayed: false,
            standing: Standing::Shown,
            changes: 0,
            parked: None,
            addresses: None,
            extended: None,
        });
        if !self.place.late {
            (known.advertisement, known.publisher, known.time) =
                (self.cid, self.publisher, round.timestamp());
        }
        if last_publisher != Some(self.publisher) {
            PUBLISHED_BY.put(
                round,
                &[&self.publisher.to_bytes(), &provider.to_bytes()],
                &provider,
            )?;
        }
        known.changes += 1;
        known.has_relayed |= self.relayed;
        if known.standing == Standing::Hidden {
            known.standing = Standing::Mixed;
        }
        Ok(known)
    }
}

fn usable_addresses(addresses: &[String]) -> Vec<String> {
    let usable = addresses.iter().filter(|address| {
        // The multiaddr crate does not know the older spelling of `/http-path`, which clients do.
        let parses = || {
            address
                .replacen("/httpath/", "/http-path/", 1)
                .parse::<Multiaddr>()
                .is_ok()
        };
        (1..=LONGEST_ADDRESS).contains(&address.len()) && parses()
    });
    usable.take(MOST_ADDRESSES).cloned().collect()
}

pub(super) fn extended_providers(providers: &[UsableProvider]) -> Vec<ExtendedProvider> {
    let providers = providers.iter().map(|provider| ExtendedProvider {
        provider: provider.id.to_base58(),
        addresses: usable_addresses(&provider.addresses),
        metadata: provider.metadata.clone(),
    });
    providers
        .filter(|provider| !provider.addresses.is_empty())
        .collect()
}
