//! The store of format 1 that has a row in every table, and a run in files.

use std::{collections::BTreeSet, fs};

use serde_json::Value;
use waymark_protocol::{log::Timestamp, state::postings::Key};
use waymark_storage::{Map, SledBackend, Store, View};

use super::{
    answers::{Question, Recording, differences, full_store},
    chains::{self, BLOCKED, BULK_BLOCKS, BULK_CONTEXTS, GAPPED, id},
    publisher::{http_client, numbered_cid},
};
use crate::{
    cli::{
        db::{find, kill, offer},
        user::{Running, User, copy_folder, text},
        witness::at,
    },
    waiting::until,
};

async fn sync_status(user: &User, node: &Running, seed: u8) -> Value {
    let question = Question::Get(format!("/sync/status/{}", id(seed)));
    question.ask(user, node).await[1].take()
}

#[test]
fn it_has_a_row_in_every_table_and_a_run_in_files() {
    let user = User::new();
    copy_folder(&full_store(), &user.path("backup"));
    let backend = SledBackend::open(&user.path("backup/db")).unwrap();
    let (store, _writer) = Store::open(backend, Timestamp::from_micros(0)).unwrap();
    let snapshot = store.snapshot();

    let rows = snapshot.scan(Map::Local, &[], &[Map::RESERVED + 1], usize::MAX);
    let filled = BTreeSet::from_iter(rows.unwrap().iter().map(|(key, _)| key[0]));
    let tables = [1..=13, 16..=21, 30..=30, 40..=41, 50..=51, 60..=71, 80..=81];
    assert_eq!(filled, tables.into_iter().flatten().collect());
    assert_eq!(filled.len(), 38);

    // A run in files is its tree and its filter.
    assert_eq!(
        fs::read_dir(user.path("backup/db/runs")).unwrap().count(),
        2
    );
    for number in BULK_BLOCKS {
        let key = Key::of(&numbered_cid(number).hash().to_bytes());
        let contexts = snapshot.contexts(key, 0, BULK_CONTEXTS + 1).unwrap();
        assert_eq!(contexts.len(), BULK_CONTEXTS, "block {number}");
    }
}

#[tokio::test]
async fn it_gives_the_answers_that_the_released_program_gave() {
    let (user, recording) = (User::new(), Recording::read());
    let node = recording.start_node(&user, "").await;
    let mut wrong = Vec::new();
    for (question, recorded) in &recording.answers {
        let answer = question.ask(&user, &node).await;
        wrong.extend(differences(&format!("{question:?}"), recorded, &answer));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));

    let stamp = http_client()
        .unwrap()
        .get(format!("{}/api/v1/ts/kept", node.url));
    user.write("stamp", stamp.send().await.unwrap().bytes().await.unwrap());
    user.write("stamped", "stamped");
    (user.json(&format!("stamp stamped --check stamp {}", at(&node)))).await;

    // The node tried a stored address, and the guard kept it from dialling.
    until(async || {
        let status = sync_status(&user, &node, GAPPED).await;
        (status["LastError"].to_string()).contains("refusing to contact a loopback address")
    })
    .await;
    kill(node).await;
    user.json("db check --data node").await;
}

/// Some rows are read only by writes.
#[tokio::test]
async fn it_takes_writes_on_top_of_what_it_holds() {
    let user = User::new();
    let node = Recording::read().start_node(&user, "").await;
    let run = async |line: &str| user.json(&format!("{line} {}", at(&node))).await;

    let blocked = numbered_cid(BLOCKED.into()).to_string();
    find(&user, &node, &blocked).await.exits(1);
    run(&format!("admin allow {}", id(BLOCKED))).await;
    (user.retries(&format!("find {blocked} {}", at(&node)))).await;

    // This CAR was offered under the node's first key, and carried over to its second.
    let (root, car) = offer(&user, &node, "carried").await;
    run(&format!("retract {car} --delete")).await;
    find(&user, &node, &root).await.exits(1);
    assert!(!user.path("node/uploads").join(car).exists());
    kill(node).await;
    user.json("db check --data node").await;
}

#[tokio::test]
async fn its_gaps_fill_beneath_what_is_newer() {
    // The blocks come from a neighbour's mirror, since the node may not dial the publisher.
    let (user, (publisher, _)) = (User::new(), chains::gapped().await);
    let flags = "--data mirror --mirror --allow-private";
    let mirror = user.starts_node(flags).await;
    publisher.announce(&mirror.url).await.unwrap();
    let newest = numbered_cid(8);
    (user.retries(&format!("find {newest} {}", at(&mirror)))).await;

    let peer = format!("--peer {}", text(&mirror.ready["listen"][0]));
    let node = Recording::read().start_node(&user, &peer).await;
    let is_whole = |line: Value| line["GapCount"] == 0 && line["Lag"] == 0;
    until(async || is_whole(sync_status(&user, &node, GAPPED).await)).await;
    for number in 0..9 {
        let question = Question::Get(format!("/cid/{}", numbered_cid(number)));
        let with_no_gaps = question.ask(&user, &mirror).await;
        assert_eq!(question.ask(&user, &node).await, with_no_gaps);
    }
}
