//! IPNI's list of providers, and its statistics.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    routing::get,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use waymark_protocol::{
    PeerId,
    iil::{ServiceRecord, key},
    ipni,
};
use waymark_storage::{Snapshot, StoreError};

use super::{ApiError, Node};
use crate::{
    catalog::{self, Provenance, records},
    identity::Identity,
    ingest::{self, SyncStatus},
    service::Service,
};

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/providers", get(all))
        .route("/providers/{id}", get(one))
        .route("/stats", get(stats))
}

pub(super) fn parse_peer_id(text: &str) -> Result<PeerId, ApiError> {
    ipni::parse_peer_id(text)
        .ok_or_else(|| ApiError::bad_request("invalid_peer_id", "that is not a peer ID"))
}

async fn all(State(node): Node) -> Result<Json<Vec<Value>>, ApiError> {
    let (statuses, identity) = (node.ingest.status(None).await?, Arc::clone(&node.identity));
    let providers = node.ledger.read(move |round| {
        let describe = |known: &Provenance| {
            describe(
                &round.snapshot,
                &identity,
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

async fn one(State(node): Node, Path(id): Path<String>) -> Result<Json<Value>, ApiError> {
    let (id, identity) = (parse_peer_id(&id)?, Arc::clone(&node.identity));
    let unknown = || ApiError::not_found("this node knows of no such provider");
    let known = node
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
    let provider = node
        .ledger
        .read(move |round| describe(&round.snapshot, &identity, &known, status.as_ref()));
    provider.await?.map(Json).ok_or_else(unknown)
}

/// The provider as storetheindex gives one, unless it is hidden.
fn describe(
    snapshot: &Snapshot,
    identity: &Identity,
    known: &Provenance,
    status: Option<&SyncStatus>,
) -> Result<Option<Value>, StoreError> {
    let Some(service) =
        records::get::<ServiceRecord>(snapshot, &key::service(&known.provider.to_base58()))?
    else {
        return Ok(None);
    };
    let publisher_addresses = match ingest::publisher(snapshot, &known.publisher)? {
        Some(publisher) => publisher.addresses,
        None => identity
            .addresses()
            .filter(|_| known.publisher == identity.key.peer_id())
            .collect(),
    };
    let mut provider = json!({
        "AddrInfo": { "ID": service.provider, "Addrs": service.addresses },
        "LastAdvertisement": { "/": known.advertisement.to_string() },
        "LastAdvertisementTime": known.time,
        "Publisher": { "ID": known.publisher, "Addrs": publisher_addresses },
        "FrozenAt": null,
    });
    if !service.extended_providers.is_empty() {
        let extended = service.extended_providers.iter();
        provider["ExtendedProviders"] = json!({
            "Providers": Value::from_iter(extended.clone().map(|it| json!({ "ID": it.provider, "Addrs": it.addresses }))),
            "Metadatas": Value::from_iter(extended.map(|it| BASE64_STANDARD.encode(&it.metadata))),
        });
    }
    if let Some(status) = status {
        let optional = [
            ("Lag", json!(Some(status.lag).filter(|lag| *lag > 0))),
            ("LastError", json!(status.last_error)),
            ("LastErrorTime", json!(status.last_error_time)),
        ];
        optional
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .for_each(|(name, value)| provider[name] = value);
    }
    Ok(Some(provider))
}

/// Both count postings, retired ones included until a merge drops them.
async fn stats(State(node): Node) -> Json<Value> {
    let postings = node.ledger.latest().snapshot.postings();
    Json(json!({ "EntriesEstimate": postings, "EntriesCount": postings }))
}
