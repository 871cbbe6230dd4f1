//! Lookups as IPNI answers them, without proofs.

use std::collections::{BTreeMap, btree_map::Entry};

use waymark_protocol::{
    iil::{FileRecord, ServiceRecord, key},
    state::postings::Key,
};
use waymark_storage::{Snapshot, StoreError};

use super::no_service;
use crate::catalog::records;

/// A plain answer has no cursor, and ends after this many contexts.
const MOST_PLAIN_CONTEXTS: usize = 1000;
/// It also ends after passing this many retired ones that merges have not dropped yet.
const MOST_RETIRED_CONTEXTS: usize = 100_000;

/// One way to retrieve a multihash, as IPNI lists them.
#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) provider: String,
    pub(crate) addresses: Vec<String>,
    pub(crate) context_id: Vec<u8>,
    pub(crate) metadata: Vec<u8>,
}

/// For each context that holds `multihash`: its provider, and then its extended providers.
pub(crate) fn routes(snapshot: &Snapshot, multihash: &[u8]) -> Result<Vec<Route>, StoreError> {
    let mut services = BTreeMap::<String, ServiceRecord>::new();
    let mut routes = Vec::new();
    for file in files(snapshot, Key::of(multihash))? {
        let service = match services.entry(file.provider.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let service = records::get(snapshot, &key::service(&file.provider))?;
                new.insert(service.ok_or_else(|| no_service(&file.provider))?)
            }
        };
        expand(&file, service, &mut routes);
    }
    Ok(routes)
}

fn files(snapshot: &Snapshot, key: Key) -> Result<Vec<FileRecord>, StoreError> {
    let (mut files, mut from) = (Vec::new(), 0);
    for _ in 0..MOST_RETIRED_CONTEXTS / MOST_PLAIN_CONTEXTS {
        let contexts = snapshot.contexts(key, from, MOST_PLAIN_CONTEXTS)?;
        for &context in &contexts {
            files.extend(records::get(snapshot, &key::file(context))?);
            from = context + 1;
        }
        if contexts.len() < MOST_PLAIN_CONTEXTS || files.len() >= MOST_PLAIN_CONTEXTS {
            break;
        }
    }
    files.truncate(MOST_PLAIN_CONTEXTS);
    Ok(files)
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
