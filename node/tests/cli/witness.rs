//! `--witness`, `status`, and what `find` remembers of an honest node.

use std::fs;

use futures::future::join_all;
use serde_json::{Value, json};

use super::user::{Ran, Running, User, block, text};
use crate::waiting::until;

/// A node, and another that has cosigned its round.
pub(super) async fn witnessed_node(user: &User) -> (Running, Running) {
    let witness = user.starts_node("--data witness").await;
    let node = user.starts_node(&beside(&witness)).await;
    until_status(user, &node, |status| {
        status["witnesses"] == json!([witness.did])
    })
    .await;
    (node, witness)
}

/// The flags that start the node beside its witness.
pub(super) fn beside(witness: &Running) -> String {
    format!("--data node --peer {}", text(&witness.ready["listen"][0]))
}

/// Witnessing seals no round, so there is nothing to wait on but the status.
pub(super) async fn until_status(user: &User, node: &Running, wanted: impl Fn(&Value) -> bool) {
    let line = format!("status {}", at(node));
    until(async || wanted(&user.json(&line).await)).await;
}

pub(super) fn at(node: &Running) -> String {
    format!("--node {} --node-id {}", node.url, node.did)
}

/// Has `node` seal a round, and gives its index.
pub(super) async fn seal(user: &User, node: &Running) -> u64 {
    let register = format!(
        "identity register @a.ipn --metadata n={}",
        rand::random::<u64>()
    );
    user.json(&format!("{register} {}", at(node))).await;
    let status = user.json(&format!("status {}", at(node))).await;
    status["round"].as_u64().unwrap()
}

#[tokio::test]
async fn lookups_and_saved_answers_are_held_to_a_quorum() {
    let user = User::new();
    let (node, witness) = witnessed_node(&user).await;
    let (cid, absent) = (*block("absent").cid(), user.new_key("absent").await);
    let one = format!("--witness {}", text(&witness.ready["peer_id"]));
    let both = format!("{one} --witness {absent}");
    seal(&user, &node).await;

    let resolve = format!("identity resolve @a.ipn {} {one}", at(&node));
    assert_eq!(user.json(&resolve).await["witnesses"], json!([witness.did]));
    let find = async |flags: &str| {
        user.types(&format!("find {cid} {} {flags}", at(&node)))
            .await
    };
    find(&format!("{both} --quorum 1 --save answer"))
        .await
        .exits(1)
        .prints(&witness.did);
    find(&both).await.exits(3).says("quorum is not met");
    find(&format!("{one} {one} --quorum 2"))
        .await
        .exits(2)
        .says("from 1 to 1");
    find("--quorum 1").await.exits(2);

    let verify = async |flags: &str| {
        user.types(&format!("verify answer --node-id {} {flags}", node.did))
            .await
    };
    verify(&one).await.exits(0);
    verify(&both).await.exits(3).says("quorum is not met");

    let shown = user.types(&format!("status {}", at(&witness))).await;
    shown
        .exits(0)
        .prints(&format!("consistent     {}", node.did))
        .prints("Forks: 0");
    let as_another = format!("status --node {} --node-id {absent}", node.url);
    user.types(&as_another).await.exits(3);
}

#[tokio::test]
async fn the_last_checkpoint_survives_concurrent_runs_and_an_unusable_home() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let find = format!("find {} {}", block("absent").cid(), at(&node));
    let runs = join_all([(); 4].map(async |()| {
        let round = seal(&user, &node).await;
        assert_eq!(user.types(&find).await.exits(1).stderr, "");
        round
    }));
    let newest = runs.await.into_iter().max().unwrap();

    let name = format!(
        "share/waymark/checkpoints/{}.json",
        &node.did["did:key:".len()..]
    );
    let verify = format!("verify {name} --node-id {}", node.did);
    assert!(user.json(&verify).await["round"].as_u64().unwrap() >= newest);

    user.write(&name, "{");
    user.types(&find).await.exits(2).says(&name);
    fs::remove_file(user.path(&name)).unwrap();
    user.types(&find).await.exits(1);

    user.write("not-a-folder", "");
    let mut homeless = user.command(&find);
    let ran = Ran::of(homeless.env("XDG_DATA_HOME", user.path("not-a-folder"))).await;
    ran.exits(1).says("not remembered");
}
