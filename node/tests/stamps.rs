//! The timestamp service.

use std::collections::BTreeSet;

use base64::{Engine, engine::general_purpose::STANDARD};
use ciborium::{Value as Cbor, cbor};
use futures::future::join_all;
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use sha2::{Digest, Sha512};
use waymark_protocol::log::{EventKind, Stamp, Stamped, Timestamp, tree};

use crate::{
    content::Content,
    fixture::{Rig, key},
};

const JSON: &str = "application/json";
pub(crate) const CBOR: &str = "application/cbor";
const TAG: &str = "f3109b67-3be9-405f-a7ca-a7b1f80b1e65";

impl Rig {
    fn post_ts(&self, content_type: &str, body: impl Into<reqwest::Body>) -> RequestBuilder {
        let post = self.http.post(self.url("/api/v1/ts/"));
        post.header("content-type", content_type).body(body)
    }

    async fn ask_stamp(&self, data: &str, options: &[&str]) -> Response {
        let request = json!({ "data": data, "options": options }).to_string();
        self.post_ts(JSON, request).send().await.unwrap()
    }

    pub(crate) async fn stamp(&self, data: &str, options: &[&str]) -> Value {
        let response = self.ask_stamp(data, options).await;
        json_of(response.error_for_status().unwrap()).await
    }

    pub(crate) async fn log_json(&self, route: &str) -> Value {
        serde_json::from_slice(&self.bytes(&format!("/api/v1/{route}")).await).unwrap()
    }

    fn open_stamp(&self, stamp: &Value) -> Stamped {
        let stamp = Stamp::from_json(stamp.to_string().as_bytes()).unwrap();
        stamp.verify(self.did()).unwrap()
    }
}

async fn json_of(response: Response) -> Value {
    assert_eq!(response.headers()["content-type"], JSON);
    serde_json::from_slice(&response.bytes().await.unwrap()).unwrap()
}

async fn cbor_of(response: Response) -> Cbor {
    assert_eq!(response.headers()["content-type"], CBOR);
    ciborium::from_reader(&response.bytes().await.unwrap()[..]).unwrap()
}

fn encode(value: &Cbor) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

pub(crate) fn entry<'a>(map: &'a Cbor, name: &str) -> &'a Cbor {
    let mut entries = map.as_map().unwrap().iter();
    &entries.find(|(key, _)| *key == name.into()).unwrap().1
}

pub(crate) fn hash(base64: &Value) -> tree::Hash {
    let bytes = STANDARD.decode(base64.as_str().unwrap()).unwrap();
    bytes.try_into().unwrap()
}

/// Asserts that `cbor` is `json`, with no base64 left as text and every time tagged.
fn assert_same(cbor: &Cbor, json: &Value) {
    match cbor {
        Cbor::Bytes(bytes) => assert_eq!(*json, STANDARD.encode(bytes)),
        Cbor::Tag(0, time) => assert_eq!(json.as_str(), time.as_text()),
        Cbor::Text(text) => {
            assert_eq!(json, text);
            assert!(text.parse::<Timestamp>().is_err(), "{text} is not tagged");
            assert!(text.len() < 44 || STANDARD.decode(text).is_err(), "{text}");
        }
        Cbor::Array(items) => {
            assert_eq!(items.len(), json.as_array().unwrap().len());
            (items.iter().enumerate()).for_each(|(at, item)| assert_same(item, &json[at]));
        }
        Cbor::Map(fields) => {
            assert_eq!(fields.len(), json.as_object().unwrap().len());
            for (name, value) in fields {
                assert_same(value, &json[name.as_text().unwrap()]);
            }
        }
        number => assert_eq!(*number, json.as_u64().unwrap().into()),
    }
}

