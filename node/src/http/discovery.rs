//! What a node says about itself.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Json, extract::State};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::identity::Did;

use super::{
    Node,
    openapi::{Api, get},
};
use crate::http::service::Service;

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Node")
        .route(
            get("/.well-known/did.json", "The node's DID document").ok::<DidDocument>(),
            did_document,
        )
        .route(
            get(
                "/.well-known/libp2p/protocols",
                "Where each protocol over HTTP is served",
            )
            .ok::<Mounts>(),
            libp2p_protocols,
        )
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DidDocument {
    #[serde(rename = "@context")]
    context: [&'static str; 2],
    id: Did,
    verification_method: [VerificationMethod; 1],
    authentication: [String; 1],
    assertion_method: [String; 1],
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct VerificationMethod {
    id: String,
    r#type: &'static str,
    controller: Did,
    public_key_multibase: String,
}

type Mounts = BTreeMap<&'static str, Mount>;

#[derive(Serialize, JsonSchema)]
struct Mount {
    path: &'static str,
}

async fn did_document(State(node): Node) -> Json<DidDocument> {
    let (did, key) = (&node.profile.did, node.profile.key.did());
    let multibase = key.as_str().trim_start_matches("did:key:");
    let method = format!("{did}#{multibase}");
    Json(DidDocument {
        context: [
            "https://www.w3.org/ns/did/v1",
            "https://w3id.org/security/multikey/v1",
        ],
        id: did.clone(),
        verification_method: [VerificationMethod {
            id: method.clone(),
            r#type: "Multikey",
            controller: did.clone(),
            public_key_multibase: multibase.into(),
        }],
        authentication: [method.clone()],
        assertion_method: [method],
    })
}

/// In the flat form, which is the one that go-libp2p reads.
async fn libp2p_protocols() -> Json<Mounts> {
    let path = "/ipni/v1/ad/";
    Json([("/ipni/v1/ad", Mount { path })].into())
}
