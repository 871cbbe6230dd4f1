//! What advertisements do to the index. The node's own and other publishers'
//! go through the same code, so every node derives the same records.

pub(crate) mod records;

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    Cid, Multiaddr, PeerId, claim,
    iil::{ExtendedProvider, ExtendedProviders, FileRecord, ServiceRecord, key},
    ipni::{UsableProvider, VerifiedAdvertisement},
    log::{EventKind, Fate, IndexEvent, Timestamp},
    state::postings::Key,
};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::{Table, TableId};

/// With [`LONGEST_ADDRESS`], bounds what a provider can add to each answer that names it.
const MOST_ADDRESSES: usize = 32;
const LONGEST_ADDRESS: usize = 512;

/// The number of each live context, by provider and ContextID.
const CONTEXTS: Table<u64> = Table::new(TableId::Contexts);
/// By provider.
const PROVIDERS: Table<Provenance> = Table::new(TableId::Providers);

/// How this node came by a provider's last advertisement.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub(crate) publisher: PeerId,
    pub(crate) advertisement: Cid,
    pub(crate) time: Timestamp,
    /// Whether any advertisement of the provider came on a chain of its own.
    pub(crate) publishes_itself: bool,
}

pub(crate) fn provenance(
    view: &impl View,
    provider: &PeerId,
) -> Result<Option<Provenance>, StoreError> {
    PROVIDERS.get(view, &[&provider.to_bytes()])
}

/// A verified advertisement, and where it was found.
#[derive(Debug)]
pub(crate) struct Published {
    pub(crate) publisher: PeerId,
    pub(crate) cid: Cid,
    pub(crate) advertisement: VerifiedAdvertisement,
}

impl Published {
    /// Applies the advertisement, with `keys` as its entries. One with very many
    /// may be applied several times, each time with a part of them.
    pub(crate) fn apply(&self, round: &mut Transaction, keys: Vec<Key>) -> Result<(), StoreError> {
        self.apply_to_provider(round)?;
        let advertisement = &self.advertisement;
        let name: [&[u8]; 2] = [
            &advertisement.provider().to_bytes(),
            advertisement.context_id(),
        ];
        let existing = CONTEXTS.get(round, &name)?;
        if advertisement.is_removal() {
            if let Some(context) = existing {
                CONTEXTS.delete(round, &name);
                records::delete(round, key::file(context))?;
                round.retire_context(context);
            }
        } else if !advertisement.metadata().is_empty() || self.context_providers().is_some() {
            let context = existing.unwrap_or_else(|| round.new_context());
            if existing.is_none() {
                CONTEXTS.put(round, &name, &context)?;
            }
            self.update_file(round, context, existing.is_some())?;
            round.add_postings(context, keys);
        }
        Ok(())
    }

    /// Applies what the advertisement says of its provider, and leaves its context alone.
    pub(crate) fn apply_to_provider(&self, round: &mut Transaction) -> Result<(), StoreError> {
        let advertisement = &self.advertisement;
        let provider = advertisement.provider();
        let name = provider.to_base58();
        let key = key::service(&name);
        let old: Option<ServiceRecord> = records::get(round, &key)?;
        let mut service = old.clone().unwrap_or_default();
        service.provider = name;
        if service.addresses != advertisement.addresses() {
            let addresses = usable_addresses(advertisement.addresses());
            if !addresses.is_empty() {
                service.addresses = addresses;
            }
        }
        if let Some(providers) = advertisement.extended_providers()
            && advertisement.context_id().is_empty()
        {
            service.extended_providers = extended_providers(providers);
        }
        if old.as_ref() != Some(&service) {
            records::put(round, key, &service)?;
        }

        let provenance = Provenance {
            publisher: self.publisher,
            advertisement: self.cid,
            time: round.timestamp(),
            publishes_itself: self.publisher == provider
                || provenance(round, &provider)?.is_some_and(|earlier| earlier.publishes_itself),
        };
        PROVIDERS.put(round, &[&provider.to_bytes()], &provenance)
    }

    /// What the log says of the advertisement once all of it is applied.
    pub(crate) fn fate(&self) -> Fate {
        let advertisement = &self.advertisement;
        if advertisement.is_removal() {
            Fate::Removed {
                provider: advertisement.provider(),
                context_id: advertisement.context_id().into(),
            }
        } else {
            Fate::Applied
        }
    }

    fn context_providers(&self) -> Option<&[UsableProvider]> {
        let providers = self.advertisement.extended_providers();
        providers.filter(|_| !self.advertisement.context_id().is_empty())
    }

    fn update_file(
        &self,
        round: &mut Transaction,
        context: u64,
        exists: bool,
    ) -> Result<(), StoreError> {
        let advertisement = &self.advertisement;
        let key = key::file(context);
        let old = if exists {
            records::get(round, &key)?
        } else {
            None
        };
        let mut file: FileRecord = old.unwrap_or_default();
        file.provider = advertisement.provider().to_base58();
        file.context_id = advertisement.context_id().to_vec();
        file.advertisement = self.cid.to_string();
        if !advertisement.metadata().is_empty() {
            file.metadata = advertisement.metadata().to_vec();
            let claim = claim::peek(&file.metadata);
            file.car = claim.as_ref().map(|claim| claim.content.to_string());
            file.index = claim.as_ref().map(|claim| claim.includes.to_string());
        }
        if let Some(providers) = self.context_providers() {
            let (overrides, providers) = (advertisement.overrides(), extended_providers(providers));
            file.extended = (overrides || !providers.is_empty()).then_some(ExtendedProviders {
                overrides,
                providers,
            });
        }
        records::put(round, key, &file)
    }
}

/// Logs what became of an advertisement.
pub(crate) fn log_fate(round: &mut Transaction, publisher: PeerId, advertisement: Cid, fate: Fate) {
    round.log(
        EventKind::Advertisement,
        IndexEvent::Advertisement {
            publisher,
            advertisement,
            fate,
        }
        .to_string(),
    );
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

fn extended_providers(providers: &[UsableProvider]) -> Vec<ExtendedProvider> {
    let providers = providers.iter().map(|provider| ExtendedProvider {
        provider: provider.id.to_base58(),
        addresses: usable_addresses(&provider.addresses),
        metadata: provider.metadata.clone(),
    });
    providers
        .filter(|provider| !provider.addresses.is_empty())
        .collect()
}
