//! `waymark stamp`, and `waymark verify` of stamps.

use axum::Router;
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use super::user::{User, serve, text};
use crate::fixture::{Rig, key};

#[tokio::test]
async fn a_file_is_stamped_once_and_then_checked_offline() {
    let (user, rig, content) = (User::new(), Rig::open().await, vec![7; 600_000]);
    let (url, did) = (rig.url(""), rig.did().clone());
    user.write("a.txt", &content);
    let stamp = format!("stamp a.txt --node {url}");
    let stamped = user.json(&format!("{stamp} --tag mine")).await;
    let digest = hex::encode(Sha512::digest(&content));
    assert_eq!(stamped["data"], format!("sha512:{digest}"));
    assert_eq!(rig.log_json("ts/mine").await["id"], stamped["id"]);
    user.json(&format!("{stamp} --output second")).await;
    let saved = user.read("a.txt.stamp");
    assert_ne!(user.read("second"), saved);
    drop(rig);

    let check = format!("stamp a.txt --check second --node-id {did}");
    user.types(&stamp).await.exits(0).says("a.txt.stamp exists");
    user.types(&check).await.exits(0).prints("unchanged");
    let no_key = user.types("stamp a.txt --check second").await;
    no_key.exits(2).says("--node-id");
    let other_key = format!("stamp a.txt --check second --node-id {}", key(1).did());
    user.types(&other_key).await.exits(3).says("signed by");

    user.write("a.txt", "changed");
    user.types(&check).await.exits(3).says("has changed");
    user.types(&stamp).await.exits(3).says("has changed");
    assert_eq!(user.read("a.txt.stamp"), saved);
}

#[tokio::test]
async fn a_stamp_of_other_data_is_not_saved() {
    let (user, rig) = (User::new(), Rig::open().await);
    let other = rig.stamp("other", &["wait"]).await.to_string();
    let url = serve(Router::new().fallback(move || async move { other })).await;
    user.write("a", "a");
    let stamp = format!("stamp a --node {url} --node-id {}", rig.did());
    user.types(&stamp).await.exits(3).says("another event");
    assert!(!user.path("a.stamp").exists());
}

#[tokio::test]
async fn verify_tells_a_receipt_from_a_text_and_takes_a_checkpoint() {
    let (user, rig) = (User::new(), Rig::open().await);
    let verify = async |document: &Value, flags: &str| {
        user.write("saved", document.to_string());
        let did = rig.did();
        user.types(&format!("verify saved --node-id {did} {flags}"))
            .await
    };
    user.write_car("a.car", 2);
    let offered = user
        .json(&format!("offer a.car --node {}", rig.url("")))
        .await;
    let cid = text(&offered["receipt"]);
    let receipt = rig.log_json(&format!("ts/receipt:{cid}")).await;
    let lookalike = rig.stamp(&cid, &["wait"]).await;
    for (document, words, typ) in [
        (&receipt, "A stamp of the node's receipt", "receipt"),
        (&lookalike, "A stamp of somebody's text", "ts"),
        (&receipt["checkpoint"], "A checkpoint", "mth"),
    ] {
        verify(document, "").await.exits(0).prints(words);
        assert_eq!(verify(document, "--json").await.json()["typ"], typ);
        verify(document, "--max-age 0")
            .await
            .exits(3)
            .says("too old");
        for (field, value) in [
            ("typ", json!("ad")),
            ("data", json!("other")),
            ("results", json!([])),
        ] {
            let mut changed = document.clone();
            changed[field] = value;
            verify(&changed, "").await.exits(3);
        }
    }
}
