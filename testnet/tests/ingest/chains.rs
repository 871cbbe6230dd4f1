//! What each kind of advertisement does, and how chains are followed.

use std::time::Duration;

use serde_json::json;
use waymark_protocol::ipni::{Advertisement, Codec};
use waymark_testnet::publisher::{Fault, Publisher, numbered_cid};

use crate::{indexer::Indexer, waiting::in_time};

#[tokio::test]
async fn entries_are_added_from_chunk_chains_in_both_codecs() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    for (codec, context, numbers) in [
        (Codec::DagJson, "json", 0..700),
        (Codec::DagCbor, "cbor", 600..1300),
    ] {
        publisher.codec = codec;
        // More chunks than one piece holds.
        let entries = publisher.chunks(numbers, 2)[0];
        publisher
            .append(Advertisement {
                entries,
                ..publisher.draft(context, 0..0)
            })
            .unwrap();
    }
    indexer.sync(&publisher).await;

    assert_eq!(indexer.contexts(0).await, ["json"]);
    assert_eq!(indexer.contexts(699).await, ["cbor", "json"]);
    assert_eq!(indexer.contexts(1299).await, ["cbor"]);
    assert_eq!(indexer.contexts(1300).await, [""; 0]);
}

#[tokio::test]
async fn plain_lookups_answer_as_ipni_does() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;

    let provider = json!({ "ID": publisher.id(), "Addrs": ["/dns4/provider.example/tcp/4001"] });
    let results = json!([{ "ContextID": "YQ==", "Metadata": "gBI=", "Provider": provider }]);
    let multihash = numbered_cid(0).hash().to_bytes();
    for path in [
        format!("/cid/{}", numbered_cid(0)),
        format!("/multihash/{}", bs58::encode(&multihash).into_string()),
        format!("/multihash/{}", hex::encode(&multihash)),
    ] {
        assert_eq!(
            indexer.json(&path).await["MultihashResults"][0]["ProviderResults"],
            results
        );
    }
    assert_eq!(
        indexer
            .get(&format!("/cid/{}", numbered_cid(1)))
            .await
            .status(),
        404
    );
    for path in ["/cid/nonsense", "/multihash/1220ab", "/iil/find/nonsense"] {
        assert_eq!(indexer.get(path).await.status(), 400, "{path}");
    }
}

#[tokio::test]
async fn metadata_and_addresses_are_updated_in_place() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..3).unwrap();
    indexer.sync(&publisher).await;

    let update = publisher
        .append(Advertisement {
            metadata: b"new".into(),
            ..publisher.draft("a", 0..0)
        })
        .unwrap();
    for addresses in [
        vec!["no address".into(), "/dns4/moved.example/tcp/1".into()],
        vec![],
    ] {
        publisher
            .append(Advertisement {
                addresses,
                metadata: vec![],
                ..publisher.draft("", 0..0)
            })
            .unwrap();
    }
    indexer.sync(&publisher).await;

    let found = indexer.until_found(2).await;
    assert_eq!(found.files[0].metadata, b"new");
    assert_eq!(found.files[0].advertisement, update.to_string());
    assert_eq!(found.providers[0].addresses, ["/dns4/moved.example/tcp/1"]);
}

#[tokio::test]
async fn removed_multihashes_stay_gone_however_the_chain_is_batched() {
    let (stepwise, at_once) = (Indexer::start().await, Indexer::start().await);
    let mut publisher = Publisher::start(1).await.unwrap();
    publisher.add("a", 0..10).unwrap();
    stepwise.sync(&publisher).await;
    publisher.remove("a").unwrap();
    stepwise.sync(&publisher).await;
    publisher.add("a", 5..15).unwrap();

    for indexer in [&stepwise, &at_once] {
        indexer.sync(&publisher).await;
        assert_eq!(indexer.contexts(4).await, [""; 0]);
    }
    assert_eq!(
        stepwise.until_found(5).await,
        at_once.until_found(5).await,
        "both hold the same records"
    );
    assert_eq!(
        publisher.requests(&publisher.chunks(0..10, 10)[0]),
        1,
        "entries removed later on are not fetched"
    );
}

