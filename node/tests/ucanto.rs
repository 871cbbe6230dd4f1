//! Requests that ucanto's packages wrote, sent as they are.

use std::{fs, path::PathBuf};

use reqwest::{Response, StatusCode};
use serde_json::Value;
use tempfile::TempDir;
use waymark_protocol::ucan::CONTENT_TYPE;

use crate::{fixture::Rig, vectors};

struct Vectors {
    folder: PathBuf,
    manifest: Value,
    /// The content that the requests offer, named by CID.
    source: TempDir,
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

impl Vectors {
    fn load() -> Self {
        let (folder, source) = (vectors::folder("ucan"), tempfile::tempdir().unwrap());
        let manifest: Value =
            serde_json::from_slice(&fs::read(folder.join("manifest.json")).unwrap()).unwrap();
        for file in manifest["content"].as_object().unwrap().values() {
            let named = source.path().join(text(&file["cid"]));
            fs::copy(folder.join(text(&file["file"])), named).unwrap();
        }
        Self {
            folder,
            manifest,
            source,
        }
    }

    fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.folder.join(file)).unwrap()
    }

    async fn node(&self, server: &str) -> Rig {
        let server = &self.manifest["servers"][server];
        let key = &self.manifest["keys"][text(&server["key"])]["private_key_string"];
        let attesters = server["trusted_attesters"]
            .as_object()
            .into_iter()
            .flatten();
        Rig::with(|config| {
            fs::write(config.data.join("node.key"), text(key)).unwrap();
            config.did = Some(text(&server["did"]).parse().unwrap());
            config.sources = vec![self.source.path().display().to_string()];
            config.trusted_attesters = attesters
                .map(|(did, key)| (did.parse().unwrap(), text(key).parse().unwrap()))
                .collect();
        })
        .await
    }
}

async fn post(rig: &Rig, body: Vec<u8>) -> Response {
    let request = rig
        .http
        .post(rig.url("/ucan"))
        .header("content-type", CONTENT_TYPE);
    request.body(body).send().await.unwrap()
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn every_request_gets_its_recorded_verdict() {
    let vectors = Vectors::load();
    let shared = vectors.node("default").await;
    for case in list(&vectors.manifest["cases"]) {
        let (name, request) = (text(&case["name"]), vectors.read(text(&case["file"])));
        // The location claims name a host that is not the test's own.
        if case["needs_fixed_clock"] == true || name == "ok-location-claims-attached" {
            continue;
        }
        let revokes = name.starts_with("revoke-") || case["after"].is_array();
        let own;
        let rig = if revokes || case["server"] != "default" {
            own = vectors.node(text(&case["server"])).await;
            &own
        } else {
            &shared
        };
        for earlier in list(&case["after"]) {
            post(
                rig,
                vectors.read(&format!("requests/{}.car", text(earlier))),
            )
            .await;
        }
        // Implementations may differ on these, but must answer.
        if name.starts_with("differ-") {
            assert!(
                !post(rig, request).await.status().is_server_error(),
                "{name}"
            );
            continue;
        }
        for expected in list(&case["results"]) {
            let ran = text(&expected["invocation"]).parse().unwrap();
            let receipt = rig.post(request.clone(), &ran).await;
            let result = &receipt.outcome().result;
            let verdict = result.as_ref().err().map_or("ok", |failure| &failure.name);
            assert_eq!(verdict, expected["verdict"], "{name}: {result:?}");
            assert_eq!(receipt.outcome().issuer, *rig.did());
        }
    }
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn the_transport_answers_as_recorded() {
    let vectors = Vectors::load();
    let rig = vectors.node("default").await;
    for case in list(&vectors.manifest["http"]).filter(|case| case["server"] != "legacy") {
        let mut request = rig
            .http
            .post(rig.url("/"))
            .body(vectors.read(text(&case["file"])));
        for (name, value) in case["headers"].as_object().unwrap() {
            request = request.header(name, text(value));
        }
        let (response, name) = (request.send().await.unwrap(), &case["name"]);
        // Where the reference throws, there is no recorded status.
        let status = case["status"].as_u64().unwrap_or(400);
        assert_eq!(u64::from(response.status().as_u16()), status, "{name}");
        for (header, value) in case["response_headers"].as_object().into_iter().flatten() {
            assert_eq!(response.headers()[header], text(value), "{name}");
        }
    }
}

#[tokio::test]
async fn a_request_has_a_greatest_size() {
    let rig = Rig::open().await;
    let largest = 17 << 20;
    assert_eq!(
        post(&rig, vec![0; largest]).await.status(),
        StatusCode::BAD_REQUEST
    );
    assert_eq!(
        post(&rig, vec![0; largest + 1]).await.status(),
        StatusCode::PAYLOAD_TOO_LARGE
    );
}
