//! `/sync/status/ad`: whether one advertisement is indexed.

use std::time::Duration;

use serde_json::{Value, json};
use waymark::client::Offer;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    ipni::{self, Advertisement},
    log::Timestamp,
};
use waymark_testnet::{
    SampleCar,
    publisher::{Fault, Publisher, numbered_cid},
};

use crate::{indexer::Indexer, waiting::eventually};

async fn start() -> (Indexer, Publisher) {
    (Indexer::start().await, Publisher::start(1).await.unwrap())
}

/// The advertisement's status, whose fields must agree with its state.
async fn status(indexer: &Indexer, cid: Cid) -> Value {
    let status = indexer.json(&format!("/sync/status/ad/{cid}")).await;
    assert_eq!(status["Ad"], cid.to_string());
    assert_eq!(status["Frozen"], false);
    assert_eq!(status["Indexed"], status["State"] == "indexed");
    assert_eq!(
        status["IndexedTime"].is_string(),
        status["State"] == "indexed"
    );
    assert_eq!(
        status["SkipReason"].is_string(),
        status["State"] == "skipped"
    );
    status
}

async fn until_state(indexer: &Indexer, cid: Cid, state: &str) -> Value {
    eventually(async || Some(status(indexer, cid).await).filter(|it| it["State"] == state)).await
}

#[tokio::test]
async fn an_advertisement_is_unknown_then_pending_until_its_lost_chunk_comes() {
    let (indexer, mut publisher) = start().await;
    let (cid, chunk) = (
        publisher.add("a", 0..1).unwrap(),
        publisher.chunks(0..1, 1)[0],
    );
    assert_eq!(status(&indexer, cid).await["State"], "unknown");
    publisher.fault(chunk, Some(Fault::Status(404)));
    indexer.sync(&publisher).await;
    assert_eq!(status(&indexer, cid).await["State"], "pending");

    publisher.fault(chunk, None);
    let indexed = until_state(&indexer, cid, "indexed").await;
    assert_eq!(indexer.contexts(0).await, ["a"]);
    let time = indexed["IndexedTime"].as_str().unwrap();
    assert!(time.parse::<Timestamp>().is_ok());
    assert_eq!(time.len(), "2026-01-01T00:00:00.000000Z".len());
}

#[tokio::test]
async fn one_that_is_oversized_wrongly_signed_or_malformed_is_skipped_with_its_reason() {
    let (indexer, mut publisher) = start().await;
    let odd_field = json!({ "é".repeat(1000): 1 }).to_string();
    let malformed = publisher.put(Block::new(codec::DAG_JSON, odd_field.into()));
    publisher.set_head(malformed).unwrap();
    let oversized = Advertisement {
        addresses: vec!["x".repeat(ipni::MAX_BLOCK_LEN)],
        ..publisher.draft("oversized", 0..1)
    };
    let oversized = publisher.append(oversized).unwrap();
    let mut altered = publisher.draft("altered", 0..1);
    altered.sign(&publisher.key().libp2p_keypair()).unwrap();
    altered.metadata = b"altered".into();
    let altered = publisher.append(altered).unwrap();
    indexer.sync(&publisher).await;

    for (cid, word) in [
        (malformed, "malformed"),
        (oversized, "bytes"),
        (altered, "invalid"),
    ] {
        let skipped = status(&indexer, cid).await;
        let reason = skipped["SkipReason"].as_str().unwrap();
        assert!(reason.contains(word) && reason.len() <= 256, "{reason}");
        assert!(skipped["SkippedTime"].is_string());
    }
}

#[tokio::test]
async fn one_whose_context_was_removed_is_indexed_whenever_it_was_read() {
    let (indexer, mut publisher) = start().await;
    let early = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let (late, removal) = (
        publisher.add("a", 1..2).unwrap(),
        publisher.remove("a").unwrap(),
    );
    indexer.sync(&publisher).await;
    for cid in [early, late, removal] {
        assert_eq!(status(&indexer, cid).await["State"], "indexed");
    }
}

#[tokio::test]
async fn the_nodes_own_is_indexed_even_if_it_blocks_by_default() {
    let indexer = Indexer::with(|config| config.block_by_default = true).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    SampleCar::new(1, 3).write(&file).unwrap();
    let (client, offer) = (indexer.client().await, Offer::read(&file).await.unwrap());
    let offered = client.offer(&indexer.operator(), &offer).await.unwrap();
    assert_eq!(
        status(&indexer, offered.advertisement).await["State"],
        "indexed"
    );
}

#[tokio::test]
async fn orders_on_its_publisher_show() {
    let (indexer, mut publisher) = start().await;
    let cid = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, publisher.id()).await.unwrap();
    let reason = status(&indexer, cid).await["SkipReason"].take();
    assert!(reason.as_str().unwrap().contains("blocked"));
    client.allow(&operator, publisher.id()).await.unwrap();
    until_state(&indexer, cid, "indexed").await;

    // A resync waits for a head.
    publisher.serve_head(b"broken".into());
    client.resync(&operator, publisher.id()).await.unwrap();
    assert_eq!(status(&indexer, cid).await["State"], "resyncing");
    publisher.set_head(cid).unwrap();
    publisher.announce(indexer.url()).await.unwrap();
    until_state(&indexer, cid, "indexed").await;
}

#[tokio::test]
async fn one_of_a_hidden_publisher_is_pending_until_that_is_back() {
    let often = Duration::from_millis(50);
    let indexer =
        Indexer::with(|config| (config.poll_interval, config.hide_after) = (often, often)).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    let cid = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    publisher.go_down();
    until_state(&indexer, cid, "pending").await;
    publisher.relocate().await.unwrap();
    publisher.announce(indexer.url()).await.unwrap();
    until_state(&indexer, cid, "indexed").await;
}

#[tokio::test]
async fn a_batch_answers_in_order_and_a_bad_cid_spoils_only_itself() {
    let (indexer, mut publisher) = start().await;
    let indexed = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let unknown = publisher.add("b", 1..2).unwrap();
    let bad = [numbered_cid(0).to_string(), "nonsense".into()];
    for text in &bad {
        assert_eq!(
            indexer
                .get(&format!("/sync/status/ad/{text}"))
                .await
                .status(),
            400
        );
    }

    let post = async |body: Value| indexer.post("/sync/status/ad", body.to_string()).await;
    let (known, new) = (indexed.to_string(), unknown.to_string());
    let answer = post(json!({ "Ads": [new, bad[0], known, bad[1], new] })).await;
    let answer: Value = serde_json::from_slice(&answer.bytes().await.unwrap()).unwrap();
    let statuses = answer["Statuses"].as_array().unwrap();
    assert_eq!(statuses.len(), 5);
    for (place, cid) in [(0, unknown), (2, indexed), (4, unknown)] {
        assert_eq!(statuses[place], status(&indexer, cid).await);
    }
    for (item, text) in [&statuses[1], &statuses[3]].into_iter().zip(bad) {
        assert_eq!(
            (&item["Ad"], &item["Indexed"]),
            (&json!(text), &json!(false))
        );
        assert!(item["Error"].is_string() && item.get("State").is_none());
    }

    for (body, code) in [
        (json!({ "Ads": [] }), 200),
        (json!({ "Ads": vec![&known; 128] }), 200),
        (json!({ "Ads": vec![&known; 129] }), 400),
        (json!({ "Ads": [1] }), 400),
        (json!({}), 400),
        (json!({ "Ads": ["x".repeat(128 << 10)] }), 413),
    ] {
        assert_eq!(post(body).await.status(), code);
    }
}
