//! Nodes on a cluster's store. `WAYMARK_CQL` and `WAYMARK_CQL_CA` name the server, as for the store's own tests.

use std::{env, fs};

use tokio::process::Command;

use super::{
    db::{find, kill, offer},
    user::{Running, User, copy_folder},
    witness::at,
};
use crate::waiting::in_time;

/// A new keyspace, and the flags that log in to it.
fn new_store(user: &User) -> (String, String) {
    let host = env::var("WAYMARK_CQL").expect("WAYMARK_CQL names a server");
    let mut login = String::new();
    if let Ok(authority) = env::var("WAYMARK_CQL_CA") {
        user.write("ca.pem", fs::read(authority).unwrap());
        user.write("password", "\u{feff}cassandra\r\n");
        login = "--store-ca ca.pem --store-user cassandra --store-password-file password".into();
    }
    let name = rand::random::<u64>();
    (format!("cql://{host}/node_{name}?replication=1"), login)
}

async fn signal(node: &Running, name: &str) {
    let process = node.process.id().unwrap().to_string();
    let sent = Command::new("kill").args([name, &process]).status().await;
    assert!(sent.unwrap().success());
}

async fn stop(mut node: Running) {
    signal(&node, "-TERM").await;
    assert!(node.process.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_store_that_cannot_be_shared_or_reached_is_explained() {
    let user = User::new();
    let unreachable = match cfg!(feature = "cql") {
        true => "cannot connect to the cluster at",
        false => "--features cql",
    };
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr();
    for (flags, why) in [
        ("--read-only", "--store cql://"),
        ("--standby", "--store cql://"),
        ("--read-only --key node.key", "holds no key"),
        ("--store cql://me:secret@a/b", "--store-password-file"),
        ("--store postgres://a/b", "expected sled, or cql://"),
        (&format!("--store cql://{}/a", closed.unwrap()), unreachable),
    ] {
        let ran = user.types(&format!("run --http 127.0.0.1:0 {flags}")).await;
        assert!(!ran.exits(2).says(why).stderr.contains("secret"));
    }
}

#[tokio::test]
#[ignore = "needs the feature cql, and a Cassandra server in WAYMARK_CQL"]
async fn a_replica_proves_one_log_while_a_standby_takes_over_from_a_frozen_writer() {
    let user = User::new();
    let (store, login) = new_store(&user);
    let store = format!("--store {store} {login}");
    let mut writer = user.starts_node(&format!("--data first {store}")).await;
    let (before, _) = offer(&user, &writer, "before.car").await;
    let replica = user
        .starts_node(&format!("--data none --read-only {store}"))
        .await;
    user.retries(&format!("find {before} {}", at(&replica)))
        .await;
    assert_eq!(replica.did, writer.did);
    assert!(!user.path("none").exists());
    let refused = user
        .types(&format!("stamp before.car {}", at(&replica)))
        .await;
    refused.exits(2).says("read replica");
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let description = http.get(format!("{}/openapi.json", replica.url)).send();
    let description = description.await.unwrap().text().await.unwrap();
    assert!(description.contains(r#""/iil/query":"#) && !description.contains(r#""/ucan":"#));

    let second = format!("run --json --http 127.0.0.1:0 --data second {store}");
    user.types(&second).await.exits(2).says("another writer");
    user.new_key("other.key").await;
    let stranger = user
        .types(&format!("{second} --standby --key other.key"))
        .await;
    stranger.exits(2).says(&writer.did);

    let unprepared = user
        .types(&format!("{second} --standby --key first/node.key"))
        .await;
    unprepared.exits(2).says("operator.key");
    user.write("second/operator.key", user.read("first/operator.key"));
    copy_folder(&user.path("first/uploads"), &user.path("second/uploads"));

    // It is cut off, but does not know, and comes back.
    signal(&writer, "-STOP").await;
    let mut standby = user.command(&format!("{second} --standby --key first/node.key"));
    let standby = Running::start(&mut standby).await;
    let (after, _) = offer(&user, &standby, "after.car").await;
    signal(&writer, "-CONT").await;
    let ended = in_time(writer.process.wait()).await;
    assert_eq!(ended.unwrap().code(), Some(2));

    // `find` remembers the last round, and demands that each later one extends it.
    user.retries(&format!("find {after} {}", at(&replica)))
        .await;
    find(&user, &replica, &before).await.exits(0);
    stop(replica).await;
    stop(standby).await;
    let check = user.types(&format!("db check --data second {store}")).await;
    check.exits(0).prints("is sound");
}

#[tokio::test]
#[ignore = "needs the feature cql, and a Cassandra server in WAYMARK_CQL"]
async fn a_store_moves_to_a_cluster_and_back_with_its_state_root() {
    let user = User::new();
    let (store, login) = new_store(&user);
    let node = user.starts_node("--data node").await;
    let (first, _) = offer(&user, &node, "first.car").await;
    let copy = format!(
        "db copy --data node --to {store} {}",
        login.replace("--store-", "--to-")
    );
    user.types(&copy).await.exits(2).says("is using it");
    kill(node).await;

    let backup = user.json("db backup backup --stopped --data node").await;
    let copied = user.json(&copy).await;
    assert!(copied["written"].as_u64() > Some(0));
    assert_eq!(copied["round"], backup["round"]);
    let on_old_store = user.types("run --http 127.0.0.1:0 --data node").await;
    on_old_store.exits(2).says("has been moved");
    let in_cluster = format!("--data node --store {store} {login}");
    let node = user.starts_node(&in_cluster).await;
    find(&user, &node, &first).await.exits(0);
    let (second, _) = offer(&user, &node, "second.car").await;
    stop(node).await;

    let back = format!("db copy {in_cluster} --to sled");
    user.types(&back).await.exits(2).says("delete that first");
    fs::remove_dir_all(user.path("node/db")).unwrap();
    user.json(&back).await;
    let elsewhere = format!("run --data other --key node/node.key --store {store} {login}");
    user.types(&elsewhere).await.exits(2).says("has been moved");
    let node = user.starts_node("--data node").await;
    for cid in [first, second] {
        find(&user, &node, &cid).await.exits(0);
    }
}
