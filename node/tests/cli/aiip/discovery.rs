//! From a name to a node, and every way in which that is refused.

use serde_json::json;
use waymark_protocol::aiip::Statement;

use super::world::{WELL_KNOWN, World, document_of};
use crate::{
    cli::{
        tls::certify,
        user::{Ran, text},
    },
    fixture::key,
    waiting::in_time,
};

const HOME: &str = "node.example";
const ELSEWHERE: &str = "hosting.example";

impl World {
    async fn resolves(&self) -> Ran {
        let line = format!("aiip resolve {} --json", self.name());
        self.user.types(&line).await
    }
}

#[tokio::test]
async fn the_record_locates_the_document_and_https_vouches_for_it() {
    let world = World::new().await;
    let (user, flags) = (&world.user, world.flags());
    let node = user.starts_node("").await;
    let document = document_of(&node).await;
    world.serve(HOME, WELL_KNOWN, &document);
    assert_eq!(world.resolves().await.exits(0).json()["key"], node.did);

    // The node's own port speaks no TLS, so only the record can lead anywhere.
    let port = node.url.rsplit(':').next().unwrap();
    let resolve = format!("aiip resolve aiip://{HOME}:{port} {flags}");
    user.types(&resolve).await.exits(2).says("cannot fetch");
    world.point_to(HOME, WELL_KNOWN);
    user.types(&resolve).await.exits(0).prints(&node.did);

    certify(user, "other");
    for (file, words) in [
        ("other.pem", "certificate"),
        ("none.pem", "none.pem: No such file"),
        ("node.key", "no certificate in PEM"),
    ] {
        let line = resolve.replace("node.pem", file);
        user.types(&line).await.exits(2).says(words);
    }
    let mut no_address = document.clone();
    no_address["node"]["addresses"] = json!([]);
    for (page, words) in [
        ("<html>".into(), "no AIIP document"),
        (r#"{"v": "aiip2"}"#.into(), "aiip2"),
        (r#"{"v": "aiip1"}"#.into(), "names no node"),
        (no_address.to_string(), "no TCP or QUIC address"),
        (" ".repeat(200_000), "larger than"),
    ] {
        world.serve(HOME, WELL_KNOWN, page);
        world.resolves().await.exits(2).says(words);
    }
    world.zone.lock().txt = Some(format!("v=aiip1; endpoint={}{WELL_KNOWN}", node.url));
    world.resolves().await.exits(2).says("not an https:// URL");
    world.zone.lock().is_down = true;
    world.resolves().await.exits(2).says("cannot look up");
}

#[tokio::test]
async fn a_node_elsewhere_needs_a_chain_from_the_hosts_key() {
    let world = World::new().await;
    let (user, name) = (&world.user, world.name());
    let owner = user.new_key("owner.key").await;
    let agent = user.new_key("agent.key").await;
    let did = user.new_key("hosted.key").await;
    for line in [
        format!("{agent} --key owner.key --scope aiip://{HOME} -o first.json"),
        format!("{did} --key agent.key --scope aiip://{HOME}/iil -o second.json"),
    ] {
        user.json(&format!("aiip delegate {line}")).await;
    }
    let flags = "--key hosted.key --aiip-statement first.json --aiip-statement second.json";
    let node = user.starts_node(flags).await;
    let mut document = document_of(&node).await;
    world.serve(
        HOME,
        WELL_KNOWN,
        user.json(&format!("aiip host {owner}")).await,
    );
    world.serve(ELSEWHERE, WELL_KNOWN, &document);
    world.point_to(ELSEWHERE, WELL_KNOWN);

    let cid = user.write_car("a.car", 1);
    user.types(&format!("find {cid} --node {name}"))
        .await
        .exits(1);
    for (line, words) in [
        ("offer a.car", "covers /ucan"),
        ("providers", "only a part"),
    ] {
        let line = format!("{line} --node {name}");
        user.types(&line).await.exits(3).says(words);
    }

    // A forged record gains nothing, on another host or at another path of this one.
    document["delegations"].as_array_mut().unwrap().remove(0);
    for (host, path) in [(ELSEWHERE, WELL_KNOWN), (HOME, "/uploads/a")] {
        world.serve(host, path, &document);
        world.point_to(host, path);
        world.resolves().await.exits(3).says("no chain");
    }

    let scopes = vec![format!("aiip://{HOME}").parse().unwrap()];
    let expired = Statement::new(did.parse().unwrap(), scopes, 1).sign(&key(1));
    (document["keys"], document["delegations"]) = (json!([key(1).did()]), json!([expired]));
    world.serve(HOME, WELL_KNOWN, &document);
    world.zone.lock().txt = None;
    world.resolves().await.exits(3).says("has expired");

    let forged = String::from_utf8(user.read("first.json")).unwrap();
    user.write(
        "first.json",
        forged.replace("\"payload\":\"e", "\"payload\":\"f"),
    );
    let run = format!("run --data other --http 127.0.0.1:0 {flags}");
    user.types(&run)
        .await
        .exits(2)
        .says("first.json")
        .says("signature is wrong");
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn only_the_named_hosts_own_address_is_exempt_from_the_guard() {
    let world = World::new().await;
    let (user, name) = (&world.user, world.name());
    let node = user.starts_node("--listen /ip4/127.0.0.2/tcp/0").await;
    let mut document = document_of(&node).await;
    document["node"]["addresses"] = node.ready["listen"].clone();
    world.serve(HOME, WELL_KNOWN, &document);
    let status = format!("status --node {name}");
    user.types(&status)
        .await
        .exits(2)
        .says("a loopback address");
    user.json(&format!("{status} --allow-private")).await;

    let listener = tokio::net::TcpListener::bind("127.0.0.2:0").await.unwrap();
    let endpoint = format!("endpoint=https://{}/", listener.local_addr().unwrap());
    world.zone.lock().txt = Some(endpoint);
    user.types(&status)
        .await
        .exits(2)
        .says("a loopback address");
    assert!(listener.into_std().unwrap().accept().is_err());
}

#[tokio::test]
async fn the_node_at_the_address_must_hold_the_published_key() {
    let world = World::new().await;
    let node = world.user.starts_node("").await;
    let mut document = document_of(&node).await;
    let address = text(&node.ready["listen"][0]).replace("ip4/127.0.0.1", "dns4/p2p.example");
    document["keys"] = json!([key(1).did()]);
    document["node"] = json!({ "key": key(1).did(), "addresses": [address] });
    world.serve(HOME, WELL_KNOWN, document);
    let status = format!("status --node {}", world.name());
    world.user.types(&status).await.exits(3).says(&node.did);
}

#[tokio::test]
async fn a_named_peer_is_found_once_dns_is_up_and_again_when_it_moves() {
    let world = World::new().await;
    let user = &world.user;
    world.zone.lock().is_down = true;
    let flags = format!("--data follower --peer {}", world.name());
    let follower = user.starts_node(&flags).await;
    in_time(world.asked.notified()).await;

    let mut peers = Vec::new();
    for data in ["first", "second"] {
        let peer = user.starts_node(&format!("--data {data}")).await;
        let cid = user.write_car(&format!("{data}.car"), 2);
        user.json(&format!("offer {data}.car --node {}", peer.url))
            .await;
        world.serve(HOME, WELL_KNOWN, document_of(&peer).await);
        world.zone.lock().is_down = false;
        // The one before it goes away.
        peers.splice(.., [peer]);
        user.retries(&format!("find {cid} --node {}", follower.url))
            .await;
    }
    for (flags, words) in [
        ("--peer aiip://a.example/b", "no path"),
        ("--dns-server a.example", "expected an IP address"),
        ("--ca-cert none.pem", "none.pem: No such file"),
    ] {
        let line = format!("run --data other --http 127.0.0.1:0 {flags}");
        user.types(&line).await.exits(2).says(words);
    }
}