#[tokio::test]
async fn a_stale_head_rolls_nothing_back() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let stale = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let removal = publisher.remove("a").unwrap();
    indexer.sync(&publisher).await;

    publisher.set_head(stale).unwrap();
    publisher.announce(indexer.url()).await.unwrap();
    // A fork from the stale head shows that the node has looked, and stopped there.
    publisher.add("fork", 1..2).unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, [""; 0]);
    assert_eq!(
        (publisher.requests(&stale), publisher.requests(&removal)),
        (1, 1)
    );
}

#[tokio::test]
async fn a_failed_or_falsified_block_is_fetched_again_unasked() {
    for fault in [Fault::Status(503), Fault::Corrupt] {
        let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
        publisher.add("a", 0..1).unwrap();
        publisher.add("b", 1..2).unwrap();
        let chunk = publisher.chunks(1..2, 1)[0];
        publisher.fault(chunk, Some(fault));
        publisher.announce(indexer.url()).await.unwrap();

        in_time(publisher.requested(&chunk, 2)).await;
        indexer.until_found(0).await;
        assert_eq!(indexer.contexts(1).await, [""; 0]);
        publisher.fault(chunk, None);
        indexer.until_found(1).await;
    }
}

#[tokio::test]
async fn a_block_that_times_out_is_shown_and_fetched_again_unasked() {
    let indexer = Indexer::with(|config| config.fetch_timeout = Duration::from_millis(500)).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    publisher.add("a", 0..1).unwrap();
    let held = publisher.chunks(0..1, 1)[0];
    publisher.fault(held, Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();

    let line = indexer
        .until_status(publisher.id(), |line| line["GapCount"] == 1)
        .await;
    assert_eq!(line["Gaps"][0]["Block"], held.to_string());
    let error = line["LastError"].as_str().unwrap();
    assert!(error.contains("timed out"), "{error}");

    in_time(publisher.requested(&held, 2)).await;
    assert_eq!(indexer.contexts(0).await, [""; 0]);
    publisher.fault(held, None);
    indexer.until_found(0).await;
    indexer
        .until_status(publisher.id(), |line| line["GapCount"] == 0)
        .await;
}

#[tokio::test]
async fn a_restarted_node_resumes_and_catches_up_unasked() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let first = publisher.add("a", 0..1).unwrap();
    publisher.add("b", 1..2).unwrap();
    let held = publisher.chunks(1..2, 1)[0];
    publisher.fault(held, Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer.until_found(0).await;

    let meanwhile = || {
        publisher.fault(held, None);
        publisher.add("c", 2..3).unwrap();
    };
    let indexer = indexer.restart(meanwhile).await;
    indexer.until_found(2).await;
    assert_eq!(indexer.contexts(1).await, ["b"]);
    assert_eq!(publisher.requests(&first), 1);
}

#[tokio::test]
async fn a_chain_too_long_to_hold_is_applied_in_order() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    // Advertisements of 100 KB, so that a few dozen fill several stretches.
    let padding = vec!["x".repeat(100_000)];
    for number in 0..40 {
        let draft = publisher.draft("a", number..number + 1);
        publisher
            .append(Advertisement {
                addresses: padding.clone(),
                metadata: vec![number as u8],
                ..draft
            })
            .unwrap();
    }
    indexer.sync(&publisher).await;
    for number in 0..40 {
        assert_eq!(indexer.until_found(number).await.files[0].metadata, [39]);
    }
}

#[tokio::test]
async fn a_chain_comes_from_a_mirror_when_its_publisher_is_gone() {
    let mirror = Indexer::with(|config| config.mirror = true).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    publisher.add("a", 0..10).unwrap();
    mirror.sync(&publisher).await;
    publisher.serve_head(b"gone".into());
    let head = publisher.announcement().head;

    let joiner =
        Indexer::with(|config| config.peers = mirror.node().info().listen[..1].to_vec()).await;
    assert_eq!(joiner.until_found(9).await, mirror.until_found(9).await);
    assert_eq!(publisher.requests(&head), 1);
}
