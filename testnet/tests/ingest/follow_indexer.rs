//! A node follows the publishers that another indexer lists.

use std::{collections::BTreeSet, net::Ipv4Addr};

use axum::{Router, http::StatusCode, routing::get};
use serde_json::{Value, json};
use tokio::{net::TcpListener, sync::watch};
use waymark::Config;
use waymark_protocol::PeerId;
use waymark_testnet::publisher::{Fault, Publisher};

use super::follow::{QUICK_POLLS, publisher, unfollow};
use crate::{
    indexer::Indexer,
    waiting::{eventually, until},
};

/// An indexer that has only a list. It is also a publisher whose chain is empty.
struct Mock {
    port: u16,
    /// With `None` it answers 500.
    list: watch::Sender<Option<String>>,
}

impl Mock {
    async fn start() -> Self {
        let (list, served) = watch::channel(None);
        let providers = async move || {
            served
                .borrow()
                .clone()
                .ok_or(StatusCode::INTERNAL_SERVER_ERROR)
        };
        let routes = Router::new()
            .route("/providers", get(providers))
            .route("/ipni/v1/ad/head", get(StatusCode::NO_CONTENT));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(axum::serve(listener, routes).into_future());
        Self { port, list }
    }

    fn lists(&self, list: impl ToString) {
        self.list.send_replace(Some(list.to_string()));
    }

    async fn follower(&self, adjust: impl FnOnce(&mut Config)) -> Indexer {
        let url = format!("http://me:secret@127.0.0.1:{}/providers/", self.port);
        Indexer::with(|config| {
            config.follow_indexers = vec![url.parse().unwrap()];
            adjust(config);
        })
        .await
    }
}

fn entry(id: PeerId, addresses: Value) -> Value {
    json!({
        "AddrInfo": { "ID": PeerId::random(), "Addrs": null },
        "Publisher": { "ID": id, "Addrs": addresses },
    })
}

fn entry_of(publisher: &Publisher) -> Value {
    entry(publisher.id(), json!([publisher.address()]))
}

/// Waits until what the node says of the indexer is `wanted`.
async fn until_listing(node: &Indexer, wanted: impl Fn(&Value) -> bool) -> Value {
    eventually(async || Some(node.json("/following").await["indexers"][0].take()).filter(&wanted))
        .await
}

fn says(text: &Value, words: &str) -> bool {
    text.as_str().is_some_and(|text| text.contains(words))
}

#[tokio::test]
async fn a_messy_list_that_changes_is_followed() {
    let mock = Mock::start().await;
    let node = (mock.follower(|config| config.poll_interval = QUICK_POLLS)).await;
    until_listing(&node, |it| says(&it["error"], "500")).await;
    mock.lists("<html>");
    until_listing(&node, |it| says(&it["error"], "not an IPNI indexer")).await;

    let (mut shared, slashed, blocked) =
        (publisher(1).await, publisher(2).await, publisher(3).await);
    let (client, operator) = (node.client().await, node.operator());
    client.block(&operator, blocked.id()).await.unwrap();
    let mut bare = slashed.address();
    bare.pop();
    let unusable = [
        json!(null),
        json!(7),
        json!({ "AddrInfo": { "ID": PeerId::random() } }),
        json!({ "Publisher": null }),
        json!({ "Publisher": { "ID": "", "Addrs": [bare] } }),
        entry(PeerId::random(), json!(null)),
        entry(PeerId::random(), json!([shared.address()])),
        entry(shared.id(), json!(["/ip4/127.0.0.1/udp/1/unheard-of"])),
    ];
    let usable = [
        entry_of(&shared),
        entry_of(&shared),
        entry(
            slashed.id(),
            json!([1, "", "/dns4//tcp", format!("{bare}/")]),
        ),
        entry_of(&blocked),
        entry(node.node().info().peer_id, json!([bare])),
    ];
    mock.lists(Value::from_iter(unusable.iter().chain(&usable).cloned()));
    node.until_found(1).await;
    node.until_found(2).await;
    let listing = until_listing(&node, |it| it["error"].is_null()).await;
    let url = format!("http://127.0.0.1:{}", mock.port);
    assert_eq!(listing["url"], url, "the password is left out");
    let counts = ["publishers", "blocked", "passed_over"].map(|name| listing[name].clone());
    assert_eq!(counts, [3, 1, unusable.len()]);

    let unfollowed = unfollow(&node, &slashed.id().to_string()).await.unwrap();
    assert_eq!(unfollowed.indexers, [url]);
    let head = slashed.announcement().head;
    until(async || slashed.requests(&head) == 2).await;

    let new = publisher(4).await;
    shared.relocate().await.unwrap();
    shared.add("moved", 5..6).unwrap();
    mock.lists(json!([entry_of(&new), entry_of(&shared)]));
    node.until_found(4).await;
    node.until_found(5).await;
    // A publisher that leaves the list is kept.
    node.until_found(2).await;
    assert_eq!(blocked.head_requests(), 0);
}

#[tokio::test]
async fn a_list_does_not_open_the_local_network() {
    let (mock, publisher) = (Mock::start().await, publisher(1).await);
    mock.lists(json!([entry_of(&publisher)]));
    let node = (mock.follower(|config| config.allow_private = false)).await;
    until_listing(&node, |it| it["private"] == 1).await;
    let is_refused = |line: &Value| says(&line["LastError"], "--allow-private");
    node.until_status(publisher.id(), is_refused).await;
    assert_eq!(publisher.head_requests(), 0);

    let (client, address) = (node.client().await, publisher.address().to_string());
    client.follow(&node.operator(), &address).await.unwrap();
    node.until_found(1).await;
}

#[tokio::test]
async fn a_node_that_blocks_by_default_takes_only_the_allowed_from_a_list() {
    let (mock, allowed, other) = (Mock::start().await, publisher(1).await, publisher(2).await);
    mock.lists(json!([entry_of(&allowed), entry_of(&other)]));
    let node = (mock.follower(|config| config.block_by_default = true)).await;
    until_listing(&node, |it| it["blocked"] == 2).await;
    (node
        .client()
        .await
        .allow(&node.operator(), allowed.id())
        .await)
        .unwrap();
    node.until_found(1).await;
    assert_eq!(other.head_requests(), 0);
}

#[tokio::test]
async fn one_reading_of_a_list_brings_all_of_two_thousand_publishers() {
    let mock = Mock::start().await;
    let address = format!("/ip4/127.0.0.1/tcp/{}/http", mock.port);
    let listed = BTreeSet::from_iter((0..2000).map(|_| PeerId::random()));
    mock.lists(Value::from_iter(
        listed.iter().map(|id| entry(*id, json!([address]))),
    ));
    let node = mock.follower(|_| ()).await;
    let has_all = async |node: &Indexer| {
        let status = node.json("/sync/status").await;
        (listed.iter()).all(|id| status[id.to_string()]["State"] == "synced")
    };
    until(async || has_all(&node).await).await;
}

#[tokio::test]
async fn another_nodes_list_names_a_publisher_that_it_has_read_in_part() {
    let (first, mut publisher) = (Indexer::start().await, publisher(1).await);
    let lost = publisher.announcement().head;
    publisher.add("second", 2..3).unwrap();
    publisher.fault(lost, Some(Fault::Status(404)));
    publisher.announce(first.url()).await.unwrap();
    first.until_found(2).await;
    (first.until_status(publisher.id(), |line| line["GapCount"] == 1)).await;

    let url = first.url().parse().unwrap();
    let second = Indexer::with(|config| config.follow_indexers = vec![url]).await;
    second.until_found(2).await;
}
