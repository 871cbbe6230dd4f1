//! `waymark audit`, and `waymark verify` on its evidence.

use std::process::Stdio;

use axum::{Router, extract::Request, http::StatusCode};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use waymark_protocol::{
    block::Block,
    identity::SigningKey,
    ipni::{Advertisement, ChunkWriter, Codec},
    log::{EventKind, Timestamp},
};
use waymark_storage::{SledBackend, Store};

use super::user::{User, block, serve, text};
use crate::waiting::in_time;

/// Makes a store in `data` that logs an advertisement as applied, and indexes none of it.
fn forge(user: &User, serves_blocks: bool) {
    let (key, mut chunk) = (
        SigningKey::from_seed([1; 32]),
        ChunkWriter::new(Codec::DagCbor),
    );
    assert!(chunk.push(&block("left out").cid().hash().to_bytes()));
    let chunk = chunk.finish(None);
    let mut advertisement = Advertisement {
        previous: None,
        provider: key.peer_id().to_base58(),
        addresses: Vec::new(),
        entries: *chunk.cid(),
        context_id: b"context".to_vec(),
        metadata: vec![0x80, 0x12],
        is_removal: false,
        extended_providers: None,
        signature: Vec::new(),
    };
    advertisement.sign(&key.libp2p_keypair()).unwrap();
    let blocks: [Block; 2] = [advertisement.encode(Codec::DagCbor), chunk];

    let now = Timestamp::from_micros(1);
    let backend = SledBackend::open(&user.path("data/db")).unwrap();
    let (_store, mut writer) = Store::open(backend, now).unwrap();
    let mut round = writer.begin(now);
    for block in blocks.iter().filter(|_| serves_blocks) {
        round.put_block(block).unwrap();
    }
    let event = format!("{} {} applied", key.peer_id(), blocks[0].cid());
    round.log(EventKind::Advertisement, event);
    writer.commit(round).unwrap();
}

#[tokio::test]
async fn an_honest_node_is_clean_through_a_retraction_and_a_new_offer() {
    let user = User::new();
    let node = user.starts_node("--data data").await;
    let at = format!("--node {}", node.url);
    let cid = user.write_car("a.car", 40);
    let offer = format!("offer a.car --data data {at}");
    let car = text(&user.json(&offer).await["car"]);
    user.json(&format!("retract {car} --data data {at}")).await;
    user.json(&offer).await;

    let full = user.json(&format!("audit --full {at}")).await;
    assert_eq!(full["status"], "clean");
    let counts = ["multihashes", "removed", "unchecked", "untraced"];
    assert_eq!(counts.map(|name| &full[name]), [40, 1, 0, 0]);
    assert_eq!(full["traced"], full["events"]);
    let sampled = user
        .types(&format!("audit --samples 5 --cid {cid} {at}"))
        .await;
    sampled
        .exits(0)
        .prints("no fault found")
        .prints("5 multihashes");
    let late = user.types(&format!("audit --from 99999 {at}")).await;
    late.exits(2).says("before round 99999");
}

#[tokio::test]
async fn an_omission_is_written_out_and_verifies_offline() {
    let user = User::new();
    forge(&user, true);
    let node = user.starts_node("--data data").await;
    let line = format!("audit --json --evidence found --node {}", node.url);
    let ran = user.types(&line).await;
    let lines = ran.exits(3).stdout.lines();
    let lines: Vec<Value> = lines.map(|line| line.parse().unwrap()).collect();
    // The forged store names no publisher that could give a head.
    let kinds = [&lines[0]["kind"], &lines[1]["kind"], &lines[2]["status"]];
    assert_eq!(kinds, ["untraced", "omission", "caught"]);

    let (file, did) = (text(&lines[1]["evidence"]), node.did.clone());
    drop(node);
    let verified = user.types(&format!("verify {file} --node-id {did}")).await;
    verified.exits(0).prints("no removal explains");
    let other = user.new_key("other.key").await;
    user.types(&format!("verify {file} --node-id {other}"))
        .await
        .exits(3);
    let evidence = String::from_utf8(user.read(&file)).unwrap();
    user.write("edited.json", evidence.replace(" applied", " partial"));
    user.types(&format!("verify edited.json --node-id {did}"))
        .await
        .exits(3);
}

#[tokio::test]
async fn what_cannot_be_fetched_does_not_pass() {
    let user = User::new();
    forge(&user, false);
    let node = user.starts_node("--data data").await;
    let ran = user.types(&format!("audit --node {}", node.url)).await;
    ran.exits(2)
        .prints("Unchecked")
        .says("nothing could be checked");
}

#[tokio::test]
async fn rounds_that_the_checkpoint_does_not_sign_are_caught() {
    let user = User::new();
    forge(&user, true);
    let node = user.starts_node("--data data").await;
    for (real, shown, words) in [
        (" applied", " partial", "commits to other events"),
        (
            "\"index\":0,\"timestamp\":\"1970",
            "\"index\":0,\"timestamp\":\"1971",
            "do not lead to",
        ),
    ] {
        let url = node.url.clone();
        let proxy = Router::new().fallback(async move |request: Request| {
            let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
            let asked = http.build().unwrap().get(format!("{url}{}", request.uri()));
            let body = asked.send().await.unwrap().text().await.unwrap();
            (StatusCode::OK, body.replace(real, shown))
        });
        let ran = user
            .types(&format!("audit --node {}", serve(proxy).await))
            .await;
        ran.exits(3).says(words);
    }
}

#[cfg(unix)]
#[tokio::test]
async fn following_goes_on_until_it_is_interrupted() {
    let user = User::new();
    let node = user.starts_node("--data data").await;
    let line = format!("audit --follow --node {} --node-id {}", node.url, node.did);
    let mut command = user.command(&line);
    let mut audit = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut notes = BufReader::new(audit.stderr.take().unwrap()).lines();
    let mut next_note = async || in_time(notes.next_line()).await.unwrap().unwrap();
    assert!(next_note().await.contains("following"));
    drop(node);
    assert!(next_note().await.contains("still trying"));

    let interrupt = format!("kill -INT {}", audit.id().unwrap());
    let sent = std::process::Command::new("sh")
        .args(["-c", &interrupt])
        .status();
    assert!(sent.unwrap().success());
    let ended = in_time(audit.wait_with_output()).await.unwrap();
    assert_eq!(ended.status.code(), Some(0));
    assert!(String::from_utf8_lossy(&ended.stdout).contains("no fault found"));
}
