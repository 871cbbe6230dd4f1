//! Announcing the node's chain, and serving it.

use axum::{Router, body::Bytes, http::StatusCode, routing::put};
use tokio::{
    net::TcpListener,
    sync::{mpsc, oneshot},
};
use waymark_protocol::{
    Cid,
    identity::SigningKey,
    ipni::{Advertisement, Announce, NO_ENTRIES},
};

use crate::{
    content::Content,
    fixture::{Rig, key},
    waiting::in_time,
};

async fn offer(rig: &Rig, name: &str) -> Cid {
    rig.offer(&key(1), &Content::new(name, 1)).await.unwrap();
    rig.head().await.unwrap()
}

#[tokio::test]
async fn an_indexer_that_fails_at_first_is_told_of_the_newest_head() {
    let (sender, mut requests) = mpsc::channel(1);
    let indexer = async move |body: Bytes| {
        let (answer, status) = oneshot::channel::<StatusCode>();
        let announce = Announce::from_cbor(&body).unwrap();
        sender.send((announce, answer)).await.unwrap();
        status.await.unwrap_or(StatusCode::NO_CONTENT)
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let routes = Router::new().route("/announce", put(indexer));
    tokio::spawn(axum::serve(listener, routes).into_future());
    let mut next = async || in_time(requests.recv()).await.unwrap();
    let rig = Rig::with(|config| {
        config.announce_to = vec![url.parse().unwrap()];
        // The guard is for strangers' addresses, and this one is the operator's.
        config.allow_private = false;
    })
    .await;

    let first = offer(&rig, "a").await;
    let (announce, answer) = next().await;
    assert_eq!(announce.head, first);
    assert_eq!(announce.addressed_peer(), rig.did().peer_id());
    answer.send(StatusCode::SERVICE_UNAVAILABLE).unwrap();
    let (again, answer) = next().await;
    assert_eq!(again, announce);

    offer(&rig, "b").await;
    let newest = offer(&rig, "c").await;
    answer.send(StatusCode::INTERNAL_SERVER_ERROR).unwrap();
    assert_eq!(next().await.0.head, newest);

    let _restarted = rig.restart().await;
    assert_eq!(next().await.0.addressed_peer(), announce.addressed_peer());
}

#[tokio::test]
async fn blocks_are_cached_for_good_and_the_head_is_revalidated() {
    let rig = Rig::open().await;
    let head = async |known: &str| {
        let request = rig.http.get(rig.url("/ipni/v1/ad/head"));
        let response = request.header("if-none-match", known).send().await.unwrap();
        assert_eq!(response.headers()["cache-control"], "no-cache");
        let etag = response.headers().get("etag");
        let etag = etag.map(|etag| etag.to_str().unwrap().to_owned());
        (response.status().as_u16(), etag.unwrap_or_default())
    };
    assert_eq!(head("*").await.0, 204);
    let first = offer(&rig, "a").await;
    let (status, etag) = head("\"other\"").await;
    assert_eq!(status, 200);
    for known in [&etag, &format!("\"other\", W/{etag}")] {
        assert_eq!(head(known).await, (304, etag.clone()));
    }
    offer(&rig, "b").await;
    assert_eq!(head(&etag).await.0, 200);

    let block = rig.get(&format!("/ipni/v1/ad/{first}")).await;
    let caching = &block.headers()["cache-control"];
    assert_eq!(caching, "public, max-age=29030400, immutable");
}

#[tokio::test]
async fn a_restart_publishes_the_gateway_again_only_if_it_has_moved() {
    let rig = Rig::open().await;
    let offered = offer(&rig, "a").await;
    let same = rig.url("")["http://".len()..].parse().unwrap();
    let rig = rig.restart_with(|config| config.http = same).await;
    assert_eq!(rig.head().await, Some(offered));

    let free = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let other = free.local_addr().unwrap();
    drop(free);
    let rig = rig.restart_with(|config| config.http = other).await;
    let head = rig.head().await.unwrap();
    let bytes = rig.bytes(&format!("/ipni/v1/ad/{head}")).await;
    let moved = Advertisement::decode(head.codec(), &bytes).unwrap();
    let moved = moved.verify().unwrap();
    let gateway = format!("/ip4/127.0.0.1/tcp/{}/http", other.port());
    assert_eq!(moved.previous(), Some(offered));
    assert_eq!(moved.addresses()[0], gateway);
    assert_eq!(moved.extended_providers().unwrap()[0].addresses, [gateway]);
    assert_eq!(rig.restart().await.head().await, Some(head));
}

#[tokio::test]
async fn a_flood_of_announces_is_told_when_to_come_back() {
    let rig = Rig::open().await;
    // It never answers, so no sync ends.
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = silent.local_addr().unwrap().port();
    for _ in 0..10_000 {
        let address = format!(
            "/ip4/127.0.0.1/tcp/{port}/http/p2p/{}",
            SigningKey::from_seed(rand::random()).peer_id()
        );
        let announce = Announce {
            head: NO_ENTRIES,
            addresses: vec![address.parse().unwrap()],
            extra_data: Vec::new(),
            original_peer: None,
        };
        let request = rig.http.put(rig.url("/announce")).body(announce.to_cbor());
        let response = request.send().await.unwrap();
        if response.status() != StatusCode::NO_CONTENT {
            assert_eq!(response.status(), StatusCode::SERVICE_UNAVAILABLE);
            assert_eq!(response.headers()["retry-after"], "30");
            return;
        }
    }
    panic!("every announce was taken");
}
