//! Whose word the node takes for a provider.

use std::time::Duration;

use serde_json::Value;
use waymark_protocol::{
    identity::SigningKey,
    ipni::{Advertisement, Codec, SignedHead},
};
use waymark_testnet::publisher::{Fault, Publisher, numbered_cid, send_announce};

use crate::indexer::Indexer;

fn provider() -> SigningKey {
    SigningKey::from_seed([9; 32])
}

fn signed(mut advertisement: Advertisement, key: &SigningKey) -> Advertisement {
    advertisement.provider = key.peer_id().to_base58();
    advertisement.sign(&key.libp2p_keypair()).unwrap();
    advertisement
}

#[tokio::test]
async fn an_advertisement_needs_its_providers_signature_or_the_operators_word() {
    let mut publisher = Publisher::start(1).await.unwrap();
    let unsigned = Advertisement {
        provider: provider().peer_id().to_base58(),
        ..publisher.draft("unsigned", 0..1)
    };
    publisher.append(unsigned).unwrap();
    let altered = Advertisement {
        metadata: b"altered".into(),
        ..signed(publisher.draft("altered", 0..1), &provider())
    };
    publisher.append(altered).unwrap();
    publisher
        .append(signed(publisher.draft("signed", 0..1), &provider()))
        .unwrap();

    let strict = Indexer::start().await;
    strict.sync(&publisher).await;
    assert_eq!(strict.contexts(0).await, ["signed"]);

    let told = Indexer::with(|config| {
        config.allowed_publishers = vec![(publisher.id(), provider().peer_id())]
    })
    .await;
    told.sync(&publisher).await;
    assert_eq!(told.contexts(0).await, ["signed", "unsigned"]);
}

#[tokio::test]
async fn a_removal_cannot_be_pointed_at_another_context_by_another_publisher() {
    // Once for a provider with a chain of its own, and once for one that is published by another.
    for seed in [9, 1] {
        let (indexer, mut genuine) = (
            Indexer::start().await,
            Publisher::start(seed).await.unwrap(),
        );
        let mut copier = Publisher::start(2).await.unwrap();
        let added = signed(genuine.draft("kept", 0..1), &provider());
        genuine.append(added.clone()).unwrap();
        let removal = signed(
            Advertisement {
                is_removal: true,
                ..genuine.draft("other", 0..0)
            },
            &provider(),
        );
        genuine.append(removal.clone()).unwrap();
        indexer.sync(&genuine).await;

        copier.chunks(0..1, 1);
        copier.put(added.encode(Codec::DagCbor));
        copier
            .append(Advertisement {
                context_id: b"kept".into(),
                ..removal
            })
            .unwrap();
        indexer.sync(&copier).await;
        assert_eq!(indexer.contexts(0).await, ["kept"]);
    }
}

#[tokio::test]
async fn a_providers_own_chain_replaces_what_a_relay_said_for_it() {
    let (indexer, mut own) = (Indexer::start().await, Publisher::start(9).await.unwrap());
    let mut relay = Publisher::start(2).await.unwrap();
    let genuine = signed(own.draft("genuine", 0..1), &provider());
    relay.chunks(0..1, 1);
    relay
        .append(Advertisement {
            context_id: b"renamed".into(),
            ..genuine.clone()
        })
        .unwrap();
    indexer.sync(&relay).await;
    assert_eq!(indexer.contexts(0).await, ["renamed"]);

    own.append(genuine).unwrap();
    own.announce(indexer.url()).await.unwrap();
    indexer
        .until(0, |found| {
            Vec::from_iter(found.files.iter().map(|file| &file.context_id[..])) == [b"genuine"]
        })
        .await;
}

#[tokio::test]
async fn a_strangers_address_with_an_old_head_does_not_stop_polls() {
    let indexer = Indexer::with(|config| config.poll_interval = Duration::from_millis(50)).await;
    let (mut publisher, mut frozen) = (
        Publisher::start(1).await.unwrap(),
        Publisher::start(1).await.unwrap(),
    );
    publisher.add("a", 0..1).unwrap();
    frozen.add("a", 0..1).unwrap();
    let mut announce = frozen.announcement();
    announce.addresses.push(publisher.address());
    send_announce(indexer.url(), &announce).await.unwrap();
    indexer.until_found(0).await;

    publisher.remove("a").unwrap();
    indexer.until(0, |found| found.is_absent()).await;
}

