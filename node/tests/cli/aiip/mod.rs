//! Resolve, invoke, receipt.

mod discovery;
mod gateway;
mod outages;
mod world;

use serde_json::Value;
use waymark_protocol::{
    aiip::Exchange,
    block::{Block, codec},
};

use self::world::{World, plain_http};
use super::user::{User, text};
use crate::content::Content;

#[tokio::test]
async fn every_command_reaches_a_node_by_its_name() {
    let world = World::new().await;
    let user = &world.user;
    let tls = "--tls-cert node.pem --tls-key node.key --data node";
    let node = user.starts_node(tls).await;
    let port = node.url.rsplit(':').next().unwrap();
    let name = format!("aiip://node.example:{port} {}", world.flags());
    // Too large to be attached, so it is uploaded.
    let blocks = (0..9).map(|byte| Block::new(codec::RAW, vec![byte; 1 << 20]));
    let content = Content::of(blocks.collect());
    user.write("a.car", content.car.bytes());
    let (cid, car) = (content.blocks[4].cid(), content.car.cid());

    for line in [
        "offer a.car",
        &format!("find {cid}"),
        "status",
        "stamp node.pem",
        "audit",
        "providers",
        &format!("ads {}", text(&node.ready["peer_id"])),
        &format!("admin admit {}", node.did),
        &format!("delegate {} --base64", node.did),
        &format!("retract {car}"),
    ] {
        // The node lists itself as a publisher, at its own loopback addresses.
        let line = format!("{line} --node {name} --allow-private");
        user.types(&line).await.exits(0);
    }
    let absent = user.types(&format!("find {cid} --node {name}")).await;
    absent.exits(1);
    user.types(&format!("ads {name}")).await.exits(0);
    let other = user.new_key("other.key").await;
    let wrong = format!("find {cid} --node {name} --node-id {other}");
    user.types(&wrong).await.exits(3).says(&node.did);
}

#[tokio::test]
async fn receipts_are_saved_on_both_paths_and_verified_offline() {
    let user = User::new();
    let node = user.starts_node("--samples 7").await;
    let verify = |file| format!("verify {file} --node-id {}", node.did);
    for (number, address) in [&node.url, &text(&node.ready["listen"][0])]
        .iter()
        .enumerate()
    {
        let cid = user.write_car(&format!("{number}.car"), 3);
        let save = format!("--node {address} --save-receipts");
        user.json(&format!("offer {number}.car {save} offer.json"))
            .await;
        let offered = user.types(&verify("offer.json")).await;
        offered.exits(0).prints("/ucan");

        user.json(&format!("find {cid} {save} find.json")).await;
        let saved = String::from_utf8(user.read("find.json")).unwrap();
        user.write(
            "last.json",
            saved.lines().find(|line| is_find(line)).unwrap(),
        );
        // Whichever path it took, the gateway has seen it.
        let sent: Exchange = serde_json::from_slice(&user.read("last.json")).unwrap();
        let again = plain_http().post(format!("{}/aiip", node.url));
        assert_eq!(again.body(sent.request).send().await.unwrap().status(), 409);
        let receipt = &user.json(&verify("last.json")).await["receipt"];
        assert_eq!(receipt["result"]["status"], 200);
        assert_eq!(receipt["policy"]["samples"], 7);
        assert!(text(&receipt["request"]["uri"]).contains("/iil/find/"));
    }

    for (field, value, words) in [
        ("body", "e30", "another result"),
        ("request", "e30", "another request"),
        ("note", "paid", "has only"),
    ] {
        let mut changed: Value = serde_json::from_slice(&user.read("last.json")).unwrap();
        changed[field] = value.into();
        user.write("changed.json", changed.to_string());
        user.types(&verify("changed.json"))
            .await
            .exits(3)
            .says(words);
    }
    let other = user.new_key("other.key").await;
    for (line, code, words) in [
        (
            format!("verify last.json --node-id {other}"),
            3,
            "another node",
        ),
        (verify("last.json") + " --max-age 0", 3, "--max-age"),
        (
            format!("{} --witness {other}", verify("last.json")),
            3,
            "no cosignatures",
        ),
        (
            format!("status --node {} --save-receipts other.key", node.url),
            2,
            "private key",
        ),
    ] {
        user.types(&line).await.exits(code).says(words);
    }
}

fn is_find(line: &str) -> bool {
    let exchange: Exchange = serde_json::from_str(line).unwrap();
    String::from_utf8_lossy(&exchange.request).contains("/iil/find/")
}
