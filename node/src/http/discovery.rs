//! What a node says about itself.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use serde_json::{Value, json};

use super::Node;
use crate::{ledger::Room, service::Service};

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/health", get(health))
        .route("/.well-known/did.json", get(did_document))
        .route("/.well-known/libp2p/protocols", get(libp2p_protocols))
}

/// A node with a nearly full disk answers lookups and will recover, so it is still healthy.
async fn health(State(node): Node) -> impl IntoResponse {
    let (status, state) = match node.ledger.disk().require(Room::Ample) {
        Err(_) => (StatusCode::OK, "disk-full"),
        Ok(()) if node.ledger.is_failing() => (StatusCode::SERVICE_UNAVAILABLE, "failing"),
        Ok(()) => (StatusCode::OK, "ready"),
    };
    let body = format!("{state} {}", env!("CARGO_PKG_VERSION"));
    (status, [(header::CACHE_CONTROL, "no-cache")], body)
}

async fn did_document(State(node): Node) -> Json<Value> {
    let (did, key) = (&node.identity.did, node.identity.key.did());
    let multibase = key.as_str().trim_start_matches("did:key:");
    let method = format!("{did}#{multibase}");
    Json(json!({
        "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
        "id": did,
        "verificationMethod": [{ "id": method, "type": "Multikey", "controller": did, "publicKeyMultibase": multibase }],
        "authentication": [method],
        "assertionMethod": [method],
    }))
}

/// In the flat form, which is the one that go-libp2p reads.
async fn libp2p_protocols() -> Json<Value> {
    Json(json!({ "/ipni/v1/ad": { "path": "/ipni/v1/ad/" } }))
}
