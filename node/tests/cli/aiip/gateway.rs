//! `POST /aiip`

use std::time::SystemTime;

use serde_json::{Value, json};
use waymark_protocol::aiip::{self, MAX_CLOCK_SKEW_MS, RECEIPT_REQUIRED};

use crate::fixture::{Rig, key};

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64
}

fn seal(flags: u16, time: u64, payload: &Value) -> Vec<u8> {
    let (key, payload) = (key(1).libp2p_keypair(), payload.to_string());
    aiip::seal(&key, flags, rand::random(), time, payload.as_bytes()).unwrap()
}

fn asking(authority: impl std::fmt::Display, path: &str) -> Value {
    json!({ "uri": format!("aiip://{authority}{path}"), "from": key(1).peer_id() })
}

/// The payload that the node signed.
async fn send(rig: &Rig, envelope: &[u8]) -> Value {
    let request = rig.http.post(rig.url("/aiip")).body(envelope.to_vec());
    let response = request.send().await.unwrap();
    assert_eq!(response.headers()["access-control-allow-origin"], "*");
    let (status, envelope) = (response.status(), response.bytes().await.unwrap());
    let node = aiip::public_key(&rig.did().peer_id().unwrap()).unwrap();
    let (_, payload) = aiip::open(&envelope, &node, now()).unwrap();
    let payload: Value = serde_json::from_slice(payload).unwrap();
    assert_eq!(payload["status"], status.as_u16());
    payload
}

#[tokio::test]
async fn the_gateway_answers_an_envelope_once_and_says_why_it_refuses() {
    let rig = Rig::open().await;
    let status = asking(rig.did(), "/iil/status");
    let plain = send(&rig, &seal(0, now(), &status)).await;
    assert_eq!(
        (&plain["status"], plain.get("receipt")),
        (&json!(200), None)
    );
    let ask = |payload: &Value| seal(RECEIPT_REQUIRED, now(), payload);
    let good = ask(&status);
    assert!(send(&rig, &good).await["receipt"].is_object());

    let changed = |at: usize| [&good[..at], &[good[at] ^ 3], &good[at + 1..]].concat();
    let with = |field: &str, value: Value| {
        let mut payload = status.clone();
        payload[field] = value;
        ask(&payload)
    };
    let skew = 10 * MAX_CLOCK_SKEW_MS;
    for (envelope, status, words) in [
        (good.clone(), 409, "already received"),
        (seal(1, now() - skew, &status), 401, "ms ago"),
        (seal(1, now() + skew, &status), 401, "ms ahead"),
        (changed(4), 400, "version 2"),
        (changed(15), 400, "reserved"),
        (changed(20), 401, "not signed"),
        (good[..good.len() - 1].to_vec(), 400, "should have"),
        (Vec::new(), 400, "not an AIIP envelope"),
        (with("from", json!(key(2).peer_id())), 401, "not signed"),
        (with("from", Value::Null), 400, "`from`"),
        (with("uri", json!("https://a/b")), 400, "aiip://"),
        (
            ask(&asking(key(2).did(), "/iil/status")),
            421,
            "not of this node",
        ),
    ] {
        let response = send(&rig, &envelope).await;
        assert_eq!(response["status"], status, "{response}");
        assert!(response["body"].to_string().contains(words), "{response}");
        assert_eq!(response.get("receipt"), None);
    }
    for (path, code) in [("/aiip", "unknown_route"), ("/ucan", "invalid_request")] {
        let response = send(&rig, &ask(&asking(rig.did(), path))).await;
        assert_eq!(response["body"]["code"], code, "{response}");
    }
}

#[tokio::test]
async fn the_gateway_has_a_rate_and_answers_preflights() {
    let rig = Rig::with(|config| config.api_rate = 1).await;
    let preflight = rig.http.request(reqwest::Method::OPTIONS, rig.url("/aiip"));
    assert!(preflight.send().await.unwrap().status().is_success());
    for _ in 0..100 {
        if rig
            .http
            .post(rig.url("/aiip"))
            .send()
            .await
            .unwrap()
            .status()
            == 429
        {
            return;
        }
    }
    panic!("the gateway took ten times its rate");
}
