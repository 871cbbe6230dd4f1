//! What a node says about itself.

use std::sync::Arc;

use axum::{Json, Router, extract::State, routing::get};
use serde_json::{Value, json};

use super::Node;
use crate::service::Service;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/.well-known/did.json", get(did_document))
        .route("/.well-known/libp2p/protocols", get(libp2p_protocols))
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
