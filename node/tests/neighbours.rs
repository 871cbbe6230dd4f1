//! `/peers` and `/readers`.

use serde_json::{Value, json};
use waymark_protocol::Cid;

use crate::{
    content::Content,
    fixture::{Rig, field, key},
    waiting::eventually,
};

#[tokio::test]
async fn a_node_in_its_own_list_of_peers_is_not_missing() {
    let rig = Rig::open().await;
    let own = rig.node().info().listen[0].clone();
    let rig = rig.restart_with(|config| config.peers = vec![own]).await;
    assert_eq!(rig.json("/peers").await["missing"], 0);
}

#[tokio::test]
async fn a_peer_is_listed_by_its_id_while_it_is_there_and_as_a_reader() {
    let publisher = Rig::open().await;
    let address = publisher.node().info().listen[0].clone();
    // It may not dial loopback, so it reads over the connection that it has.
    let follower =
        Rig::with(|config| (config.peers, config.allow_private) = (vec![address], false)).await;
    let listed = |rig: &Rig, configured: bool| {
        let peer = json!({ "peer_id": rig.node().info().peer_id, "configured": configured,
            "gossip": true, "http": true, "aiip": true });
        json!({ "peers": [peer], "missing": 0 })
    };
    let shows = async |rig: &Rig, expected: Value| {
        eventually(async || (rig.json("/peers").await == expected).then_some(())).await;
    };
    shows(&follower, listed(&publisher, true)).await;
    shows(&publisher, listed(&follower, false)).await;

    let content = Content::new("read", 3);
    publisher.offer(&key(1), &content).await.unwrap();
    eventually(async || follower.metadata(&content.blocks[0]).await).await;
    let reader = &publisher.json("/readers").await["readers"][0];
    assert_eq!(reader["peer_id"], json!(follower.node().info().peer_id));
    assert_eq!(reader["behind"], 0);

    publisher.stop().await;
    shows(&follower, json!({ "peers": [], "missing": 1 })).await;
}

#[tokio::test]
async fn a_reader_over_http_falls_behind_and_its_address_is_not_shown() {
    let rig = Rig::with(|config| config.trusted_proxies = vec!["127.0.0.1/32".parse().unwrap()]);
    let rig = rig.await;
    let offer = async |name| {
        let offered = rig.offer(&key(1), &Content::new(name, 3)).await.unwrap();
        field::<Cid>(&offered, "advertisement").to_string()
    };
    let fetch = async |client: &str, name: &str| {
        let request = (rig.http.get(rig.url(&format!("/ipni/v1/ad/{name}"))))
            .header("x-forwarded-for", client)
            .header("user-agent", "crawler/1.2<b> (ops@192.0.2.7)");
        request.send().await.unwrap().bytes().await.unwrap().len()
    };
    let (first, second) = (offer("first").await, offer("second").await);
    assert_eq!(rig.json("/readers").await, json!({ "readers": [] }));

    let bytes = fetch("192.0.2.7", &second).await + fetch("192.0.2.7", &first).await;
    fetch("192.0.2.8", "head").await;
    offer("third").await;
    let listed = rig.json("/readers").await;
    let progress = |reader: &Value| {
        let fields = [
            "number", "peer_id", "agent", "newest", "behind", "blocks", "bytes",
        ];
        Value::from_iter(fields.map(|field| reader[field].clone()))
    };
    assert_eq!(
        Vec::from_iter(listed["readers"].as_array().unwrap().iter().map(progress)),
        [
            json!([2, null, "crawler/1.2", null, null, 0, 0]),
            json!([1, null, "crawler/1.2", second, 1, 2, bytes]),
        ]
    );
    assert!(!listed.to_string().contains("192.0.2"));
}
