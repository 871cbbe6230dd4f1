//! What an advertisement says of its provider.

use waymark_protocol::{
    PeerId,
    iil::{ExtendedProvider, ServiceRecord, key},
    ipni::{self, UsableProvider},
};
use waymark_storage::{StoreError, Transaction, View};

use super::{Published, parked::unpark, records};
use crate::ledger::rows::index::{PROVIDERS, PUBLISHED_BY, Provenance, Standing};

/// With [`LONGEST_ADDRESS`], bounds what a provider can add to each answer that names it.
const MOST_ADDRESSES: usize = 32;
const LONGEST_ADDRESS: usize = 512;
/// How many providers are listed.
const MOST_PROVIDERS: usize = 100_000;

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
    pub(super) fn apply_to_provider(&self, round: &mut Transaction) -> Result<(), StoreError> {
        let advertisement = &self.advertisement;
        let provider = advertisement.provider();
        let mut known = self.note_provenance(round)?;

        let name = provider.to_base58();
        let key = key::service(&name);
        let shown: Option<ServiceRecord> = records::get(round, &key)?;
        let parked = known.parked.take().map(unpark).transpose()?;
        let mut service = parked.or(shown.clone()).unwrap_or_default();
        if self.publisher == provider && !std::mem::replace(&mut known.publishes_itself, true) {
            // What relays said of it counts no longer.
            (service, known.addresses, known.extended) = Default::default();
        }
        service.provider = name;
        if !self.yields_to(known.addresses) && !advertisement.addresses().is_empty() {
            let addresses = usable_addresses(advertisement.addresses());
            if !addresses.is_empty() {
                (service.addresses, known.addresses) = (addresses, Some(self.position));
            }
        }
        if let Some(providers) = advertisement.extended_providers()
            && advertisement.context_id().is_empty()
            && !self.yields_to(known.extended)
        {
            (service.extended_providers, known.extended) =
                (extended_providers(providers), Some(self.position));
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
            position: self.position,
            addresses: None,
            extended: None,
        });
        let displaces_relays = self.publisher == provider && !known.publishes_itself;
        // A provider with a chain of its own is hidden and dropped with that chain, whoever else speaks for it.
        let may_lead = self.is_appointed || !known.publishes_itself;
        if displaces_relays || (may_lead && !self.yields_to(Some(known.position))) {
            known.position = self.position;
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

/// No setting bears on this, since nodes that read the same chains must hold the same records.
fn usable_addresses(addresses: &[String]) -> Vec<String> {
    let is_short = |address: &String| address.len() <= LONGEST_ADDRESS;
    let short = addresses.iter().filter(|address| is_short(address));
    let portable = short.filter_map(|address| ipni::portable_address(address));
    portable.filter(is_short).take(MOST_ADDRESSES).collect()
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
