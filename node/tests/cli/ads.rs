//! `providers` and `ads`.

use std::collections::HashMap;

use axum::{Json, Router, extract::Path, http::StatusCode, routing::get};
use serde_json::json;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    ipni::{
        Advertisement, ChunkWriter, Codec, ExtendedProvider, ExtendedProviders, NO_ENTRIES,
        SignedHead,
    },
};

use super::user::{Ran, User, block, serve, text};
use crate::fixture::key;

const ESCAPE: &str = "\x1b[2J\u{9b}";

fn assert_plain(ran: &Ran) {
    let printed = format!("{}{}", ran.stdout, ran.stderr);
    assert!(printed.contains("[2J"), "{ran:#?}");
    assert!(!printed.contains(|c: char| c.is_control() && c != '\n'));
}

/// The files of a publisher whose key is `key(1)`.
#[derive(Default)]
struct Chain {
    files: HashMap<String, Vec<u8>>,
    head: Option<Cid>,
}

impl Chain {
    fn put(&mut self, block: Block) -> Cid {
        let cid = *block.cid();
        self.files.insert(cid.to_string(), block.into_bytes());
        cid
    }

    fn signed(&self, adjust: impl FnOnce(&mut Advertisement)) -> Advertisement {
        let mut advertisement = Advertisement {
            previous: self.head,
            provider: key(1).peer_id().to_string(),
            addresses: vec![ESCAPE.into()],
            entries: NO_ENTRIES,
            context_id: ESCAPE.into(),
            metadata: b"\x80\x12\xff".into(),
            is_removal: false,
            extended_providers: None,
            signature: Vec::new(),
        };
        adjust(&mut advertisement);
        advertisement.sign(&key(1).libp2p_keypair()).unwrap();
        advertisement
    }

    fn append(&mut self, block: Block) -> Cid {
        let cid = self.put(block);
        let head = SignedHead::sign(&key(1).libp2p_keypair(), cid, None).unwrap();
        self.files.insert("head".into(), head.encode());
        *self.head.insert(cid)
    }

    fn add(&mut self, adjust: impl FnOnce(&mut Advertisement)) -> Cid {
        self.append(self.signed(adjust).encode(Codec::DagJson))
    }

    async fn serve(&self) -> String {
        let files = self.files.clone();
        let file = async move |Path(name): Path<String>| {
            files.get(&name).cloned().ok_or(StatusCode::NOT_FOUND)
        };
        serve(Router::new().route("/ipni/v1/ad/{name}", get(file))).await
    }
}

fn multiaddr(url: &str) -> String {
    format!(
        "/ip4/127.0.0.1/tcp/{}/http",
        url.rsplit(':').next().unwrap()
    )
}

#[tokio::test]
async fn a_nodes_chain_reads_the_same_by_every_kind_of_address() {
    let user = User::new();
    let node = user.starts_node("").await;
    let (url, id) = (&node.url, text(&node.ready["peer_id"]));
    user.types(&format!("ads {url}"))
        .await
        .exits(0)
        .says("empty");
    user.write_car("a.car", 40);
    let offered = user.json(&format!("offer a.car --node {url}")).await;

    let ran = user.types(&format!("ads {url} --entries --json")).await;
    let [head, offer, gateway] = &ran.exits(0).json_lines()[..] else {
        panic!("{ran:#?}");
    };
    assert_eq!(head["head"], offered["advertisement"]);
    assert_eq!([&head["signer"], &offer["signer"]], [&id; 2]);
    assert_eq!(offer["action"], "add");
    assert_eq!(offer["multihashes"], 40);
    assert!(text(&offer["decoded_metadata"][0]).contains(&text(&offered["index"])));
    let extended = &gateway["extended_providers"][0];
    assert_eq!(extended["addresses"][0], multiaddr(url));
    assert_eq!(
        extended["decoded_metadata"][0],
        "transport-ipfs-gateway-http"
    );
    for address in [
        multiaddr(url),
        text(&node.ready["listen"][0]),
        text(&node.ready["listen"][1]),
        format!("{id} --node {url} --allow-private"),
    ] {
        let again = user.types(&format!("ads {address} --entries --json")).await;
        assert_eq!(again.exits(0).stdout, ran.stdout);
    }
    let learnt = user.types(&format!("ads {id} --node {url}")).await;
    learnt.exits(2).says("--allow-private");

    let from = format!("--from {}", text(&offer["previous"]));
    let first = user.types(&format!("ads {url} --limit 1")).await;
    first.exits(0).prints(&text(&offered["car"])).says(&from);
    let rest = user.types(&format!("ads {url} {from} --json")).await;
    assert_eq!(
        &rest.exits(0).json_lines()[1..],
        std::slice::from_ref(gateway)
    );

    let listed = user.types(&format!("providers --node {url}")).await;
    (listed.exits(0).prints(&id)).prints(&text(&offered["advertisement"]));
}

