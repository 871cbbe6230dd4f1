use axum::body::{Body, to_bytes};
use bytes::Bytes;
use libp2p::{PeerId, identity::Keypair};
use serde_json::{Value, json};
use waymark_protocol::{
    aiip::{self, AiipError, Header, Invoked, MAX_CLOCK_SKEW_MS, Policy, Receipt, ReceiptError},
    identity::SigningKey,
};

use super::{streams::TRANSFER_TIMEOUT, wire::*, *};
use crate::swarm::{
    NetError, Protocol,
    tests::{Node, QUIC, TCP, config, soon, without_peer_id},
};

/// Answers with the path that it was asked for.
struct Echo;

impl Routes for Echo {
    async fn read(&self, _: PeerId, body: Body) -> Result<Bytes, Answer> {
        Ok(to_bytes(body, usize::MAX).await.unwrap())
    }

    async fn invoke(&self, _: PeerId, path: String, body: Vec<u8>) -> Answer {
        let text_of = |length| format!("\"{}\"", "x".repeat(length)).into();
        match path.as_str() {
            "/large" => (200, text_of(body.len())),
            "/huge" => (200, text_of(MAX_RESPONSE as usize)),
            "/text" => (200, "not JSON".into()),
            _ => (404, format!("{{\"path\":  {path:?}}}\n").into()),
        }
    }
}

async fn start(listen: &str) -> (Node, SigningKey, crate::swarm::Incoming) {
    let (key, mut config) = (SigningKey::from_seed(rand::random()), config(listen, &[]));
    config.key = key.libp2p_keypair();
    let (node, _, incoming) = Node::start(config).await;
    (node, key, incoming)
}

async fn echo(listen: &str) -> Node {
    let (node, key, incoming) = start(listen).await;
    serve(
        incoming,
        Server::new(key, Vec::new(), Policy::new(), Clock::default()),
        Echo,
    );
    node
}

/// Asks for a receipt too.
async fn invoke(
    client: &NodeConnection,
    path: &str,
    body: usize,
) -> Result<(u16, Vec<u8>), InvokeError> {
    let call = Call::seal(
        client.key(),
        client.peer(),
        path,
        vec![0; body],
        true,
        &Clock::default(),
    )
    .await?;
    let answered = client.invoke(call, TRANSFER_TIMEOUT).await?;
    Ok((answered.status, answered.body))
}

