//! IPNI's list of providers, and its statistics.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Json, extract::State};
use base64::{Engine, prelude::BASE64_STANDARD};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::{
    PeerId,
    iil::{ServiceRecord, key},
    ipni,
    log::Timestamp,
    schema::{Bytes, Link},
    status::SyncStatus,
};
use waymark_storage::{Snapshot, StoreError};

use super::{
    ApiError, Node,
    openapi::{Api, get},
    path::Path,
};
use crate::{
    base::profile::Profile,
    http::service::Service,
    index::{catalog, catalog::records},
    ingest,
    ledger::rows::index::Provenance,
    lookup::AddressPolicy,
};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("IPNI lookups")
        .route(
            get("/providers", "Every provider").ok::<Vec<Provider>>(),
            all,
        )
        .route(
            get("/providers/{id}", "One provider")
                .peer_id("id")
                .ok::<Provider>()
                .or_not_found(),
            one,
        )
        .route(get("/stats", "The size of the index").ok::<Stats>(), stats)
}

/// A provider, in IPNI's form.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct Provider {
    addr_info: PeerAddresses,
    #[schemars(with = "Link")]
    last_advertisement: BTreeMap<&'static str, String>,
    last_advertisement_time: Timestamp,
    publisher: PeerAddresses,
    /// A node never freezes.
    frozen_at: (),
    #[serde(skip_serializing_if = "Option::is_none")]
    extended_providers: Option<OtherProviders>,
    /// Its publisher's advertisements that are not yet applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    lag: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_error_time: Option<Timestamp>,
}

#[derive(Serialize, JsonSchema)]
struct PeerAddresses {
    #[serde(rename = "ID")]
    id: String,
    #[serde(rename = "Addrs")]
    addresses: Vec<String>,
}

/// Others that serve all of a provider's content.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct OtherProviders {
    providers: Vec<PeerAddresses>,
    /// One for each provider.
    #[schemars(with = "Vec<Bytes>")]
    metadatas: Vec<String>,
}

/// Both count postings, removed ones included until a merge drops them.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
struct Stats {
    entries_estimate: u64,
    entries_count: u64,
}

pub(super) fn parse_peer_id(text: &str) -> Result<PeerId, ApiError> {
    ipni::parse_peer_id(text)
        .ok_or_else(|| ApiError::bad_request("invalid_peer_id", "that is not a peer ID"))
}

async fn all(State(node): Node) -> Result<Json<Vec<Provider>>, ApiError> {
    let (statuses, profile) = (node.ingest.status(None).await?, Arc::clone(&node.profile));
    let policy = AddressPolicy::of(&node.core.config);
    let providers = node.core.ledger.read(move |round| {
        let describe = |known: &Provenance| {
            describe(
                &round.snapshot,
                &profile,
                policy,
                known,
                statuses.get(&known.publisher),
            )
            .transpose()
        };
        catalog::providers(&round.snapshot)?
            .iter()
            .filter_map(describe)
            .collect::<Result<_, _>>()
    });
    Ok(Json(providers.await?))
}

async fn one(State(node): Node, Path(id): Path<String>) -> Result<Json<Provider>, ApiError> {
    let (id, profile) = (parse_peer_id(&id)?, Arc::clone(&node.profile));
    let unknown = || ApiError::not_found("this node knows of no such provider");
    let known = node
        .core
        .ledger
        .read(move |round| catalog::provenance(&round.snapshot, &id))
        .await?
        .ok_or_else(unknown)?;
    let status = node
        .ingest
        .status(Some(known.publisher))
        .await?
        .into_values()
        .next();
    let policy = AddressPolicy::of(&node.core.config);
    let provider = node
        .core
        .ledger
        .read(move |round| describe(&round.snapshot, &profile, policy, &known, status.as_ref()));
    provider.await?.map(Json).ok_or_else(unknown)
}

/// The provider as storetheindex gives one, unless it is hidden.
fn describe(
    snapshot: &Snapshot,
    profile: &Profile,
    policy: AddressPolicy,
    known: &Provenance,
    status: Option<&SyncStatus>,
) -> Result<Option<Provider>, StoreError> {
    let Some(mut service) =
        records::get::<ServiceRecord>(snapshot, &key::service(&known.provider.to_base58()))?
    else {
        return Ok(None);
    };
    policy.apply_to_service(&mut service);
    let publisher_addresses = match ingest::publisher(snapshot, &known.publisher)? {
        Some(publisher) => publisher.addresses,
        None => profile
            .addresses()
            .filter(|_| known.publisher == profile.key.peer_id())
            .collect(),
    };
    let (providers, metadatas): (Vec<_>, _) = (service.extended_providers.into_iter())
        .map(|other| {
            let (id, addresses) = (other.provider, other.addresses);
            (
                PeerAddresses { id, addresses },
                BASE64_STANDARD.encode(&other.metadata),
            )
        })
        .unzip();
    Ok(Some(Provider {
        addr_info: PeerAddresses {
            id: service.provider,
            addresses: service.addresses,
        },
        last_advertisement: [("/", known.advertisement.to_string())].into(),
        last_advertisement_time: known.time,
        publisher: PeerAddresses {
            id: known.publisher.to_base58(),
            addresses: policy.shown(&publisher_addresses),
        },
        frozen_at: (),
        extended_providers: (!providers.is_empty()).then_some(OtherProviders {
            providers,
            metadatas,
        }),
        lag: status.map(|status| status.lag).filter(|lag| *lag > 0),
        last_error: status.and_then(|status| status.last_error.clone()),
        last_error_time: status.and_then(|status| status.last_error_time),
    }))
}

async fn stats(State(node): Node) -> Json<Stats> {
    let postings = node.core.ledger.latest().snapshot.postings();
    Json(Stats {
        entries_estimate: postings,
        entries_count: postings,
    })
}
