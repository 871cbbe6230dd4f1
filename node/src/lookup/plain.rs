//! Lookups as IPNI answers them, without proofs.

use std::sync::Arc;

use parking_lot::RwLock;
use quick_cache::{Weighter, sync::Cache};
use waymark_protocol::{
    iil::{FileRecord, ServiceRecord, key},
    state::postings::Key,
};
use waymark_storage::{Snapshot, StoreError};

use super::{addresses::AddressPolicy, no_service};
use crate::{index::catalog::records, ledger::Sealed};

/// A plain answer has no cursor, and ends after this many contexts.
const MOST_PLAIN_CONTEXTS: usize = 1000;
/// A plain answer also ends after passing this many retired ones that merges have not dropped yet.
const MOST_RETIRED_CONTEXTS: usize = 100_000;
const CACHE_BYTES: u64 = 16 << 20;
const SERVICE_CACHE_BYTES: u64 = 4 << 20;

/// One way to retrieve a multihash, as IPNI lists them.
#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) provider: String,
    pub(crate) addresses: Vec<String>,
    pub(crate) context_id: Vec<u8>,
    pub(crate) metadata: Vec<u8>,
}

/// What lookups have read from one round, with only the addresses that may be given out.
struct RoundCache {
    policy: AddressPolicy,
    routes: Cache<u64, Arc<[Route]>, ByBytes>,
    /// A provider's contexts share its addresses, so those are checked once.
    services: Cache<String, Arc<ServiceRecord>, ByBytes>,
}

/// The routes of the contexts that were asked for lately, with the round that they were read from.
pub(crate) struct RouteCache {
    policy: AddressPolicy,
    latest: RwLock<Option<(u64, Arc<RoundCache>)>>,
}

impl RouteCache {
    pub(crate) fn new(policy: AddressPolicy) -> Self {
        Self {
            policy,
            latest: RwLock::default(),
        }
    }

    /// The first lookup in a round starts the cache afresh. One in an older round caches for itself alone.
    fn of(&self, round: u64) -> Arc<RoundCache> {
        if let Some((cached, cache)) = &*self.latest.read()
            && *cached == round
        {
            return Arc::clone(cache);
        }
        let cache = Arc::new(RoundCache {
            policy: self.policy,
            routes: Cache::with_weighter(256, CACHE_BYTES, ByBytes),
            services: Cache::with_weighter(64, SERVICE_CACHE_BYTES, ByBytes),
        });
        let mut latest = self.latest.write();
        if latest.as_ref().is_none_or(|(cached, _)| *cached < round) {
            *latest = Some((round, Arc::clone(&cache)));
        }
        cache
    }
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<u64, Arc<[Route]>> for ByBytes {
    fn weight(&self, _: &u64, routes: &Arc<[Route]>) -> u64 {
        let routes = routes.iter().map(|it| weight(&it.addresses, &it.metadata));
        64 + routes.sum::<u64>()
    }
}

impl Weighter<String, Arc<ServiceRecord>> for ByBytes {
    fn weight(&self, _: &String, service: &Arc<ServiceRecord>) -> u64 {
        let extended = service.extended_providers.iter();
        let extended = extended.map(|it| weight(&it.addresses, &it.metadata));
        weight(&service.addresses, &[]) + extended.sum::<u64>()
    }
}

/// About how many bytes one provider's entry takes in memory.
fn weight(addresses: &[String], metadata: &[u8]) -> u64 {
    let addresses = addresses.iter().map(|address| address.len() + 32);
    (256 + metadata.len() + addresses.sum::<usize>()) as u64
}

/// The routes of each context that holds a multihash.
pub(crate) struct Routes(Vec<Arc<[Route]>>);

impl Routes {
    /// For each context: its provider, and then its extended providers.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Route> {
        self.0.iter().flat_map(|routes| routes.iter())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub(crate) fn routes(
    round: &Sealed,
    cache: &RouteCache,
    multihash: &[u8],
) -> Result<Routes, StoreError> {
    let cache = cache.of(round.index());
    let (snapshot, key) = (&round.snapshot, Key::of(multihash));
    let (mut found, mut from) = (Vec::new(), 0);
    for _ in 0..MOST_RETIRED_CONTEXTS / MOST_PLAIN_CONTEXTS {
        let contexts = snapshot.contexts(key, from, MOST_PLAIN_CONTEXTS)?;
        let read = |context: &u64| {
            cache
                .routes
                .get_or_insert_with(context, || routes_of(snapshot, &cache, *context))
        };
        let routes = snapshot.together(&contexts, read)?;
        found.extend(routes.into_iter().filter(|routes| !routes.is_empty()));
        from = contexts.last().map_or(from, |last| last + 1);
        if contexts.len() < MOST_PLAIN_CONTEXTS || found.len() >= MOST_PLAIN_CONTEXTS {
            break;
        }
    }
    found.truncate(MOST_PLAIN_CONTEXTS);
    Ok(Routes(found))
}

/// The routes of one context. A retired context has none.
fn routes_of(
    snapshot: &Snapshot,
    cache: &RoundCache,
    context: u64,
) -> Result<Arc<[Route]>, StoreError> {
    let mut routes = Vec::new();
    if let Some(mut file) = records::get::<FileRecord>(snapshot, &key::file(context))? {
        let service = cache.services.get_or_insert_with(&file.provider, || {
            let service = records::get(snapshot, &key::service(&file.provider))?;
            let mut service = service.ok_or_else(|| no_service(&file.provider))?;
            cache.policy.apply_to_service(&mut service);
            Ok::<_, StoreError>(Arc::new(service))
        })?;
        if let Some(extended) = &mut file.extended {
            cache.policy.apply_to_extended(&mut extended.providers);
        }
        expand(&file, &service, &mut routes);
    }
    Ok(routes.into())
}

fn expand(file: &FileRecord, service: &ServiceRecord, routes: &mut Vec<Route>) {
    let route = |provider: &str, addresses: &[String], metadata: &[u8]| Route {
        provider: provider.into(),
        addresses: addresses.into(),
        context_id: file.context_id.clone(),
        metadata: metadata.into(),
    };
    routes.push(route(&file.provider, &service.addresses, &file.metadata));

    let overridden = file
        .extended
        .as_ref()
        .is_some_and(|extended| extended.overrides);
    let of_context = file
        .extended
        .iter()
        .flat_map(|extended| &extended.providers);
    for extended in of_context.chain(service.extended_providers.iter().filter(|_| !overridden)) {
        let metadata = if extended.metadata.is_empty() {
            &file.metadata
        } else {
            &extended.metadata
        };
        if (&extended.provider, metadata) != (&file.provider, &file.metadata) {
            routes.push(route(&extended.provider, &extended.addresses, metadata));
        }
    }
}
