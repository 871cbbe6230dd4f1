//! Publishers that move, fail, crawl, start over, fall quiet or vanish.

use std::time::Duration;

use waymark_protocol::{Multiaddr, ipni::Advertisement};
use waymark_testnet::publisher::{Fault, Publisher, numbered_cid, send_announce};

use crate::{
    indexer::Indexer,
    waiting::{in_time, until},
};

const OFTEN: Duration = Duration::from_millis(20);

#[tokio::test]
async fn addresses_that_come_only_in_a_late_advertisement_apply_to_all() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher
        .append(Advertisement {
            addresses: vec![],
            ..publisher.draft("a", 0..1)
        })
        .unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.until_found(0).await.providers[0].addresses, [""; 0]);

    publisher.add("b", 1..2).unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(
        indexer.until_found(0).await.providers[0].addresses,
        ["/dns4/provider.example/tcp/4001"]
    );
}

#[tokio::test]
async fn an_announce_with_an_unknown_address_and_a_good_one_is_followed() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    let mut announce = publisher.announcement();
    let placeholder: Multiaddr = "/dns4/placeholder".parse().unwrap();
    announce.addresses.insert(0, placeholder.clone());
    let mut body = announce.to_cbor();
    let at = body
        .windows(placeholder.len())
        .position(|window| window == placeholder.to_vec())
        .unwrap();
    // The varint of 9999, which names no protocol.
    body[at..at + 2].copy_from_slice(&[0x8f, 0x4e]);

    let response = indexer.put_announce(body).await;
    assert_eq!(response.status(), 204);
    indexer.until_found(0).await;
}

#[tokio::test]
async fn when_the_first_address_dies_the_next_is_used() {
    let indexer = Indexer::with(|config| config.poll_interval = OFTEN).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    let (second, _serving) = publisher.second_address().await.unwrap();
    publisher.add("a", 0..1).unwrap();
    let mut announce = publisher.announcement();
    announce.addresses.push(second);
    send_announce(indexer.url(), &announce).await.unwrap();
    indexer.until_found(0).await;

    publisher.go_down();
    publisher.add("b", 1..2).unwrap();
    indexer.until_found(1).await;
}

#[tokio::test]
async fn a_head_that_fails_is_shown_as_lag_and_retried_unasked() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let head = publisher.add("a", 0..1).unwrap();
    publisher.fault(head, Some(Fault::Status(503)));
    publisher.announce(indexer.url()).await.unwrap();

    let line = indexer
        .until_status(publisher.id(), |line| line["LastError"].is_string())
        .await;
    assert!(
        line["LastError"].as_str().unwrap().contains("503"),
        "{line}"
    );
    assert_eq!(
        (&line["KnownHead"], &line["Lag"]),
        (&head.to_string().into(), &1.into())
    );
    assert!(line["AppliedHead"].is_null());

    publisher.fault(head, None);
    let line = indexer
        .until_status(publisher.id(), |line| line["State"] == "synced")
        .await;
    assert!(line["LastError"].is_null());
    assert_eq!(indexer.contexts(0).await, ["a"]);
}

#[tokio::test]
async fn publishers_that_hang_or_fail_and_keep_announcing_cost_little_and_delay_nobody() {
    let indexer = Indexer::start().await;
    let mut troubled = Vec::new();
    for seed in 0..20 {
        let mut publisher = Publisher::start(seed).await.unwrap();
        let head = publisher.add("troubled", 0..1).unwrap();
        match seed {
            0 => publisher.serve_head(b"broken".into()),
            _ => publisher.fault(head, Some(Fault::Hold)),
        }
        publisher.announce(indexer.url()).await.unwrap();
        troubled.push((publisher, head));
    }
    const ANNOUNCES: usize = 200;
    for (publisher, _) in troubled[..2].iter().cycle().take(2 * ANNOUNCES) {
        let announce = publisher.announcement().to_cbor();
        indexer.put_announce(announce).await;
    }

    let mut healthy = Publisher::start(99).await.unwrap();
    healthy.add("healthy", 0..1).unwrap();
    indexer.sync(&healthy).await;
    assert_eq!(indexer.contexts(0).await, ["healthy"]);
    assert!(
        troubled[0].0.head_requests() < ANNOUNCES / 4,
        "announces do not drive retries"
    );
    assert_eq!(
        troubled[1].0.requests(&troubled[1].1),
        1,
        "a publisher has one sync at a time"
    );
    assert_eq!(
        indexer.until_status(troubled[1].0.id(), |_| true).await["State"],
        "syncing"
    );
}

#[tokio::test]
async fn a_new_chain_is_applied_on_top_of_the_old() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("kept", 0..1).unwrap();
    publisher.add("removed", 0..1).unwrap();
    indexer.sync(&publisher).await;

    publisher.start_over();
    publisher.remove("removed").unwrap();
    publisher.add("new", 0..1).unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["kept", "new"]);
}

#[tokio::test]
async fn a_quiet_provider_stays_and_an_unreachable_one_is_hidden_until_it_is_back() {
    let indexer =
        Indexer::with(|config| (config.poll_interval, config.hide_after) = (OFTEN, OFTEN)).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    // Enough for a run of its own, which merges then look at.
    publisher.add("a", 0..2000).unwrap();
    publisher.add("removed", 2000..4000).unwrap();
    indexer.sync(&publisher).await;
    let before = indexer.until_found(0).await;
    in_time(publisher.head_requested(10)).await;
    assert_eq!(indexer.contexts(0).await, ["a"]);

    publisher.go_down();
    indexer.until(0, |found| found.is_absent()).await;
    assert_eq!(
        indexer
            .get(&format!("/cid/{}", numbered_cid(0)))
            .await
            .status(),
        404
    );
    assert_eq!(
        indexer
            .get(&format!("/providers/{}", publisher.id()))
            .await
            .status(),
        404
    );
    assert_eq!(
        indexer.until_status(publisher.id(), |_| true).await["State"],
        "hidden"
    );

    let indexer = indexer.restart(|| ()).await;
    publisher.relocate().await.unwrap();
    publisher.remove("removed").unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.until_found(0).await, before);
    assert_eq!(indexer.contexts(2000).await, [""; 0]);
    assert_eq!(
        publisher.requests(&publisher.chunks(0..2000, 2000)[0]),
        1,
        "its entries were kept"
    );
}

#[tokio::test]
async fn one_that_stays_unreachable_is_dropped_and_can_begin_again() {
    let indexer = Indexer::with(|config| {
        (config.poll_interval, config.hide_after, config.drop_after) = (OFTEN, OFTEN, 5 * OFTEN)
    })
    .await;
    let mut publisher = Publisher::start(1).await.unwrap();
    publisher.add("a", 0..2000).unwrap();
    indexer.sync(&publisher).await;

    publisher.go_down();
    indexer
        .until_status(publisher.id(), |line| line.is_null())
        .await;
    assert_eq!(indexer.json("/providers").await, serde_json::json!([]));
    until(async || indexer.json("/stats").await["EntriesCount"] == 0).await;

    publisher.relocate().await.unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["a"]);
}
