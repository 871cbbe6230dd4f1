//! `offer` and `retract`.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
};
use waymark_protocol::{
    block::{Block, codec},
    car,
    identity::SigningKey,
    ucan::{Capability, Draft},
};

use super::user::{Ran, User, block, serve, text};

/// Enough for an index that is too large to be attached by choice.
const MANY_BLOCKS: usize = 27_000;

fn index_of(car: &[u8]) -> Vec<u8> {
    car::index(car).unwrap().to_bytes()
}

fn carv2(payload: &[u8], index: &[u8]) -> Vec<u8> {
    let size = payload.len() as u64;
    let offsets = [51, size, if index.is_empty() { 0 } else { 51 + size }];
    let offsets = offsets.map(u64::to_le_bytes).concat();
    [
        b"\x0a\xa1\x67version\x02",
        &[0; 16][..],
        &offsets,
        payload,
        index,
    ]
    .concat()
}

async fn serve_ranges(file: Vec<u8>) -> String {
    let ranges = async move |headers: HeaderMap| {
        let range = headers[header::RANGE].to_str().unwrap();
        let (first, last) = range["bytes=".len()..].split_once('-').unwrap();
        let first: usize = first.parse().unwrap();
        let last = last.parse().unwrap_or(usize::MAX).min(file.len() - 1);
        let range = [(
            header::CONTENT_RANGE,
            format!("bytes {first}-{last}/{}", file.len()),
        )];
        (
            StatusCode::PARTIAL_CONTENT,
            range,
            file[first..=last].to_vec(),
        )
    };
    serve(Router::new().fallback(ranges)).await
}

#[tokio::test]
async fn the_operator_offers_retracts_and_deletes_without_naming_a_key() {
    let user = User::new();
    let node = user.starts_node("--data elsewhere").await;
    let at = format!("--node {}", node.url.trim_start_matches("http://"));
    let root = user.write_car("a.car", 40);
    let bytes = user.read("a.car");
    let index = Block::new(codec::CAR_INDEX, index_of(&bytes));
    let car = *Block::new(codec::CAR, bytes).cid();

    // The node's own key must not be taken for the user's.
    let mut offer = user.command(&format!("offer a.car --json {at}"));
    let ran = Ran::of(offer.env("WAYMARK_KEY", "elsewhere/node.key")).await;
    assert_eq!(ran.exits(0).stderr, "");
    let offered = ran.json();
    assert_eq!(offered["car"], car.to_string());
    assert_eq!(offered["index"], index.cid().to_string());
    assert_eq!(offered["entries"], 40);
    let found = user.json(&format!("find {root} {at}")).await;
    assert_eq!(
        found["results"][0]["advertisement"],
        offered["advertisement"]
    );

    let retracted = user.json(&format!("retract {car} {at}")).await;
    assert!(retracted["advertisement"].is_string());
    user.types(&format!("find {root} {at}")).await.exits(1);
    let again = user.types(&format!("retract {car} {at}")).await;
    again.exits(2).says("does not offer");

    let delete = format!("retract {car} --delete {at}");
    user.types(&delete).await.exits(0).prints("Deleted");
    user.types(&delete).await.exits(2).says("neither holds");
    user.types(&format!("offer a.car {at}"))
        .await
        .exits(0)
        .prints(&root);
    user.types(&format!("find {root} {at}")).await.exits(0);
}