#[tokio::test]
async fn an_announce_counts_only_under_a_head_that_the_publisher_signed() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let head = publisher.add("a", 0..1).unwrap();
    publisher.serve_head(
        SignedHead::sign(&provider().libp2p_keypair(), head, None)
            .unwrap()
            .encode(),
    );
    publisher.announce(indexer.url()).await.unwrap();
    publisher.head_requested(2).await;
    assert_eq!(publisher.requests(&head), 0);

    publisher.set_head(head).unwrap();
    indexer.until_found(0).await;
}

#[tokio::test]
async fn a_malformed_announce_is_refused() {
    let (indexer, publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let mut nameless = publisher.announcement();
    nameless.addresses[0].pop();
    for body in [nameless.to_cbor(), numbered_cid(0).to_bytes()] {
        let response = indexer.put_announce(body).await;
        assert_eq!(response.status(), 400);
    }
}

#[tokio::test]
async fn a_provider_that_is_blocked_by_name_is_not_heard_through_a_relay() {
    let (indexer, mut relay) = (Indexer::start().await, Publisher::start(2).await.unwrap());
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, provider().peer_id()).await.unwrap();
    let relayed = signed(relay.draft("relayed", 0..1), &provider());
    relay.append(relayed).unwrap();
    relay.add("own", 0..1).unwrap();
    indexer.sync(&relay).await;
    assert_eq!(indexer.contexts(0).await, ["own"]);
}

#[tokio::test]
async fn an_announce_neither_reaches_a_local_address_nor_learns_it() {
    let indexer = Indexer::with(|config| config.allow_private = false).await;
    for (seed, host, ending) in [
        (1, "/ip4/127.0.0.1", "/http"),
        (2, "/dns4/localhost", "/http"),
        (3, "/dns4/localhost", ""),
    ] {
        let mut publisher = Publisher::start(seed).await.unwrap();
        publisher.add("a", 0..1).unwrap();
        let address = publisher.address().to_string();
        let address = address.replace("/ip4/127.0.0.1", host);
        let mut announce = publisher.announcement();
        announce.addresses = vec![address.replace("/http", ending).parse().unwrap()];
        send_announce(indexer.url(), &announce).await.unwrap();

        let refused = |line: &Value| line["LastError"].to_string().contains("--allow-private");
        let line = indexer.until_status(publisher.id(), refused).await;
        assert!(!line.to_string().contains("127.0.0.1"), "{line}");
        assert_eq!(publisher.head_requests(), 0);
    }
}

#[tokio::test]
async fn a_second_relay_cannot_replay_what_the_first_has_not_been_read_back_to() {
    let (indexer, mut genuine) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let mut copier = Publisher::start(2).await.unwrap();
    let old = signed(genuine.draft("a", 0..1), &provider());
    let unread = genuine.append(old.clone()).unwrap();
    let removal = Advertisement {
        is_removal: true,
        ..genuine.draft("a", 0..0)
    };
    genuine.append(signed(removal, &provider())).unwrap();
    genuine.fault(unread, Some(Fault::Hold));
    genuine.announce(indexer.url()).await.unwrap();
    indexer
        .until_status(genuine.id(), |line| line["Read"] == 1)
        .await;

    copier.chunks(0..1, 1);
    copier.append(old).unwrap();
    indexer.sync(&copier).await;
    assert_eq!(indexer.contexts(0).await, [""; 0]);
}

#[tokio::test]
async fn a_publisher_that_is_only_trusted_does_not_take_over_a_provider_with_its_own_chain() {
    let indexer = Indexer::with(|config| config.trust_publishers = true).await;
    let (mut own, mut other) = (
        Publisher::start(9).await.unwrap(),
        Publisher::start(2).await.unwrap(),
    );
    own.add("own", 0..1).unwrap();
    indexer.sync(&own).await;
    let provider = own.id().to_base58();
    other
        .append(Advertisement {
            provider,
            ..other.draft("other", 0..1)
        })
        .unwrap();
    indexer.sync(&other).await;
    assert_eq!(indexer.contexts(0).await, ["other", "own"]);
    let known = indexer.json(&format!("/providers/{}", own.id())).await;
    assert_eq!(known["Publisher"]["ID"], own.id().to_string());
}
