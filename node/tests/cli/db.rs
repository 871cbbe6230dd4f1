//! `db check`, `db backup` and `db restore`, and what keeps a copy of a node from forking its log.

use std::fs;

use serde_json::json;

use super::{
    user::{Ran, Running, User, copy_folder, text},
    witness::{at, beside, seal, until_status, witnessed_node},
};
use crate::waiting::in_time;

/// Offers a new CAR, and gives its root and its own CID.
pub(super) async fn offer(user: &User, node: &Running, name: &str) -> (String, String) {
    let root = user.write_car(name, 5);
    let offered = user.json(&format!("offer {name} {}", at(node))).await;
    (root, text(&offered["car"]))
}

pub(super) async fn find(user: &User, node: &Running, cid: &str) -> Ran {
    user.types(&format!("find {cid} {}", at(node))).await
}

pub(super) async fn kill(mut node: Running) {
    node.process.kill().await.unwrap();
}

async fn assert_does_not_start(user: &User, flags: &str, why: &str) {
    let ran = user.types(&format!("run --http 127.0.0.1:0 {flags}")).await;
    ran.exits(2).says(why);
}

#[tokio::test]
async fn a_second_process_on_a_folder_is_refused() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let (root, _) = offer(&user, &node, "a.car").await;
    for line in [
        "run --http 127.0.0.1:0 --data node",
        "db check --data node",
        "db backup copy --stopped --data node",
        "db restore node --data copy",
    ] {
        user.types(line).await.exits(2).says("is using it");
    }
    assert!(!user.path("copy").exists());
    find(&user, &node, &root).await.exits(0);
    offer(&user, &node, "b.car").await;
}

#[tokio::test]
async fn a_running_node_is_backed_up_and_restored_under_a_new_key() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let (kept, car) = offer(&user, &node, "kept.car").await;
    let (retracted, other_car) = offer(&user, &node, "retracted.car").await;
    (user.json(&format!("retract {other_car} {}", at(&node)))).await;
    let round = seal(&user, &node).await;

    let backup = format!("db backup backup {}", at(&node));
    let stranger = user.types(&format!("{backup} --key stranger")).await;
    stranger.exits(2).says("operator.key");
    assert!(user.json(&backup).await["round"].as_u64().unwrap() >= round);
    user.types(&backup).await.exits(2).says("not empty");
    let (later, _) = offer(&user, &node, "later.car").await;

    copy_folder(&user.path("backup"), &user.path("moved"));
    assert_eq!(user.json("db check --data moved").await["uploads"], 2);
    assert_does_not_start(&user, "--data moved", "it is a backup").await;
    let over_a_node = user.types("db restore moved --data node").await;
    over_a_node.exits(2).says("not empty");
    let restored = user.json("db restore moved --data new").await;
    let old_key = "--data new --key node/node.key";
    assert_does_not_start(&user, old_key, &text(&restored["new_key"])).await;

    let new = user.starts_node("--data new").await;
    assert_eq!(restored["new_key"], new.did);
    assert_ne!(new.did, node.did);
    let found = user.json(&format!("find {kept} {}", at(&new))).await;
    assert_eq!(found["results"].as_array().unwrap().len(), 1);
    assert_eq!(found["results"][0]["provider"], new.ready["peer_id"]);
    find(&user, &new, &retracted).await.exits(1);
    find(&user, &new, &later).await.exits(1);
    (user.json(&format!("identity resolve @a.ipn {}", at(&new)))).await;
    user.types(&format!("audit {}", at(&new))).await.exits(0);

    let peer = format!("--data peer --peer {}", text(&new.ready["listen"][0]));
    let peer = user.starts_node(&peer).await;
    user.retries(&format!("find {kept} {}", at(&peer))).await;
    user.json(&format!("retract {car} {}", at(&new))).await;
    find(&user, &new, &kept).await.exits(1);
    kill(new).await;
    user.json("db check --data new").await;
}

#[tokio::test]
async fn only_a_final_backup_keeps_its_key_and_only_once() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let ((root, _), did) = (offer(&user, &node, "a.car").await, node.did.clone());
    kill(node).await;

    user.json("db backup plain --stopped --data node").await;
    let restored = user.json("db restore plain --keep-key --data risky").await;
    assert_eq!(restored["may_fork"], true);
    assert_does_not_start(&user, "--data risky", "--may-fork").await;
    assert_eq!(user.starts_node("--data risky --may-fork").await.did, did);

    user.json("db backup last --final --data node").await;
    assert_does_not_start(&user, "--data node", "retired").await;
    let again = user.types("db backup other --final --data node").await;
    again.exits(2).says("retired");
    for (folder, may_fork) in [("first", false), ("second", true)] {
        let restore = format!("db restore last --keep-key --data {folder}");
        assert_eq!(user.json(&restore).await["may_fork"], may_fork);
    }
    assert_does_not_start(&user, "--data second", "--may-fork").await;
    let moved = user.starts_node("--data first").await;
    assert_eq!(moved.did, did);
    find(&user, &moved, &root).await.exits(0);
}

#[tokio::test]
async fn a_database_that_lost_signed_rounds_is_not_run() {
    let user = User::new();
    kill(user.starts_node("--data node").await).await;
    copy_folder(&user.path("node/db"), &user.path("old"));
    kill(user.starts_node("--data node").await).await;
    fs::remove_dir_all(user.path("node/db")).unwrap();
    fs::rename(user.path("old"), user.path("node/db")).unwrap();

    assert_does_not_start(&user, "--data node", "its log lacks").await;
    let check = user.types("db check --data node").await;
    check.exits(2).prints("which was signed");
    user.json("db restore node --data new").await;
    user.starts_node("--data new").await;
}

#[tokio::test]
async fn an_old_copy_of_a_folder_stops_once_a_witness_shows_it_a_later_round() {
    let user = User::new();
    let (node, witness) = witnessed_node(&user).await;
    kill(node).await;
    copy_folder(&user.path("node"), &user.path("old"));
    let node = user.starts_node(&beside(&witness)).await;
    let round = seal(&user, &node).await;
    let has_seen =
        |status: &serde_json::Value| status["witnessed"][0]["round"].as_u64() >= Some(round);
    until_status(&user, &witness, has_seen).await;
    kill(node).await;

    fs::remove_dir_all(user.path("node")).unwrap();
    fs::rename(user.path("old"), user.path("node")).unwrap();
    let mut old = user.starts_node(&beside(&witness)).await;
    let ended = in_time(old.process.wait()).await;
    assert_eq!(ended.unwrap().code(), Some(2));
    assert_does_not_start(&user, "--data node", "its log lacks").await;
}

#[tokio::test]
async fn check_names_what_is_damaged() {
    let user = User::new();
    let nothing = user.types("db check --data node").await;
    nothing.exits(2).says("no node's data folder");
    assert!(!user.path("node").exists());

    let node = user.starts_node("--data node").await;
    let (_, car) = offer(&user, &node, "a.car").await;
    kill(node).await;
    let check = "db check --data node";
    assert_eq!(user.json(check).await["damaged"], json!([]));

    let upload = format!("node/uploads/{car}");
    user.write(&upload, "other bytes");
    let changed = format!("upload {car} does not hash");
    user.types(check).await.exits(2).prints(&changed);
    let restored = user.types("db restore node --data new").await;
    restored.exits(2).says(&changed);
    fs::remove_file(user.path(&upload)).unwrap();
    user.types(check).await.exits(2).prints("no file");
}
