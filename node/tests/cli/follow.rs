//! Following publishers from the command line, and what `status` says of them.

use std::{collections::HashMap, future::pending, process::Stdio, sync::Arc};

use axum::{Router, extract::Path, http::StatusCode, routing::get};
use tokio::io::{AsyncBufReadExt, BufReader};
use waymark_protocol::{
    Cid, PeerId,
    ipni::{self, Advertisement, Codec, SignedHead},
};

use super::user::{Ran, Running, User, block, serve, text};
use crate::{
    fixture::key,
    waiting::{eventually, in_time},
};

async fn status_with(user: &User, node: &Running, words: &str) -> Ran {
    let status = format!("status --node {}", node.url);
    eventually(async || Some(user.types(&status).await).filter(|it| it.stdout.contains(words)))
        .await
}

/// Serves a chain of the first key's, with an advertisement for each provider and its entries.
/// The entries are not found, and a request for `before` the first advertisement hangs.
async fn serve_chain(before: Option<Cid>, parts: &[(PeerId, Cid)]) -> String {
    let (keypair, mut previous) = (key(1).libp2p_keypair(), before);
    let mut files = HashMap::new();
    for (provider, entries) in parts {
        let mut advertisement = Advertisement {
            previous,
            provider: provider.to_base58(),
            addresses: vec!["/dns4/provider.example/tcp/4001".into()],
            entries: *entries,
            context_id: entries.to_bytes(),
            metadata: vec![0x80, 0x12],
            is_removal: false,
            extended_providers: None,
            signature: Vec::new(),
        };
        advertisement.sign(&keypair).unwrap();
        let block = advertisement.encode(Codec::DagCbor);
        previous = Some(*block.cid());
        files.insert(block.cid().to_string(), block.bytes().to_vec());
    }
    let head = SignedHead::sign(&keypair, previous.unwrap(), None).unwrap();
    files.insert("head".into(), head.encode());
    let files = Arc::new(files);
    let answer = async move |Path(name): Path<String>| {
        if before.is_some_and(|before| before.to_string() == name) {
            pending::<()>().await;
        }
        files.get(&name).cloned().ok_or(StatusCode::NOT_FOUND)
    };
    serve(Router::new().route("/ipni/v1/ad/{name}", get(answer))).await
}

#[tokio::test]
async fn a_node_is_followed_by_each_kind_of_address_and_unfollowed() {
    let user = User::new();
    let publisher = user.starts_node("--data publisher").await;
    let (cid, id) = (
        user.write_car("a.car", 1),
        text(&publisher.ready["peer_id"]),
    );
    let offer = |car| format!("offer {car} --data publisher --node {}", publisher.url);
    user.json(&offer("a.car")).await;
    let [tcp, quic] = [0, 1].map(|number| text(&publisher.ready["listen"][number]));
    let nameless = tcp.replace(&format!("p2p/{id}"), "");

    for (number, address) in [&publisher.url, &quic, &nameless].into_iter().enumerate() {
        let node = user.starts_node(&format!("--data {number}")).await;
        let at = format!("--data {number} --node {}", node.url);
        let followed = user.types(&format!("admin follow {address} {at}")).await;
        followed.exits(0).prints(&format!("Following {id}"));
        user.retries(&format!("find {cid} --node {}", node.url))
            .await;
        status_with(&user, &node, &format!("publisher      {id} at /ip4/")).await;
    }

    // After a restart, the loopback address on libp2p is still the operator's.
    let later = user.write_car("b.car", 1);
    user.json(&offer("b.car")).await;
    let node = user.starts_node("--data 2").await;
    user.retries(&format!("find {later} --node {}", node.url))
        .await;

    let node = (user.starts_node(&format!("--data 3 --follow {}", publisher.url))).await;
    let (find, at) = (
        format!("find {cid} --node {}", node.url),
        format!("--data 3 --node {}", node.url),
    );
    user.retries(&find).await;
    let misnamed = format!("admin follow {nameless}p2p/{} {at}", key(1).peer_id());
    (user.types(&misnamed).await.exits(2)).says(&format!("the peer there is {id}"));
    let unfollowed = user
        .types(&format!("admin unfollow {}/ {at}", publisher.url))
        .await;
    (unfollowed.exits(0))
        .prints("its records are being deleted")
        .prints("at the next start, since --follow names it")
        .prints(&format!("waymark admin block {id}"));
    status_with(&user, &node, "Publishers: 0").await;
    user.types(&find).await.exits(1);
    let audit = user.types(&format!("audit --node {}", node.url)).await;
    audit.prints(&format!("drops the contexts of {id}: unfollowed"));
}

