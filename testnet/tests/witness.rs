//! Honest nodes, witnessing one another.

use std::time::Duration;

use futures::future::join_all;
use serde_json::Value;
use waymark::{
    Client,
    client::{ClientError, Conduct, Quorum, Status},
};
use waymark_protocol::{
    identity::{Did, SigningKey},
    ucan::ability::Register,
};
use waymark_testnet::{
    Member, Testnet,
    publisher::{http_client, numbered_cid},
};

use crate::waiting::until;

/// A line in which no node may dial any but its neighbours.
async fn line(nodes: usize) -> Testnet {
    let net = Testnet::builder().configure(|_, config| config.allow_private = false);
    net.start(nodes).await.unwrap()
}

pub(crate) fn key(node: &Member) -> Did {
    node.client().key().clone()
}

pub(crate) async fn status(node: &Member) -> Status {
    node.client().status().await.unwrap()
}

/// Has `node` seal a round.
pub(crate) async fn write(node: &Member) {
    let mut registration = Register::new("@writer.ipn");
    let text = rand::random::<u64>().to_string();
    registration.metadata.insert("text".into(), text.into());
    node.client()
        .register(node.operator(), &registration)
        .await
        .unwrap();
}

/// Witnessing seals no round, so there is nothing to wait on but the status.
pub(crate) async fn until_status(node: &Member, wanted: impl Fn(&Status) -> bool) {
    until(async || wanted(&status(node).await)).await;
}

/// Waits until `witness` has stored the present round of `node`.
pub(crate) async fn until_witnessed(node: &Member, witness: &Member) {
    let round = status(node).await.head.round.index;
    until_status(witness, |status| {
        let mut seen = status.witnessed.iter();
        seen.any(|it| it.node == key(node) && it.round >= round && it.state == Conduct::Consistent)
    })
    .await;
}

pub(crate) async fn demanding(address: &str, witnesses: &[Did], needed: Option<usize>) -> Client {
    let client = Client::connect(&address.parse().unwrap()).await.unwrap();
    client.with_quorum(Quorum::new(witnesses.to_vec(), needed).unwrap())
}

#[tokio::test]
async fn a_quorum_is_met_from_beyond_the_neighbours_and_on_every_transport() {
    let net = line(3).await;
    let [a, b, c] = [0, 1, 2].map(|number| net.node(number).unwrap());
    until_status(a, |status| status.cosigners == [key(b), key(c)].into()).await;
    let absent = SigningKey::from_seed([9; 32]).did().clone();
    let (named, multihash) = ([key(b), key(c), absent], numbered_cid(1).hash().to_bytes());

    let addresses = [a.info().http.clone(), a.info().listen[0].to_string()];
    join_all(addresses.iter().map(async |address| {
        let client = demanding(address, &named, Some(2)).await;
        write(a).await;
        let page = client
            .resolve(&"@writer.ipn".parse().unwrap())
            .await
            .unwrap();
        assert!(page.verified.content.identity.is_some());
        assert_eq!(page.verified.witnesses, [key(b), key(c)].into());
        assert!(client.find(&multihash).await.unwrap().is_absent());

        let unmet = demanding(address, &named, None)
            .await
            .find(&multihash)
            .await
            .unwrap_err();
        assert!(
            matches!(&unmet, ClientError::NoQuorum(why) if why.contains("2 of")),
            "{unmet}"
        );
    }))
    .await;
}

#[tokio::test]
async fn a_demand_that_makes_no_sense_is_a_bad_request() {
    let net = line(1).await;
    let (node, http) = (net.node(0).unwrap().info(), http_client().unwrap());
    let (did, peer) = (&node.did, node.peer_id);
    for query in [
        "quorum=1".into(),
        "witnesses=".into(),
        "witnesses=did:web:a.example".into(),
        format!("witnesses={did}&quorum=0"),
        format!("witnesses={did}&quorum=x"),
        format!("witnesses={did},{peer}&quorum=2"),
    ] {
        let reply = http
            .get(format!("{}/iil/status?{query}", node.http))
            .send()
            .await
            .unwrap();
        assert_eq!(reply.status(), 400, "{query}");
        let body: Value = serde_json::from_slice(&reply.bytes().await.unwrap()).unwrap();
        assert_eq!(body["code"], "invalid_query");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_quorum_is_met_while_the_node_never_stops_sealing() {
    let net = line(3).await;
    let [a, b, c] = [0, 1, 2].map(|number| net.node(number).unwrap());
    until_status(a, |status| status.cosigners.len() == 2).await;
    let client = demanding(&a.info().http, &[key(b), key(c)], None)
        .await
        .with_memory();

    let writes = join_all([(); 2].map(async |()| {
        loop {
            write(a).await;
        }
    }));
    let lookups = join_all([(); 3].map(async |()| {
        for _ in 0..4 {
            let before = status(a).await.head.round.index;
            assert!(client.status().await.unwrap().head.round.index >= before);
        }
    }));
    tokio::select! {
        _ = writes => unreachable!(),
        _ = lookups => {}
    }
}

#[tokio::test]
async fn honest_nodes_never_accuse_each_other_across_restarts() {
    let net = Testnet::builder().configure(|_, config| {
        config.allow_private = false;
        config.poll_interval = Duration::from_millis(300);
    });
    let mut net = net.start(3).await.unwrap();
    for resting in [0, 1, 2, 1] {
        net.stop(resting).await.unwrap();
        for node in net.nodes().chain(net.nodes()) {
            write(node).await;
        }
        net.restart(resting).await.unwrap();
        for node in net.nodes() {
            for witness in net.nodes().filter(|other| key(other) != key(node)) {
                until_witnessed(node, witness).await;
            }
        }
    }
    for node in net.nodes() {
        write(node).await;
        until_status(node, |status| status.cosigners.len() == 2).await;
        assert_eq!(status(node).await.forks, []);
    }
}
