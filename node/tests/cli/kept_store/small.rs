//! The small store of each released format, which has a witness's files too.

use std::{env, fs, path::Path};

use serde_json::json;

use super::{OPERATOR, stores};
use crate::{
    cli::{
        db::{find, kill, offer},
        user::{User, block, copy_folder, text},
        witness::{at, until_status},
    },
    fixture::key,
};

const TODAYS_FORMAT: u32 = 2;

/// The keys are made from seeds, so that no key file is kept.
const KEYS: [(&str, u8); 2] = [("node.key", 1), ("operator.key", OPERATOR)];
const PUBLISHER: u8 = 3;

fn write_keys(user: &User) {
    for (name, seed) in KEYS {
        user.write(&format!("node/{name}"), key(seed).to_secret_text());
    }
}

async fn regenerate(target: &Path) {
    let user = User::new();
    write_keys(&user);
    user.write("publisher/node.key", key(PUBLISHER).to_secret_text());
    let publisher = user.starts_node("--data publisher").await;
    let peer = text(&publisher.ready["listen"][0]);
    let node = (user.starts_node(&format!("--data node --peer {peer}"))).await;

    let (ingested, _) = offer(&user, &publisher, "ingested").await;
    (user.retries(&format!("find {ingested} {}", at(&node)))).await;
    let is_witness = |status: &serde_json::Value| status["witnessed"] != json!([]);
    until_status(&user, &node, is_witness).await;
    offer(&user, &node, "offered").await;
    let (_, car) = offer(&user, &node, "retracted").await;
    user.write("stamped", "stamped");
    for line in [
        &format!("retract {car} --delete"),
        "identity register @kept.ipn",
        "stamp stamped --tag kept",
    ] {
        user.json(&format!("{line} {}", at(&node))).await;
    }
    kill(node).await;

    user.json("db backup backup --final --data node").await;
    for (name, _) in KEYS {
        fs::remove_file(user.path("backup").join(name)).unwrap();
    }
    if target.exists() {
        fs::remove_dir_all(target).unwrap();
    }
    copy_folder(&user.path("backup"), target);
}

async fn assert_opens(store: &Path) {
    let user = User::new();
    copy_folder(store, &user.path("backup"));
    user.json("db check --data backup").await;
    user.json("db restore backup --keep-key --data node").await;
    write_keys(&user);
    // Without --allow-private, the node leaves the publisher's old port alone.
    let flags = "--data node --listen /ip4/127.0.0.1/tcp/0";
    let node = user.starts_node(flags).await;
    let ask = async |line: &str| user.json(&format!("{line} {}", at(&node))).await;
    let get = async |path: &str| {
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
        let response = http.build().unwrap().get(node.url.clone() + path).send();
        let response = response.await.unwrap().error_for_status().unwrap();
        response.bytes().await.unwrap()
    };

    // Each command verifies its proofs against the node's key.
    assert_eq!(node.did, key(KEYS[0].1).did().as_str());
    let [offered, ingested, retracted] =
        ["offered 4", "ingested 4", "retracted 4"].map(|text| *block(text).cid());
    for (cid, provider) in [(offered, KEYS[0].1), (ingested, PUBLISHER)] {
        let found = ask(&format!("find {cid}")).await;
        let provider = key(provider).peer_id().to_string();
        assert_eq!(found["results"][0]["provider"], provider);
    }
    find(&user, &node, &retracted.to_string()).await.exits(1);
    assert_eq!(
        get(&format!("/ipfs/{offered}?format=raw")).await,
        "offered 4"
    );
    ask("identity resolve @kept.ipn").await;
    user.write("stamped", "stamped");
    user.write("stamp", get("/api/v1/ts/kept").await);
    ask("stamp stamped --check stamp").await;
    let status = ask("status").await;
    assert_eq!(status["publishers"].as_array().unwrap().len(), 1);
    assert_eq!(status["witnessed"].as_array().unwrap().len(), 1);

    // The rows that only writes read.
    user.write_car("offered", 5);
    let car = text(&ask("offer offered").await["car"]);
    ask(&format!("retract {car} --delete")).await;
    find(&user, &node, &offered.to_string()).await.exits(1);
    ask("identity register @kept.ipn --metadata n=1").await;
    kill(node).await;
    user.json("db check --data node").await;
}

#[tokio::test]
async fn every_kept_store_opens_and_proves_what_it_holds() {
    let store = |format| stores().join(format!("format-{format}"));
    if env::var_os("WAYMARK_REGENERATE").is_some() {
        regenerate(&store(TODAYS_FORMAT)).await;
    }
    for format in 1..=TODAYS_FORMAT {
        assert_opens(&store(format)).await;
    }
}