#[tokio::test]
async fn a_node_with_no_publishers_says_how_to_get_some() {
    let user = User::new();
    let mut run = user.command("run --json --http 127.0.0.1:0");
    let mut node = Running::start(run.env("WAYMARK_LOG", "info").stderr(Stdio::piped())).await;
    let mut log = BufReader::new(node.process.stderr.take().unwrap()).lines();
    while !(in_time(log.next_line()).await.unwrap().unwrap()).contains("waymark admin follow") {}
    let at = format!("--node {}", node.url);
    (user.types(&format!("status {at}")).await).prints("--follow-indexer URL");
    let find = format!("find {} {at}", block("absent").cid());
    (user.types(&find).await.exits(1)).prints("waymark admin follow");

    user.write_car("a.car", 1);
    user.json(&format!("offer a.car {at}")).await;
    assert!(!user.types(&find).await.exits(1).stdout.contains("follow"));
}

#[tokio::test]
async fn what_cannot_be_followed_holds_nothing_up_and_shows_its_reason() {
    let user = User::new();
    let hanging = serve(Router::new().fallback(pending::<()>)).await;
    let broken = serve(Router::new().route("/providers", get("\"\\u001b[2J\""))).await;
    let settings = format!("follow = ['{hanging}', '{broken}']\nfollow-indexer = '{broken}'");
    user.write("node.toml", settings);
    let node = (user.starts_node("--config node.toml --fetch-timeout 1h")).await;
    status_with(&user, &node, "cannot fetch the signed head: not found").await;
    let shown = status_with(&user, &node, "not an IPNI indexer's").await;
    shown.prints(&format!("not yet        {hanging}"));
    assert!(!shown.stdout.contains('\x1b'));
    let status = user.json(&format!("status --node {}", node.url)).await;
    assert_eq!(status["following"]["pending"][1]["address"], broken);

    for (line, advice) in [
        (format!("admin follow {broken}"), "ends in /p2p/PEER_ID"),
        (format!("admin follow {}", key(1).peer_id()), "give its URL"),
        ("admin follow publisher.example".into(), "https://"),
        ("admin unfollow 12D3".into(), "expected a peer ID"),
        (format!("admin unfollow {broken}"), "without its --follow"),
    ] {
        let ran = user.types(&format!("{line} --node {}", node.url)).await;
        ran.exits(2).says(advice);
    }
}

#[tokio::test]
async fn status_shows_a_gap_and_how_far_back_fill_is() {
    let (user, id) = (User::new(), key(1).peer_id());
    let (held, lost) = (*block("held").cid(), *block("lost").cid());
    let url = serve_chain(Some(held), &[(id, ipni::NO_ENTRIES), (id, lost)]).await;
    let node = (user.starts_node(&format!("--follow {url} --fetch-timeout 1h"))).await;
    let shown = status_with(&user, &node, "gaps 1").await;
    shown.prints("not found (tries ").prints("next try ");
    let shown = status_with(&user, &node, "2 back from the head").await;
    shown.prints("read 2").prints(" a second");
}

#[tokio::test]
async fn the_flag_that_status_gives_for_a_refused_provider_works() {
    let (user, id, provider) = (User::new(), key(1).peer_id(), key(2).peer_id());
    let url = serve_chain(None, &[(provider, ipni::NO_ENTRIES)]).await;
    let mut node = user.starts_node(&format!("--follow {url}")).await;
    let flag = format!("--allow-publisher {id}={provider}");
    let shown = status_with(&user, &node, &flag).await;
    (shown.prints("admin resync")).prints("--trust-publishers; any stranger");
    let status = user.json(&format!("status --node {}", node.url)).await;
    assert_eq!(
        status["publishers"][0]["RefusedProviders"][0],
        provider.to_string()
    );

    node.process.kill().await.unwrap();
    let node = user.starts_node(&flag).await;
    user.json(&format!("admin resync {id} --node {}", node.url))
        .await;
    user.retries(&format!("providers {provider} --node {}", node.url))
        .await;
    let shown = status_with(&user, &node, "synced").await;
    assert!(!shown.stdout.contains("--allow-publisher"));
}
