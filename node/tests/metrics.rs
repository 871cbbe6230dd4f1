//! What `/metrics` says after real work.

use std::collections::{BTreeMap, BTreeSet};

use reqwest::StatusCode;
use waymark::Config;
use waymark_protocol::ucan::{Capability, Draft};

use crate::{
    content::Content,
    fixture::{Rig, key, refused},
    waiting::eventually,
};

async fn metered(adjust: impl FnOnce(&mut Config)) -> Rig {
    Rig::with(|config| {
        config.metrics = Some("127.0.0.1:0".parse().unwrap());
        adjust(config);
    })
    .await
}

async fn page(rig: &Rig) -> String {
    let url = rig.node().info().metrics.as_ref().unwrap();
    let response = rig.http.get(url).send().await.unwrap();
    response.error_for_status().unwrap().text().await.unwrap()
}

/// By name and labels, without the prefix and the quotes.
async fn samples(rig: &Rig) -> BTreeMap<String, f64> {
    let page = page(rig).await;
    let samples = page
        .lines()
        .filter_map(|line| line.strip_prefix("waymark_")?.rsplit_once(' '));
    let parse = |(series, value): (&str, &str)| (series.replace('"', ""), value.parse().unwrap());
    samples.map(parse).collect()
}

async fn reaches(rig: &Rig, series: &str, least: f64) {
    eventually(async || (samples(rig).await[series] >= least).then_some(())).await;
}

async fn assert_samples(rig: &Rig, expected: &[(&str, u32)]) {
    let samples = samples(rig).await;
    for (series, value) in expected {
        assert_eq!(samples.get(*series), Some(&f64::from(*value)), "{series}");
    }
}

#[tokio::test]
async fn offers_and_lookups_are_counted_by_result() {
    let rig = metered(|_| {}).await;
    let (content, absent) = (Content::new("offered", 5), Content::new("absent", 2));
    rig.offer(&key(1), &content).await.unwrap();
    let misplaced = absent.indexed(|_, offset| Some(offset + 1));
    refused(rig.offer(&key(1), &misplaced).await, "InvalidIndex");
    let invented = Capability::new(key(1).did(), "made/up");
    let invented = Draft::new(rig.did().clone(), invented, None);
    refused(rig.run(&key(1), invented).await, "HandlerNotFound");
    for route in ["/cid", "/routing/v1/providers", "/iil/find"] {
        for block in [&content.blocks[0], &content.blocks[1], &absent.blocks[0]] {
            rig.get(&format!("{route}/{}", block.cid())).await;
        }
    }

    let expected = [
        ("invocations_total{ability=ipni/offer,result=ok}", 1),
        (
            "invocations_total{ability=ipni/offer,result=InvalidIndex}",
            1,
        ),
        (
            "invocations_total{ability=unknown,result=HandlerNotFound}",
            1,
        ),
        ("invocation_seconds_count{ability=ipni/offer}", 2),
        ("lookup_seconds_count{api=ipni,result=found}", 2),
        ("lookup_seconds_count{api=ipni,result=absent}", 1),
        ("lookup_seconds_count{api=routing,result=found}", 2),
        ("lookup_seconds_count{api=routing,result=absent}", 1),
        ("lookup_seconds_count{api=iil,result=found}", 2),
        ("lookup_seconds_count{api=iil,result=absent}", 1),
        ("http_responses_total{status=2xx}", 10),
        ("http_responses_total{status=4xx}", 2),
        ("index_entries", 5),
        ("state{state=ready}", 1),
        ("state{state=stopping}", 0),
    ];
    assert_samples(&rig, &expected).await;
    let samples = samples(&rig).await;
    for series in [
        "round",
        "round_seconds_sum",
        "database_bytes",
        "disk_free_bytes",
    ] {
        assert!(samples[series] > 0.0, "{series}");
    }
    assert!(!page(&rig).await.contains("made/up"));
}

#[tokio::test]
async fn ingest_merges_and_peers_are_counted() {
    let publisher = metered(|_| {}).await;
    let address = publisher.node().info().listen[0].clone();
    let follower = metered(|config| config.peers = vec![address]).await;
    reaches(&follower, "peers{kind=configured}", 1.0).await;
    for (name, entries) in [("first", 1100.0), ("second", 2200.0)] {
        let content = Content::new(name, 1100);
        publisher.offer(&key(1), &content).await.unwrap();
        reaches(&follower, "ingest_entries_total", entries).await;
    }
    reaches(&follower, "announce_to_found_seconds_count", 1.0).await;
    reaches(&follower, "merge_seconds_count", 1.0).await;
    let expected = [
        // The chain begins with one that names the gateway.
        ("ingest_advertisements_total", 3),
        ("ingest_entries_total", 2200),
        ("ingest_lag", 0),
        ("publishers{state=synced}", 1),
        ("peers_missing", 0),
    ];
    assert_samples(&follower, &expected).await;
    reaches(&publisher, "chain_readers{state=current}", 1.0).await;
    reaches(&publisher, "witnessed_nodes", 1.0).await;

    publisher.stop().await;
    reaches(&follower, "peers_missing", 1.0).await;
}

#[tokio::test]
async fn a_head_that_cannot_be_fetched_shows_as_lag() {
    let (rig, publisher) = (metered(|_| {}).await, key(2).peer_id());
    // The node's own metrics port, which serves no chain.
    let port = url::Url::parse(rig.node().info().metrics.as_ref().unwrap())
        .unwrap()
        .port();
    let address = format!("/ip4/127.0.0.1/tcp/{}/http/p2p/{publisher}", port.unwrap());
    let announce = waymark_protocol::ipni::Announce {
        head: Content::new("lost", 1).cid(),
        addresses: vec![address.parse().unwrap()],
        extra_data: Vec::new(),
        original_peer: None,
    };
    let status = rig.put(&rig.url("/announce"), announce.to_cbor()).await;
    assert_eq!(status, StatusCode::NO_CONTENT);
    reaches(&rig, "ingest_failures_total", 1.0).await;
    assert_samples(&rig, &[("ingest_lag", 1), ("ingest_lag_max", 1)]).await;
    assert!(!page(&rig).await.contains(&publisher.to_string()));
}

#[tokio::test]
async fn metrics_are_off_by_default_and_never_on_the_public_port() {
    assert_eq!(Rig::open().await.node().info().metrics, None);
    let rig = metered(|_| {}).await;
    assert_eq!(rig.get("/metrics").await.status(), StatusCode::NOT_FOUND);
}

#[tokio::test]
async fn the_manual_and_the_alerts_name_the_metrics_that_there_are() {
    let rig = metered(|_| {}).await;
    rig.offer(&key(1), &Content::new("a", 1)).await.unwrap();
    let names = |text: &str| {
        let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '_');
        let names = words.filter_map(|word| word.strip_prefix("waymark_"));
        let family = |name: &str| {
            name.trim_end_matches("_total")
                .trim_end_matches("_bucket")
                .to_owned()
        };
        BTreeSet::from_iter(names.map(family))
    };
    let read = |file: &str| {
        std::fs::read_to_string(format!("{}/../{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let page = page(&rig).await;
    let served = names(&String::from_iter(
        page.split_inclusive('\n')
            .filter(|line| line.starts_with("# TYPE")),
    ));
    assert_eq!(names(&read("docs/operating.md")), served);
    assert!(names(&read("deploy/alerts.yml")).is_subset(&served));
}
