//! A new node fills from a real one, at a hundred or more advertisements for each request.

use futures::{StreamExt, stream};
use serde_json::Value;
use waymark::{Config, client::Offer};
use waymark_protocol::{Cid, ipni};
use waymark_testnet::{
    SampleCar,
    publisher::{Publisher, send_announce},
};

use super::{filling_from, records, varied_chain};
use crate::indexer::Indexer;

const ADVERTISEMENTS: u64 = 1500;

fn with_metrics(config: &mut Config) {
    config.metrics = Some("127.0.0.1:0".parse().unwrap());
}

/// How many requests `node` has answered, on HTTP and on libp2p.
async fn requests(node: &Indexer) -> u64 {
    let request = node
        .http()
        .get(node.node().info().metrics.as_ref().unwrap());
    let metrics = request.send().await.unwrap().text().await.unwrap();
    let counts = metrics
        .lines()
        .filter(|line| line.starts_with("waymark_http_responses"));
    counts
        .map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap())
        .sum()
}

/// Checks that `source` answers few requests while `fill` runs.
async fn in_few_requests<T>(source: &Indexer, fill: impl Future<Output = T>) -> T {
    let before = requests(source).await;
    let filled = fill.await;
    let made = requests(source).await - before;
    println!("{made} requests for {ADVERTISEMENTS} additions");
    assert!(
        (1..=ADVERTISEMENTS / 100).contains(&made),
        "{made} requests"
    );
    filled
}

#[tokio::test]
async fn from_a_mirror_on_http_and_on_libp2p() {
    let mut publisher = Publisher::start(1).await.unwrap();
    varied_chain(&mut publisher, ADVERTISEMENTS);
    let mirror = Indexer::with(|config| {
        config.mirror = true;
        with_metrics(config);
    });
    let mirror = mirror.await;
    mirror.sync(&publisher).await;
    let sample = || (0..3 * ADVERTISEMENTS).step_by(51);
    let plain = records(&mirror, sample()).await;
    assert!(plain.iter().any(Vec::is_empty) && !plain.iter().all(Vec::is_empty));

    let (before, by_http) = (publisher.tally().blocks, filling_from(mirror.url()).await);
    in_few_requests(&mirror, by_http.sync(&publisher)).await;
    assert_eq!(records(&by_http, sample()).await, plain);
    assert_eq!(publisher.tally().blocks, before);

    publisher.go_down();
    let by_libp2p = in_few_requests(&mirror, async {
        let peers = vec![mirror.node().info().listen[0].clone()];
        let new = Indexer::with(|config| config.peers = peers).await;
        new.until_synced(&publisher).await;
        new
    });
    assert_eq!(records(&by_libp2p.await, sample()).await, plain);
}

/// Has `node` offer a CAR for each advertisement, and gives its head.
async fn offer_many(node: &Indexer) -> Cid {
    let (client, operator, folder) = (
        node.client().await,
        node.operator(),
        tempfile::tempdir().unwrap(),
    );
    let offer = async |seed| {
        let file = folder.path().join(format!("{seed}.car"));
        SampleCar::new(seed, 1).write(&file).unwrap();
        client
            .offer(&operator, &Offer::read(file).await.unwrap())
            .await
            .unwrap();
    };
    stream::iter(0..ADVERTISEMENTS)
        .for_each_concurrent(16, offer)
        .await;
    let head = node.json("/ipni/v1/ad/head").await;
    head["head"]["/"].as_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn from_a_waymark_publisher_on_http_and_on_libp2p() {
    let publisher = Indexer::with(with_metrics).await;
    let (head, info) = (offer_many(&publisher).await, publisher.node().info());
    let until_filled = async |new: &Indexer| {
        let is_applied = |line: &Value| line["AppliedHead"] == head.to_string();
        new.until_status(info.peer_id, is_applied).await;
        assert_eq!(new.json("/stats").await["EntriesCount"], ADVERTISEMENTS);
    };

    let port = info.http.rsplit(':').next().unwrap().parse().ok();
    let http = ipni::http_multiaddr("http", "127.0.0.1", port, "").unwrap();
    let announce = ipni::Announce {
        head,
        addresses: vec![http.with_p2p(info.peer_id).unwrap()],
        extra_data: Vec::new(),
        original_peer: None,
    };
    in_few_requests(&publisher, async {
        let new = Indexer::start().await;
        send_announce(new.url(), &announce).await.unwrap();
        until_filled(&new).await;
    })
    .await;

    // Without `allow_private`, this reader cannot turn to the HTTP address that the publisher gives out.
    let as_peer = |config: &mut Config| {
        (config.peers, config.allow_private) = (vec![info.listen[0].clone()], false);
    };
    in_few_requests(&publisher, async {
        until_filled(&Indexer::with(as_peer).await).await
    })
    .await;

    let readers = publisher.json("/readers").await["readers"].take();
    assert_eq!(readers.as_array().unwrap().len(), 2);
    for reader in readers.as_array().unwrap() {
        assert_eq!(reader["behind"], 0);
        assert!(
            reader["blocks"].as_u64().unwrap() > 2 * ADVERTISEMENTS,
            "{reader}"
        );
    }
}