#[tokio::test]
async fn faults_are_shown_and_the_walk_goes_on() {
    let (user, mut chain) = (User::new(), Chain::default());
    let mut entries = None;
    for name in ["a", "b"] {
        let mut chunk = ChunkWriter::new(Codec::DagCbor);
        assert!(chunk.push(&block(name).cid().hash().to_bytes()));
        entries = Some(chain.put(chunk.finish(entries)));
    }
    let first = chain.add(|ad| ad.entries = entries.unwrap());
    let malformed = json!({ "PreviousID": { "/": first.to_string() } }).to_string();
    chain.append(Block::new(codec::DAG_JSON, malformed.into()));
    let ads = async |chain: &Chain, flags| {
        user.types(&format!("ads {} {flags}", chain.serve().await))
            .await
    };
    let ran = ads(&chain, "").await;
    assert_plain(
        ran.exits(2)
            .prints("not an advertisement")
            .prints("unknown: ff"),
    );

    let mut forged = chain.signed(|_| ());
    forged.is_removal = true;
    chain.append(forged.encode(Codec::DagCbor));
    ads(&chain, "--limit 1")
        .await
        .exits(3)
        .prints("other content");
    let unsigned = ExtendedProvider {
        id: key(2).peer_id().to_string(),
        addresses: vec!["/dns4/a.example/tcp/1".into()],
        metadata: Vec::new(),
        signature: Vec::new(),
    };
    let extended = ExtendedProviders {
        providers: vec![unsigned],
        overrides: false,
    };
    chain.add(|ad| ad.extended_providers = Some(extended));
    ads(&chain, "--limit 1")
        .await
        .exits(3)
        .prints("1 of the extended");
    chain.add(|ad| ad.is_removal = true);

    let ran = ads(&chain, "--entries --json").await;
    assert_plain(ran.exits(3));
    let shown = ran.json_lines();
    let faults = shown
        .iter()
        .map(|ad| ad["faults"].as_array().unwrap().len());
    assert_eq!(Vec::from_iter(faults), [0, 0, 1, 1, 1, 0]);
    assert_eq!(shown[1]["action"], "remove");
    assert_eq!(shown[5]["multihashes"], 2);
}

#[tokio::test]
async fn a_wrong_hash_or_head_exits_with_3() {
    let (user, mut chain) = (User::new(), Chain::default());
    let entries = *block("entries").cid();
    chain
        .files
        .insert(entries.to_string(), "other bytes".into());
    let first = chain.add(|ad| ad.entries = entries);
    let second = chain.add(|_| ());
    let url = chain.serve().await;
    user.types(&format!("ads {url}")).await.exits(0);
    let ran = user.types(&format!("ads {url} --entries")).await;
    ran.exits(3).prints("do not match");
    let other = format!("ads {}/p2p/{}", multiaddr(&url), key(2).peer_id());
    user.types(&other)
        .await
        .exits(3)
        .prints("not signed by the publisher");

    let moved = String::from_utf8(chain.files["head"].clone()).unwrap();
    let moved = moved.replace(&second.to_string(), &first.to_string());
    let head = chain.files.insert("head".into(), moved.into()).unwrap();
    let ran = user.types(&format!("ads {}", chain.serve().await)).await;
    ran.exits(3).prints("does not verify");

    chain.files.insert("head".into(), head);
    chain.files.get_mut(&second.to_string()).unwrap().push(b' ');
    let ran = user.types(&format!("ads {}", chain.serve().await)).await;
    ran.exits(3).prints("do not match");
    assert!(!ran.stdout.contains(&first.to_string()));
}

#[tokio::test]
async fn another_indexers_providers_are_listed_as_text() {
    let (user, id) = (User::new(), key(1).peer_id());
    let provider = json!({
        "AddrInfo": { "ID": id, "Addrs": null },
        "LastAdvertisement": null,
        "Lag": 731,
        "LastError": ESCAPE,
    });
    let (all, one) = (Json(json!([provider, provider])), Json(provider.clone()));
    let routes = Router::new()
        .route("/providers", get(all))
        .route(&format!("/providers/{id}"), get(one))
        .route("/other/providers", get("<html>"));
    let url = serve(routes).await;
    let ran = user.types(&format!("providers --node {url}")).await;
    assert_plain(ran.exits(0).prints("731"));
    assert_eq!(ran.stdout.matches(&id.to_string()).count(), 2);
    assert_eq!(
        user.json(&format!("providers {id} --node {url}")).await,
        provider
    );
    for (line, words) in [
        (
            format!("providers {} --node {url}", key(2).peer_id()),
            "lists no provider",
        ),
        (
            format!("providers --node {url}/other"),
            "not an IPNI indexer's",
        ),
        (format!("ads {id} --node {url}"), "names no publisher"),
        ("ads /ip4/127.0.0.1/tcp/1".into(), "must end in /p2p"),
    ] {
        user.types(&line).await.exits(2).says(words);
    }
}
