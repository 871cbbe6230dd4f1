use libp2p::{PeerId, identity::Keypair};
use serde_json::{Value, json};
use waymark_protocol::aiip::{self, MAX_CLOCK_SKEW_MS};

use super::*;
use crate::net::{
    NetError, Protocol,
    tests::{Node, QUIC, TCP, config, soon, without_peer_id},
};

/// A node whose answer is the path it was asked for.
async fn echo(listen: &str) -> Node {
    let (node, _, incoming) = Node::start(config(listen, &[])).await;
    serve(&node.network, incoming, async |_, path: String| {
        let text_of = |length| format!("\"{}\"", "x".repeat(length)).into();
        match path.as_str() {
            "/large" => (200, text_of(1 << 20)),
            "/huge" => (200, text_of(MAX_RESPONSE as usize)),
            "/text" => (200, "not JSON".into()),
            _ => (404, format!("{{\"path\":  {path:?}}}").into()),
        }
    });
    node
}

#[tokio::test]
async fn a_client_makes_several_invocations() {
    for listen in [TCP, QUIC] {
        let mut server = echo(listen).await;
        for address in [server.address.clone(), without_peer_id(&server.address)] {
            let client = Client::connect(&address).await.unwrap();
            assert_eq!(client.peer(), server.id);
            let answer = client.invoke("/iil/find/x?limit=1").await.unwrap();
            assert_eq!(answer, (404, br#"{"path":  "/iil/find/x?limit=1"}"#.into()));
            let (status, body) = client.invoke("/large").await.unwrap();
            assert_eq!((status, body.len()), (200, (1 << 20) + 2));
            assert_eq!(client.invoke("/huge").await.unwrap().0, 500);
            assert_eq!(client.invoke("/text").await.unwrap().0, 500);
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
    let error = Client::connect(&other).await.err().unwrap();
    assert!(
        matches!(error, InvokeError::Net(NetError::WrongPeer { actual }) if actual == server.id)
    );
    server.stop().await;
    let error = Client::connect(&bare).await.err().unwrap().to_string();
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
        let (_, payload) = aiip::open(&envelope, &server.network.key.public(), now_ms()).unwrap();
        serde_json::from_slice::<Value>(payload).unwrap()
    };
    let (key, other_key) = (&*client.network.key, &Keypair::generate_ed25519());
    let seal = |key, nonce, time, uri: &str| {
        let payload = json!({"uri": uri}).to_string();
        aiip::seal(key, 0, nonce, time, payload.as_bytes()).unwrap()
    };
    let (now, skew, uri) = (now_ms(), 10 * MAX_CLOCK_SKEW_MS, "aiip://did:key:z/a#b");

    let good = seal(key, 0xab, now, uri);
    let expected = json!({"status": 404, "body": {"path": "/a"}, "request": "00000000000000ab"});
    assert_eq!(send(&good).await, expected);

    let oversized = seal(key, 1, now, &"x".repeat(MAX_REQUEST as usize));
    for (request, status, code) in [
        (&good[..], 409, "replayed"),
        (&good[..good.len() - 1], 400, "invalid_envelope"),
        (&[0; Header::LEN], 400, "invalid_envelope"),
        (&oversized[..Header::LEN], 413, "body_too_large"),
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
async fn the_client_refuses_bad_responses() {
    let (server, _, mut incoming) = Node::start(config(TCP, &[])).await;
    let (client, ..) = Node::start(config(TCP, &[])).await;
    let addresses = [server.address.clone()];
    let mut answered_with = async |respond: &dyn Fn(u64) -> Vec<u8>| {
        let answer = async {
            let (_, mut stream) = incoming.streams.recv().await.unwrap();
            let (header, _) = read_envelope(&mut stream, MAX_REQUEST).await.unwrap();
            write_envelope(&mut stream, &respond(header.nonce))
                .await
                .unwrap();
        };
        let invoked = client::invoke(&client.network, server.id, &addresses, "/");
        soon(async { tokio::join!(invoked, answer).0 }).await
    };
    let (key, other_key) = (&*server.network.key, &Keypair::generate_ed25519());
    let seal = |key, time, nonce| {
        let payload = json!({"status": 200, "body": 1, "request": nonce_text(nonce)});
        aiip::seal(key, 0, 0, time, payload.to_string().as_bytes()).unwrap()
    };

    let good = answered_with(&|nonce| seal(key, now_ms(), nonce)).await;
    assert_eq!(good.unwrap(), (200, b"1".into()));
    let unbound = answered_with(&|nonce| seal(key, now_ms(), !nonce)).await;
    assert!(matches!(unbound, Err(InvokeError::WrongRequest)));
    let forged = answered_with(&|nonce| seal(other_key, now_ms(), nonce)).await;
    assert!(matches!(
        forged,
        Err(InvokeError::Envelope(AiipError::BadSignature))
    ));
    let stale = answered_with(&|nonce| seal(key, 0, nonce)).await;
    assert!(matches!(
        stale,
        Err(InvokeError::Envelope(AiipError::Stale(_)))
    ));
    let malformed = answered_with(&|_| aiip::seal(key, 0, 0, now_ms(), b"{}").unwrap()).await;
    assert!(matches!(malformed, Err(InvokeError::Payload(_))));
    let oversized = answered_with(&|nonce| {
        let mut header = Header::parse(seal(key, now_ms(), nonce).first_chunk().unwrap()).unwrap();
        header.payload_len = MAX_RESPONSE as u32;
        header.to_bytes().into()
    })
    .await;
    assert!(matches!(
        oversized,
        Err(InvokeError::Read(ReadError::TooLarge { .. }))
    ));
}