#[tokio::test]
async fn a_stamp_is_found_where_its_answer_says() {
    let rig = Rig::open().await;
    let post = rig.http.post(rig.url("/api/v1/ts"));
    let post = post.header("content-type", JSON).body(r#"{"data": "é"}"#);
    let response = post.send().await.unwrap();
    let location = response.headers()["location"].to_str().unwrap().to_owned();
    let short = json_of(response).await;
    let (id, fields) = (short["id"].as_str().unwrap(), short.as_object().unwrap());
    assert!(
        fields
            .keys()
            .eq(["hash", "id", "timestamp", "typ", "version"])
    );
    assert_eq!(location, format!("/api/v1/ts/{id}/"));

    let whole = json_of(rig.get(&location).await).await;
    assert!(fields.iter().all(|(name, value)| whole[name] == *value));
    assert_eq!(rig.open_stamp(&whole).event.data, "é");
    assert_eq!(whole["kid"], rig.did().as_str());
    assert_eq!(whole["signature"], whole["checkpoint"]["signature"]);
    for route in [format!("ts/{id}"), format!("st/{id}"), format!("st/{id}/")] {
        assert_eq!(rig.log_json(&route).await, whole);
    }

    // In the round, the hash and the place.
    for digit in [0, 16, 35] {
        let mut other = id.to_owned();
        other.replace_range(
            digit..=digit,
            if &id[digit..=digit] == "f" { "e" } else { "f" },
        );
        assert_eq!(rig.get(&format!("/api/v1/ts/{other}")).await.status(), 404);
    }
}

#[tokio::test]
async fn a_tag_belongs_to_its_first_stamp_even_after_a_restart() {
    let (rig, option) = (Rig::open().await, format!("tag:{TAG}"));
    let options = ["wait", &option];
    let twins = join_all((0..8).map(|_| rig.stamp("a", &options))).await;
    assert!(twins.iter().all(|twin| *twin == twins[0]));
    let (stamped, id) = (rig.open_stamp(&twins[0]), twins[0]["id"].as_str().unwrap());

    let rig = rig.restart().await;
    assert_eq!(rig.open_stamp(&rig.stamp("a", &options).await), stamped);
    assert_eq!(rig.ask_stamp("b", &options).await.status(), 409);
    // A tag cannot take the place of an id.
    rig.stamp("b", &[&format!("tag:{id}")]).await;
    for name in [id, TAG, &option] {
        for route in [format!("ts/{name}/"), format!("st/{name}")] {
            assert_eq!(rig.open_stamp(&rig.log_json(&route).await), stamped);
        }
    }
    assert_eq!(rig.log_json(&format!("ts/tag:{id}")).await["data"], "b");
    rig.stamp("c", &["tag:é/x"]).await;
    assert_eq!(rig.log_json("ts/%C3%A9%2Fx").await["data"], "c");
    assert_eq!(rig.get("/api/v1/ts/tag:other").await.status(), 404);
}

#[tokio::test]
async fn bad_requests_are_refused() {
    let rig = Rig::open().await;
    let (longest, tag) = ("é".repeat(128), format!("tag:{}", "é".repeat(36)));
    rig.stamp(&longest, &[&tag]).await;
    assert_eq!(rig.ask_stamp(&(longest + "a"), &[]).await.status(), 400);
    for options in [
        &["Wait"][..],
        &["tag:"],
        &[&(tag + "a")],
        &["tag:a", "tag:b"],
    ] {
        assert_eq!(rig.ask_stamp("a", options).await.status(), 400);
    }

    let good = encode(&cbor!({ "data" => "a" }).unwrap());
    let after = |start: &[u8], rest: &[u8]| [start, rest].concat();
    for (content_type, body, status) in [
        (JSON, b"{}".to_vec(), 400),
        (JSON, br#"{"data": "\ud800"}"#.to_vec(), 400),
        (JSON, br#"{"data": "a", "tag": "b"}"#.to_vec(), 400),
        (JSON, vec![b' '; 5000], 413),
        ("text/plain", b"a".to_vec(), 415),
        (CBOR, after(&good, &[0]), 400),
        (CBOR, after(b"\xa1\x64data", b"\x61\xff"), 400),
        (CBOR, after(b"\xa1\x64data\x7b", &[0x7f; 8]), 400),
        (CBOR, after(b"\xa1\x67options\x9b", &[0x7f; 8]), 400),
        (CBOR, after(b"\xa1\x67options", &[0x81; 4000]), 400),
        (CBOR, vec![0xc1; 4000], 400),
    ] {
        let response = rig.post_ts(content_type, body).send().await.unwrap();
        assert_eq!(response.status(), status);
        match content_type {
            CBOR => assert!(entry(&cbor_of(response).await, "message").is_text()),
            _ => assert!(json_of(response).await["message"].is_string()),
        }
    }
    let unacceptable = rig.post_ts(CBOR, good).header("accept", "text/html");
    assert_eq!(unacceptable.send().await.unwrap().status(), 406);
}

#[tokio::test]
async fn cbor_says_what_json_says() {
    let rig = Rig::open().await;
    let request = encode(&cbor!({ "data" => "a", "options" => ["wait", "tag:t"] }).unwrap());
    let stamp = cbor_of(rig.post_ts(CBOR, request.clone()).send().await.unwrap()).await;
    let event = ["typ", "data", "version", "timestamp"];
    let event = Cbor::Map(
        event
            .map(|name| (name.into(), entry(&stamp, name).clone()))
            .into(),
    );
    assert_eq!(
        *entry(&stamp, "hash"),
        Sha512::digest(encode(&event))[..].into()
    );

    let in_json = rig.post_ts(CBOR, request).header("accept", JSON);
    let in_json = json_of(in_json.send().await.unwrap()).await;
    assert_eq!(entry(&stamp, "id").as_text(), in_json["id"].as_str());
    let round = rig.open_stamp(&in_json).head.round.index;
    for route in [
        "st/t".into(),
        "ts/missing".into(),
        "mth/x".into(),
        format!("mth/{round}"),
        format!("mth/{round}/events"),
        format!("mth/0/in/{round}"),
        format!("mth/consistency?from=0&to={round}"),
        format!("mth/rounds?from=0&to={round}"),
    ] {
        let path = format!("/api/v1/{route}");
        let cbor = rig.http.get(rig.url(&path)).header("accept", CBOR);
        let (cbor, json) = (cbor.send().await.unwrap(), rig.get(&path).await);
        assert_eq!(cbor.status(), json.status());
        assert_same(&cbor_of(cbor).await, &json_of(json).await);
    }
}

#[tokio::test]
async fn stamps_that_share_a_round_each_have_their_path() {
    let (rig, mut ids, mut largest) = (Rig::open().await, BTreeSet::new(), 0);
    let texts = Vec::from_iter((0..100).map(|n| n.to_string()));
    let stamps = join_all(texts.iter().map(|text| rig.stamp(text, &["wait"]))).await;
    for (text, stamp) in texts.iter().zip(&stamps) {
        let Stamped { event, head, .. } = rig.open_stamp(stamp);
        assert_eq!(event.data, *text);
        assert!(ids.insert(stamp["id"].to_string()));

        let round = rig
            .log_json(&format!("mth/{}/events", head.round.index))
            .await;
        let events = round["events"].as_array().unwrap();
        let leaves = Vec::from_iter(events.iter().map(|event| hash(&event["hash"])));
        assert_eq!(tree::root(&leaves), head.round.ith);
        let place = events
            .iter()
            .position(|it| it["id"] == stamp["id"])
            .unwrap();
        assert_eq!(events[place]["data"], *text);
        assert_eq!(
            stamp["proof"]["a"],
            tree::address(place as u64, events.len() as u64)
        );
        largest = largest.max(events.len());
    }
    assert!(largest > 2, "no round was shared");
}

#[tokio::test]
async fn a_receipt_is_proved_by_the_node_and_not_by_a_text() {
    let (rig, space) = (Rig::open().await, key(1));
    let offer = rig.whole_offer(space.did(), &Content::new("a", 2));
    let offer = offer.sign(&space).unwrap();
    let outcome = rig.send(&offer).await.outcome_cid();
    let first = rig.client().await.receipt_stamp(&outcome).await.unwrap();
    assert_eq!(first.stamped.event.kind, EventKind::Receipt);

    let rig = rig.restart().await;
    assert_eq!(rig.send(&offer).await.outcome_cid(), outcome);
    let client = rig.client().await;
    let text = client.stamp(&outcome.to_string(), None).await.unwrap();
    assert_eq!(text.stamped.event.kind, EventKind::Timestamp);
    assert_eq!(
        client.receipt_stamp(&outcome).await.unwrap().stamped,
        first.stamped
    );
    for name in [offer.cid().to_string(), "x".into()] {
        assert_eq!(
            rig.get(&format!("/api/v1/ts/receipt:{name}"))
                .await
                .status(),
            404
        );
    }
}
