//! The main tree, as monitors see it.

use base64::{Engine, engine::general_purpose::STANDARD};
use futures::StreamExt;
use serde_json::{Value, from_value};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async,
    tungstenite::{Error, Message, client::IntoClientRequest, handshake::client::Request},
};
use waymark_protocol::log::{
    Checkpoint, Round, TreeHead,
    tree::{self, Frontier},
};

use crate::{
    fixture::Rig,
    stamps::{CBOR, entry, hash},
    waiting::{in_time, until},
};

type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

fn live(rig: &Rig, suffix: &str) -> Request {
    let url = rig.url(&format!("/api/v1/mth/live{suffix}"));
    url.replacen("http", "ws", 1).into_client_request().unwrap()
}

/// The socket, or the status of the refusal.
async fn listen(request: Request) -> Result<Socket, u16> {
    match connect_async(request).await {
        Ok((socket, _)) => Ok(socket),
        Err(Error::Http(refusal)) => Err(refusal.status().as_u16()),
        Err(error) => panic!("{error}"),
    }
}

async fn receive(socket: &mut Socket) -> Option<Message> {
    loop {
        let message = in_time(socket.next()).await?.ok()?;
        if !message.is_ping() {
            return Some(message);
        }
    }
}

async fn receive_json(socket: &mut Socket) -> Value {
    serde_json::from_str(receive(socket).await.unwrap().to_text().unwrap()).unwrap()
}

fn open(rig: &Rig, checkpoint: &Value) -> TreeHead {
    let checkpoint: Checkpoint = from_value(checkpoint.clone()).unwrap();
    checkpoint.verify(rig.did()).unwrap()
}

/// Seals a round.
async fn advance(rig: &Rig) -> TreeHead {
    open(rig, &rig.stamp("a", &["wait"]).await["checkpoint"])
}

/// Appends the rounds that `socket` gives to `tree`, up to `last`.
async fn follow(rig: &Rig, socket: &mut Socket, tree: &mut Frontier, last: &TreeHead) {
    while tree.size() <= last.round.index {
        let message = receive_json(socket).await;
        let round: Round = from_value(message.clone()).unwrap();
        assert_eq!(round.index, tree.size());
        assert_eq!(message["state"], STANDARD.encode(round.state.hash()));
        assert_eq!(message["mth"], message["data"]);
        tree.push(&round.hash());
        assert_eq!(open(rig, &message).mth, tree.root());
    }
    assert_eq!(tree.root(), last.mth);
}

#[tokio::test]
async fn earlier_rounds_are_signed_and_proved_in_later_trees() {
    let rig = Rig::open().await;
    let mut heads = Vec::new();
    for _ in 0..5 {
        heads.push(advance(&rig).await);
    }
    for (at, earlier) in heads.iter().enumerate() {
        let index = earlier.round.index;
        assert_eq!(
            open(&rig, &rig.log_json(&format!("mth/{index}/")).await),
            *earlier
        );
        for later in &heads[at..] {
            let to = later.round.index;
            let proof = rig.log_json(&format!("mth/{index}/in/{to}")).await;
            assert_eq!(from_value::<Round>(proof.clone()).unwrap(), earlier.round);
            assert_eq!(proof["a"], tree::address(index, to + 1));
            let path = Vec::from_iter(proof["path"].as_array().unwrap().iter().map(hash));
            let root = tree::root_from_inclusion(&hash(&proof["hash"]), index, to + 1, &path);
            assert_eq!(root, Some(later.mth));
        }
    }
    let current = open(&rig, &rig.log_json("mth/current/").await);
    assert!(current.round.index >= heads[4].round.index);
    for (route, status) in [
        ("1000", 404),
        ("1000/events", 404),
        ("2/in/1", 404),
        ("0/in/18446744073709551615", 404),
        ("-1", 400),
        ("live", 400),
    ] {
        let response = rig.get(&format!("/api/v1/mth/{route}")).await;
        assert_eq!(response.status(), status, "{route}");
    }
}

#[tokio::test]
async fn a_monitor_rebuilds_the_tree_across_a_disconnect_and_a_restart() {
    let (rig, mut tree) = (Rig::open().await, Frontier::default());
    let mut socket = listen(live(&rig, "?from=0")).await.unwrap();
    follow(&rig, &mut socket, &mut tree, &advance(&rig).await).await;
    drop(socket);
    advance(&rig).await;
    advance(&rig).await;

    let resume = format!("/?from={}", tree.size());
    let mut socket = listen(live(&rig, &resume)).await.unwrap();
    follow(&rig, &mut socket, &mut tree, &advance(&rig).await).await;

    let rig = rig.restart().await;
    while receive(&mut socket).await.is_some() {}
    let resume = format!("?from={}", tree.size());
    let mut socket = listen(live(&rig, &resume)).await.unwrap();
    follow(&rig, &mut socket, &mut tree, &advance(&rig).await).await;
    assert_eq!(listen(live(&rig, "?from=1000")).await.err(), Some(404));
}

#[tokio::test]
async fn a_listener_starts_at_the_next_round_and_may_ask_for_cbor() {
    let rig = Rig::open().await;
    let (before, mut request) = (advance(&rig).await, live(&rig, ""));
    request
        .headers_mut()
        .insert("accept", CBOR.parse().unwrap());
    let mut socket = listen(request).await.unwrap();
    let after = advance(&rig).await;

    let message = receive(&mut socket).await.unwrap().into_data();
    let message = ciborium::from_reader(&message[..]).unwrap();
    let index: u64 = entry(&message, "index").deserialized().unwrap();
    assert!((before.round.index + 1..=after.round.index).contains(&index));
    assert_eq!(entry(&message, "state").as_bytes().unwrap().len(), 32);
}

#[tokio::test]
async fn listeners_that_do_not_read_are_capped_and_hold_nothing_up() {
    let proxy = "127.0.0.1/32".parse().unwrap();
    let rig = Rig::with(|config| config.trusted_proxies = vec![proxy]).await;
    let mut idle = Vec::new();
    for client in ["192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4"] {
        let request = || {
            let mut request = live(&rig, "?from=0");
            let client = client.parse().unwrap();
            request.headers_mut().insert("x-forwarded-for", client);
            request
        };
        for _ in 0..64 {
            idle.push(listen(request()).await.unwrap());
        }
        assert_eq!(listen(request()).await.err(), Some(429));
    }
    assert_eq!(listen(live(&rig, "")).await.err(), Some(503));
    for _ in 0..10 {
        advance(&rig).await;
    }
    let last = advance(&rig).await;
    follow(&rig, &mut idle[0], &mut Frontier::default(), &last).await;

    idle.pop();
    let slot_is_freed = async || listen(live(&rig, "")).await.is_ok();
    until(slot_is_freed).await;
    in_time(rig.restart()).await;
}