#[tokio::test]
async fn bad_inputs_are_named_before_anything_is_sent() {
    let (user, requests) = (User::new(), Arc::new(AtomicUsize::new(0)));
    let count = Arc::clone(&requests);
    let counter = async move || count.fetch_add(1, Ordering::SeqCst).to_string();
    let url = serve(Router::new().fallback(counter)).await;

    user.write_car("a.car", 3);
    let mut car = user.read("a.car");
    user.write("notes.txt", "some notes!");
    user.write("empty.car", "");
    user.write("cut.car", &car[..car.len() - 1]);
    *car.last_mut().unwrap() ^= 1;
    user.write("damaged.car", car);
    user.write("sorted.idx", [0x80, 0x08, 0, 0, 0, 0]);
    let key = SigningKey::from_seed([1; 32]);
    let expired = Draft::new(key.did().clone(), Capability::new(key.did(), "*"), Some(1));
    user.write("expired", expired.sign(&key).unwrap().to_archive());
    for (arguments, words) in [
        ("a.car --proof expired", "expired at 1970"),
        ("a.car --proof empty.car", "is empty"),
        ("missing.car", "cannot read missing.car"),
        (".", "not a regular file"),
        ("notes.txt", "notes.txt: not a CAR"),
        ("empty.car", "not a CAR"),
        ("cut.car", "cut short"),
        ("damaged.car", &block("a.car 2").cid().to_string()),
        ("a.car --index sorted.idx", "IndexSorted (0x0400)"),
        (
            "a.car --proof notes.txt",
            "notes.txt is not a usable delegation",
        ),
        ("a.car --proof a.car", "a.car is not a usable delegation"),
        ("a.car --key notes.txt", "not an Ed25519 private key"),
        ("a.car --url a.car", "expected a URL"),
    ] {
        let ran = user.types(&format!("offer {arguments} --node {url}")).await;
        ran.exits(2).says(words);
    }
    assert_eq!(requests.load(Ordering::SeqCst), 0);
    let ran = user.types(&format!("offer a.car --node {url}")).await;
    ran.exits(2).says("not the status of a Waymark node");
}

#[tokio::test]
async fn a_carv2_is_indexed_again_but_a_given_index_is_left_to_the_node() {
    let user = User::new();
    let node = user.starts_node("").await;
    let offer = format!("offer --node {}", node.url);
    let blocks = ["a", "b", "c"].map(block);
    let payload = car::encode(&[], &blocks);
    let partial = index_of(&car::encode(&[], &blocks[..1]));
    for own_index in [&index_of(&payload)[..], &partial, b"nonsense", b""] {
        user.write("v2.car", carv2(&payload, own_index));
        assert_eq!(user.json(&format!("{offer} v2.car")).await["entries"], 3);
    }

    user.write("v1.car", payload);
    user.write("wrong.idx", index_of(&car::encode(&[], &blocks[1..])));
    let ran = user
        .types(&format!("{offer} v1.car --index wrong.idx"))
        .await;
    ran.exits(2).says("InvalidIndex");
    user.write("partial.idx", partial);
    let offered = user
        .json(&format!("{offer} v1.car --index partial.idx"))
        .await;
    assert_eq!(offered["entries"], 1);
}

#[tokio::test]
async fn a_large_index_is_uploaded_and_then_given_up() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let root = user.write_car("a.car", MANY_BLOCKS);
    let offered = user.json(&format!("offer a.car --node {}", node.url)).await;
    assert_eq!(offered["entries"], MANY_BLOCKS);
    let remove = format!(
        "retract {} --delete --node {}",
        text(&offered["index"]),
        node.url
    );
    user.types(&remove).await.exits(2).says("neither holds");
    user.json(&format!("find {root} --node {}", node.url)).await;
}

#[tokio::test]
async fn ipni_offer_alone_is_enough_for_a_small_car_or_one_with_a_url() {
    let user = User::new();
    let node = user.starts_node("--allow-private").await;
    let agent = user.new_key("agent.key").await;
    user.json(&format!("delegate {agent} --can ipni/offer -o grant"))
        .await;
    let offer = format!("offer --key agent.key --proof grant --node {}", node.url);

    user.write_car("small.car", 3);
    assert_eq!(user.json(&format!("{offer} small.car")).await["entries"], 3);

    let blocks = Vec::from_iter((0..9).map(|byte| Block::new(codec::RAW, vec![byte; 1 << 20])));
    let large = car::encode(&[], &blocks);
    user.write("large.car", &large);
    let ran = user.types(&format!("{offer} large.car")).await;
    ran.exits(2)
        .says("needs the ability store/add")
        .says("--url");

    let url = serve_ranges(large).await;
    let offered = user
        .json(&format!("{offer} large.car --url {url}/a.car"))
        .await;
    assert_eq!(offered["entries"], 9);
}
