//! Nodes and proxies that lie, and the commands that catch them.

use std::{
    fs,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use axum::{Router, http::Uri};
use serde_json::{Value, json};

use super::{
    user::{Ran, Running, User, block, serve},
    witness::{at, beside, seal, until_status, witnessed_node},
};

/// Passes requests to `node` without their demand for witnesses, and has `tamper` change the
/// answers of routes that start with `route`. Gives the flags that name it.
async fn proxy(
    node: &Running,
    route: &'static str,
    tamper: impl Fn(&mut Value) + Clone + Send + Sync + 'static,
) -> String {
    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let (http, url) = (http.build().unwrap(), node.url.clone());
    let pass = async move |uri: Uri| {
        let asked = format!("{url}{uri}");
        let reply = http
            .get(asked.split("&witnesses").next().unwrap())
            .send()
            .await
            .unwrap();
        let status = reply.status();
        let mut answer = serde_json::from_slice(&reply.bytes().await.unwrap()).unwrap();
        if uri.path().starts_with(route) {
            tamper(&mut answer);
        }
        (status, answer.to_string())
    };
    let url = serve(Router::new().fallback(pass)).await;
    format!("--node {url} --node-id {}", node.did)
}

async fn offer(user: &User, node: &Running, blocks: usize) -> String {
    let cid = user.write_car("a.car", blocks);
    user.json(&format!("offer a.car {}", at(node))).await;
    cid
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// The `verify` command between backquotes in `text`, without `waymark`.
fn suggested(text: &str) -> &str {
    let mut commands = text.split('`').filter_map(|it| it.strip_prefix("waymark "));
    commands.find(|it| it.starts_with("verify ")).unwrap()
}

#[tokio::test]
async fn a_proxy_can_neither_drop_nor_invent_a_record() {
    let user = User::new();
    let node = user.starts_node("").await;
    offer(&user, &node, 1).await;
    let cid = offer(&user, &node, 2).await;
    let honest: fn(&mut Value) = |_| {};
    let drops: fn(&mut Value) = |answer| drop(answer["results"].as_array_mut().unwrap().pop());
    let invents: fn(&mut Value) = |answer| {
        let mut invented = answer["results"][0].clone();
        invented["record"]["payload"]["context_id"] = "AAAA".into();
        answer["results"].as_array_mut().unwrap().push(invented);
    };
    for (tamper, code) in [(honest, 0), (drops, 3), (invents, 3)] {
        let proxy = proxy(&node, "/iil/", tamper).await;
        user.types(&format!("find {cid} {proxy}")).await.exits(code);
    }
}

#[tokio::test]
async fn a_stale_round_is_caught_by_its_age_and_by_memory() {
    let user = User::new();
    let node = user.starts_node("").await;
    let cid = user.write_car("a.car", 1);
    let find = async |flags: &str| user.types(&format!("find {cid} {flags}")).await;
    find(&format!("{} --save old", at(&node))).await.exits(1);
    let old: Value = serde_json::from_slice(&user.read("old")).unwrap();
    let stale = proxy(&node, "/iil/", move |answer| *answer = old.clone()).await;
    offer(&user, &node, 1).await;

    find(&format!("{stale} --max-age 1ms"))
        .await
        .exits(3)
        .says("too old");
    find(&format!("{stale} --max-age 1h")).await.exits(1);
    find(&at(&node)).await.exits(0);
    find(&format!("{stale} --max-age 1h"))
        .await
        .exits(3)
        .says("stale copy");
}

#[tokio::test]
async fn a_new_round_takes_one_true_proof_however_many_cids_are_asked() {
    let user = User::new();
    let node = user.starts_node("").await;
    let cids = Vec::from_iter((0..12).map(|n| block(&n.to_string()).cid().to_string())).join(" ");
    let find = async |flags: &str| user.types(&format!("find {cids} {flags}")).await;
    find(&at(&node)).await.exits(1);
    seal(&user, &node).await;

    let route = "/api/v1/mth/consistency";
    let garbles = proxy(&node, route, |proof| proof["path"] = json!([])).await;
    find(&garbles).await.exits(3).says("does not prove");
    assert!(!user.path("share/waymark/forks").exists());

    seal(&user, &node).await;
    let proofs = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&proofs);
    let counts = proxy(&node, route, move |_| {
        _ = counter.fetch_add(1, Ordering::Relaxed)
    })
    .await;
    find(&counts).await.exits(1);
    assert_eq!(proofs.load(Ordering::Relaxed), 1);
}

#[tokio::test]
async fn a_cosignature_cannot_be_forged_repeated_or_left_out() {
    let user = User::new();
    let (node, witness) = witnessed_node(&user).await;
    let (cid, other) = (*block("absent").cid(), user.new_key("other").await);
    let find = async |proxy: String, flags: String| -> Ran {
        user.types(&format!("find {cid} {proxy} {flags}")).await
    };
    let name = other.clone();
    let forges = proxy(&node, "/iil/", move |answer| {
        answer["attestations"][0]["witness"] = name.as_str().into();
    });
    let forges = forges.await;
    user.types(&format!("status {forges}")).await.exits(3);
    find(forges, format!("--witness {other}"))
        .await
        .exits(3)
        .says(&other);

    let repeats = proxy(&node, "/iil/", |answer| {
        answer["attestations"] = json!([answer["attestations"][0], answer["attestations"][0]]);
    });
    let both = format!("--witness {} --witness {other}", witness.did);
    find(repeats.await, both).await.exits(3).says(&witness.did);

    let strips = proxy(&node, "/iil/", |answer| answer["attestations"] = json!([])).await;
    let ran = find(strips, format!("--witness {}", witness.did)).await;
    ran.exits(3).says("quorum is not met");
}

#[tokio::test]
async fn rewritten_history_leaves_evidence_with_the_client_and_the_witness() {
    let user = User::new();
    let (mut node, mut witness) = witnessed_node(&user).await;
    let find = async |node: &Running| {
        user.types(&format!("find {} {}", block("absent").cid(), at(node)))
            .await
    };
    node.process.kill().await.unwrap();
    copy(&user.path("node"), &user.path("backup"));
    node = user.starts_node(&beside(&witness)).await;
    while seal(&user, &node).await < 5 {}
    find(&node).await.exits(1);
    until_status(&user, &witness, |status| {
        status["witnessed"][0]["round"].as_u64() >= Some(5)
    })
    .await;

    node.process.kill().await.unwrap();
    fs::remove_dir_all(user.path("node")).unwrap();
    fs::rename(user.path("backup"), user.path("node")).unwrap();
    let reckless = format!("{} --may-fork", beside(&witness));
    node = user.starts_node(&reckless).await;
    find(&node).await.exits(3).says("lost history");
    while seal(&user, &node).await < 8 {}
    let caught = find(&node).await;
    caught.exits(3).says("has forked");
    let (_, memory) = caught.stderr.split_once("forget it by deleting ").unwrap();
    fs::remove_file(memory.trim()).unwrap();
    find(&node).await.exits(1);

    until_status(&user, &witness, |status| {
        status["forks"][0]["node"] == node.did
    })
    .await;
    let status = format!("status {}", at(&witness));
    user.types(&status).await.exits(0).prints("--save DIR");
    let saved = user.types(&format!("{status} --save evidence")).await;
    let slanders = proxy(&witness, "/api/v1/mth/forks", |fork| {
        fork["earlier"] = fork["later"].clone()
    })
    .await;
    user.types(&format!("status {slanders} --save slander"))
        .await
        .exits(3);

    node.process.kill().await.unwrap();
    witness.process.kill().await.unwrap();
    for verify in [&caught.stderr, &saved.exits(0).stdout].map(|text| suggested(text)) {
        user.types(verify)
            .await
            .exits(0)
            .prints("the node has forked");
        let (command, _) = verify.rsplit_once(' ').unwrap();
        user.types(&format!("{command} {}", witness.did))
            .await
            .exits(3);
    }
}
