//! An operator blocks, allows and resyncs publishers.

use waymark::client::{Agent, ClientError};
use waymark_protocol::{
    identity::SigningKey,
    ipni::{ExtendedProvider, ExtendedProviders},
};
use waymark_testnet::publisher::{Fault, Publisher, numbered_cid};

use crate::{indexer::Indexer, waiting::in_time};

async fn announce_status(indexer: &Indexer, publisher: &Publisher) -> u16 {
    let response = indexer.put_announce(publisher.announcement().to_cbor());
    response.await.status().as_u16()
}

async fn until_state(indexer: &Indexer, publisher: &Publisher, state: &str) {
    let wanted = |line: &serde_json::Value| line["State"] == state;
    indexer.until_status(publisher.id(), wanted).await;
}

fn refusal(result: Result<(), ClientError>) -> String {
    result.unwrap_err().to_string()
}

#[tokio::test]
async fn a_blocked_publisher_is_hidden_and_left_alone_until_it_is_allowed() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let mut other = Publisher::start(2).await.unwrap();
    let first = publisher.add("blocked", 0..1).unwrap();
    other.add("other", 0..1).unwrap();
    indexer.sync(&publisher).await;
    indexer.sync(&other).await;

    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, publisher.id()).await.unwrap();
    indexer.until(0, |found| found.files.len() == 1).await;
    assert_eq!(indexer.contexts(0).await, ["other"]);
    let plain = indexer.json(&format!("/cid/{}", numbered_cid(0))).await;
    assert!(!plain.to_string().contains(&publisher.id().to_string()));

    publisher.add("meanwhile", 1..2).unwrap();
    let asked = publisher.head_requests();
    // A start polls every publisher.
    let polls_of_other = other.head_requests();
    let indexer = indexer.restart(|| ()).await;
    in_time(other.head_requested(polls_of_other + 1)).await;
    assert_eq!(announce_status(&indexer, &publisher).await, 403);
    until_state(&indexer, &publisher, "blocked").await;
    assert_eq!(publisher.head_requests(), asked);

    let client = indexer.client().await;
    client.allow(&operator, publisher.id()).await.unwrap();
    indexer.until_found(1).await;
    assert_eq!(indexer.contexts(0).await, ["blocked", "other"]);
    assert_eq!(publisher.requests(&first), 1, "nothing was deleted");
}

#[tokio::test]
async fn a_block_ends_a_sync_that_is_under_way() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    publisher.add("b", 1..2).unwrap();
    let held = publisher.chunks(1..2, 1)[0];
    publisher.fault(held, Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer.until_found(0).await;

    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, publisher.id()).await.unwrap();
    indexer.until(0, |found| found.is_absent()).await;
    let line = indexer.until_status(publisher.id(), |_| true).await;
    assert_eq!(line["GapCount"], 0, "the held chunk was not waited out");
}

#[tokio::test]
async fn a_node_that_blocks_by_default_follows_only_those_allowed() {
    let indexer = Indexer::with(|config| config.block_by_default = true).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    publisher.add("a", 0..1).unwrap();
    assert_eq!(announce_status(&indexer, &publisher).await, 403);

    let (client, operator) = (indexer.client().await, indexer.operator());
    client.allow(&operator, publisher.id()).await.unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["a"]);
}

#[tokio::test]
async fn a_resync_waits_for_the_publisher_and_then_leaves_just_its_present_chain() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("abandoned", 0..1).unwrap();
    indexer.sync(&publisher).await;
    publisher.start_over();
    let head = publisher.add("present", 0..1).unwrap();
    indexer.sync(&publisher).await;

    publisher.serve_head(b"broken".into());
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.resync(&operator, publisher.id()).await.unwrap();
    let failing = |line: &serde_json::Value| line["LastError"].is_string();
    let line = indexer.until_status(publisher.id(), failing).await;
    assert_eq!(line["State"], "resyncing");
    assert_eq!(indexer.contexts(0).await, ["abandoned", "present"]);

    let indexer = indexer.restart(|| publisher.set_head(head).unwrap()).await;
    in_time(publisher.requested(&head, 2)).await;
    indexer.until_synced(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["present"]);
    until_state(&indexer, &publisher, "synced").await;
}

#[tokio::test]
async fn a_resync_of_a_blocked_publisher_deletes_what_it_published() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let head = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;

    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, publisher.id()).await.unwrap();
    client.resync(&operator, publisher.id()).await.unwrap();
    let emptied =
        |line: &serde_json::Value| line["State"] == "blocked" && line["AppliedHead"].is_null();
    indexer.until_status(publisher.id(), emptied).await;
    assert_eq!(publisher.requests(&head), 1);

    client.allow(&operator, publisher.id()).await.unwrap();
    indexer.until_found(0).await;
    assert_eq!(publisher.requests(&head), 2);
}

#[tokio::test]
async fn orders_are_refused_from_strangers_and_for_the_wrong_ids() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let (client, operator) = (indexer.client().await, indexer.operator());
    let (id, own) = (publisher.id(), indexer.node().info().peer_id);
    assert!(refusal(client.resync(&operator, id).await).contains("PublisherNotFound"));
    assert!(refusal(client.block(&operator, own).await).contains("InvalidPublisher"));

    publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let stranger = Agent::new(SigningKey::from_seed([9; 32]));
    for result in [
        client.block(&stranger, id).await,
        client.allow(&stranger, id).await,
        client.resync(&stranger, id).await,
    ] {
        assert!(refusal(result).contains("Unauthorized"));
    }
    until_state(&indexer, &publisher, "synced").await;
}

#[tokio::test]
async fn a_hidden_provider_comes_back_with_its_extended_providers() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let gateway = ExtendedProvider {
        id: publisher.id().to_base58(),
        addresses: vec!["/dns4/gateway.example/tcp/443/https".into()],
        metadata: vec![1],
        signature: Vec::new(),
    };
    let mut draft = publisher.draft("", 0..0);
    draft.metadata.clear();
    draft.extended_providers = Some(ExtendedProviders {
        providers: vec![gateway],
        overrides: false,
    });
    publisher.append(draft).unwrap();
    publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let before = indexer.until_found(0).await;
    assert_eq!(before.providers[0].extended_providers.len(), 1);

    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, publisher.id()).await.unwrap();
    indexer.until(0, |found| found.is_absent()).await;
    client.allow(&operator, publisher.id()).await.unwrap();
    assert_eq!(indexer.until_found(0).await, before);
}