#[tokio::test]
async fn a_client_makes_several_invocations() {
    for listen in [TCP, QUIC] {
        let mut server = echo(listen).await;
        for address in [server.address.clone(), without_peer_id(&server.address)] {
            let client = NodeConnection::connect(&address).await.unwrap();
            assert_eq!(client.peer(), server.id);
            let answer = invoke(&client, "/iil/find/x?limit=1", 0).await.unwrap();
            assert_eq!(answer, (404, br#"{"path":  "/iil/find/x?limit=1"}"#.into()));
            let (status, body) = invoke(&client, "/large", 1 << 20).await.unwrap();
            assert_eq!((status, body.len()), (200, (1 << 20) + 2));
            assert_eq!(invoke(&client, "/huge", 0).await.unwrap().0, 500);
            assert_eq!(invoke(&client, "/text", 0).await.unwrap().0, 500);
            let (_, protocols) = server.identified().await;
            assert!(!protocols.http && !protocols.aiip);
        }
    }
}

#[tokio::test]
async fn a_client_says_why_it_cannot_connect() {
    let server = echo(TCP).await;
    let bare = without_peer_id(&server.address);
    let other = bare.clone().with_p2p(PeerId::random()).unwrap();
    let error = NodeConnection::connect(&other).await.err().unwrap();
    assert!(
        matches!(error, InvokeError::Net(NetError::WrongPeer { actual }) if actual == server.id)
    );
    server.stop().await;
    let error = NodeConnection::connect(&bare)
        .await
        .err()
        .unwrap()
        .to_string();
    assert!(error.contains("refused"), "{error}");
}

#[tokio::test]
async fn the_server_says_why_it_refuses() {
    let server = echo(TCP).await;
    let (client, ..) = Node::start(config(TCP, &[])).await;
    let send = async |request: &[u8]| {
        let mut stream = client.open(&server, Protocol::Aiip).await.unwrap();
        write_envelope(&mut stream, request).await.unwrap();
        let (_, envelope) = read_envelope(&mut stream, MAX_RESPONSE).await.unwrap();
        let (_, payload) = aiip::open(
            &envelope,
            &server.network.key.public(),
            now_ms(&Clock::default()),
        )
        .unwrap();
        serde_json::from_slice::<Value>(payload).unwrap()
    };
    let (key, other_key) = (&*client.network.key, &Keypair::generate_ed25519());
    let seal = |key, nonce, time, uri: &str| {
        let payload = json!({"uri": uri}).to_string();
        aiip::seal(key, 0, nonce, time, payload.as_bytes()).unwrap()
    };
    let (now, skew, uri) = (
        now_ms(&Clock::default()),
        10 * MAX_CLOCK_SKEW_MS,
        "aiip://did:key:z/a#b",
    );

    let good = seal(key, 0xab, now, uri);
    let expected = json!({"status": 404, "body": {"path": "/a"}, "request": "00000000000000ab"});
    assert_eq!(send(&good).await, expected);

    let mut oversized = Header::parse(good.first_chunk().unwrap()).unwrap();
    oversized.payload_len = MAX_REQUEST as u32;
    let changed = |at: usize| [&good[..at], &[2], &good[at + 1..]].concat();
    for (request, status, code) in [
        (&good[..], 409, "replayed"),
        (&good[..good.len() - 1], 400, "invalid_envelope"),
        (&[0; Header::LEN], 400, "invalid_envelope"),
        (&changed(4), 400, "invalid_envelope"),
        (&changed(15), 400, "invalid_envelope"),
        (&oversized.to_bytes(), 413, "body_too_large"),
        (&seal(key, 2, now - skew, uri), 401, "bad_time"),
        (&seal(key, 3, now + skew, uri), 401, "bad_time"),
        (&seal(other_key, 4, now, uri), 401, "bad_signature"),
        (&seal(key, 5, now, "http://node/a"), 400, "invalid_request"),
        (
            &seal(key, 6, now, "aiip://node?a=/b"),
            400,
            "invalid_request",
        ),
    ] {
        let response = send(request).await;
        assert_eq!(response["status"], status, "{response}");
        assert_eq!(response["body"]["code"], code, "{response}");
    }
}

#[tokio::test]
async fn a_request_counts_against_its_sender_until_it_is_answered() {
    let (node, sender) = (SigningKey::from_seed([1; 32]), Keypair::generate_ed25519());
    let sealed = aiip::seal(
        &sender,
        0,
        1,
        now_ms(&Clock::default()),
        br#"{"uri": "aiip://a/b"}"#,
    );
    let memory = std::sync::Arc::<[u8]>::from(sealed.unwrap());
    let share = std::sync::Arc::downgrade(&memory);
    let handler = async |_, _| (200, share.strong_count().to_string().into());
    let server = Server::new(node.clone(), Vec::new(), Policy::new(), Clock::default());
    let peer = Some(sender.public().into());
    let answer = server.answer(peer, Bytes::from_owner(memory), handler);
    let (answer, key) = (answer.await.unwrap(), node.libp2p_keypair().public());
    let (_, payload) = aiip::open(&answer.envelope, &key, now_ms(&Clock::default())).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(payload).unwrap()["body"], 1);
}

#[tokio::test]
async fn the_client_refuses_bad_responses() {
    let (server, signer, mut incoming) = start(TCP).await;
    let client = NodeConnection::connect(&server.address).await.unwrap();
    let sender = client.key().public().into();
    let mut answered_with = async |respond: &dyn Fn(u64, Invoked) -> Vec<u8>| {
        let answer = async {
            let (_, mut stream) = incoming.streams.recv().await.unwrap();
            let (header, request) = read_envelope(&mut stream, MAX_REQUEST).await.unwrap();
            let uri = format!("aiip://{}/", server.id);
            let invoked = Invoked::new(&request, &header, sender, uri);
            write_envelope(&mut stream, &respond(header.nonce, invoked))
                .await
                .unwrap();
        };
        let invoked = invoke(&client, "/", 0);
        soon(async { tokio::join!(invoked, answer).0 }).await
    };
    let (key, other_key) = (&*server.network.key, &Keypair::generate_ed25519());
    let seal = |key, time, nonce: u64, receipt: Value| {
        let nonce = format!("{nonce:016x}");
        let payload = json!({"status": 200, "body": 1, "request": nonce, "receipt": receipt});
        aiip::seal(key, 0, 0, time, payload.to_string().as_bytes()).unwrap()
    };
    let vouch = |nonce, invoked, status, body: &[u8]| {
        let receipt = Receipt::new(invoked, Policy::new(), status, body, 0).sign(&signer);
        seal(key, now_ms(&Clock::default()), nonce, json!(receipt))
    };
    let seal = |key, time, nonce| seal(key, time, nonce, Value::Null);

    let good = answered_with(&|nonce, invoked| vouch(nonce, invoked, 200, b"1")).await;
    assert_eq!(good.unwrap(), (200, b"1".into()));
    for (status, body) in [(404, b"1"), (200, b"2")] {
        let other = answered_with(&|nonce, invoked| vouch(nonce, invoked, status, body)).await;
        assert!(matches!(
            other,
            Err(InvokeError::Receipt(ReceiptError::WrongResult))
        ));
    }
    let bare = answered_with(&|nonce, _| seal(key, now_ms(&Clock::default()), nonce)).await;
    assert!(matches!(bare, Err(InvokeError::NoReceipt { .. })));
    let unbound = answered_with(&|nonce, _| seal(key, now_ms(&Clock::default()), !nonce)).await;
    assert!(matches!(unbound, Err(InvokeError::WrongRequest)));
    let forged = answered_with(&|nonce, _| seal(other_key, now_ms(&Clock::default()), nonce)).await;
    assert!(matches!(
        forged,
        Err(InvokeError::Envelope(AiipError::BadSignature))
    ));
    let stale = answered_with(&|nonce, _| seal(key, 0, nonce)).await;
    assert!(matches!(
        stale,
        Err(InvokeError::Envelope(AiipError::Stale(_)))
    ));
    let malformed =
        answered_with(&|_, _| aiip::seal(key, 0, 0, now_ms(&Clock::default()), b"{}").unwrap())
            .await;
    assert!(matches!(malformed, Err(InvokeError::Payload(_))));
    let oversized = answered_with(&|nonce, _| {
        let mut header = Header::parse(
            seal(key, now_ms(&Clock::default()), nonce)
                .first_chunk()
                .unwrap(),
        )
        .unwrap();
        header.payload_len = MAX_RESPONSE as u32;
        header.to_bytes().into()
    })
    .await;
    assert!(matches!(
        oversized,
        Err(InvokeError::Read(ReadError::TooLarge { .. }))
    ));
}
