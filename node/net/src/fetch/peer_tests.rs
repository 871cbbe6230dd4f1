//! Fetching on libp2p streams, between real swarms on loopback.

use axum::{Router, extract::Path, routing::get};
use futures::future::join_all;
use libp2p::{Multiaddr, PeerId};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::watch,
};

use crate::{
    fetch::{Endpoint, FetchError, Fetcher},
    guard::{Guard, Origin},
    swarm::{
        NetError, Protocol, Protocols, SwarmConfig, http, stream::MAX_INBOUND_PER_PEER, tests::*,
    },
};

/// A node that answers `/<n>` with `n` bytes.
async fn server(config: SwarmConfig) -> Node {
    let (node, incoming, _) = Node::start(config).await;
    let bytes = async |Path(length): Path<usize>| {
        // Gives the server time to notice a half-close before the response is ready.
        tokio::task::yield_now().await;
        "x".repeat(length)
    };
    http::serve(
        incoming,
        Router::new()
            .route("/{length}", get(bytes))
            .route("/zeros", get(super::tests::zeros)),
    );
    node
}

fn fetcher(node: &Node) -> Fetcher {
    Fetcher::new(Guard::default()).with_network(node.network.clone())
}

fn endpoint(peer: PeerId, addresses: &[&Multiaddr]) -> Endpoint {
    let addresses = addresses
        .iter()
        .map(|&it| (it.clone(), Origin::Stranger))
        .collect();
    Endpoint::Libp2p { peer, addresses }
}

#[tokio::test]
async fn a_hundred_requests_at_once() {
    for listen in [TCP, QUIC] {
        let server = server(config(listen, &[])).await;
        let (client, ..) = Node::start(config(listen, &[])).await;
        let (fetcher, endpoint) = (fetcher(&client), endpoint(server.id, &[&server.address]));
        let get = async |path: String, limit| fetcher.get(&endpoint, &path, limit).await;
        let lengths = || (0..99).chain([1 << 20]);
        let bodies = join_all(lengths().map(|length| get(format!("/{length}"), 1 << 20))).await;
        assert!(
            bodies
                .into_iter()
                .map(|body| body.unwrap().len())
                .eq(lengths())
        );
        assert!(matches!(
            get("/11".into(), 10).await,
            Err(FetchError::TooLarge { .. })
        ));
        assert!(matches!(
            get("/a/b".into(), 10).await,
            Err(FetchError::NotFound)
        ));
    }
}

#[tokio::test]
async fn a_client_may_half_close() {
    for listen in [TCP, QUIC] {
        let server = server(config(listen, &[])).await;
        let (client, ..) = Node::start(config(listen, &[])).await;
        let mut stream = client.open(&server, Protocol::Http).await.unwrap();
        stream
            .write_all(b"GET /3 HTTP/1.1\r\nHost: a\r\n\r\n")
            .await
            .unwrap();
        stream.shutdown().await.unwrap();
        let mut response = String::new();
        soon(stream.read_to_string(&mut response)).await.unwrap();
        assert!(
            response.contains("connection: close") && response.ends_with("xxx"),
            "{response}"
        );
    }
}

#[tokio::test]
async fn an_inbound_connection_needs_no_address() {
    let (mut indexer, ..) = Node::start(config(TCP, &[])).await;
    let publisher = server(config(TCP, &[&indexer.address])).await;
    let protocols = Protocols {
        http: true,
        aiip: false,
    };
    assert_eq!(indexer.identified().await, (publisher.id, protocols));
    let body = fetcher(&indexer)
        .get(&endpoint(publisher.id, &[]), "/2", 2)
        .await;
    assert_eq!(body.unwrap(), "xx");
    let unserved = indexer.open(&publisher, Protocol::Aiip).await;
    assert!(matches!(
        unserved,
        Err(NetError::Unsupported(Protocol::Aiip))
    ));
}

#[tokio::test]
async fn strangers_addresses_are_guarded() {
    let server = server(config(TCP, &[])).await;
    let named = server
        .address
        .to_string()
        .replace("ip4/127.0.0.1", "dns/localhost");
    for address in [server.address.clone(), named.parse().unwrap()] {
        for allow_private in [false, true] {
            let guard = Guard { allow_private };
            let (client, ..) = Node::start(SwarmConfig {
                guard,
                ..config(TCP, &[])
            })
            .await;
            match fetcher(&client)
                .get(&endpoint(server.id, &[&address]), "/1", 1)
                .await
            {
                Ok(_) => assert!(allow_private),
                Err(error) => assert!(!allow_private && matches!(error, FetchError::Refused(_))),
            }
        }
    }
}

#[tokio::test]
async fn streams_beyond_a_peers_share_are_reset() {
    let (server, mut incoming, _) = Node::start(config(TCP, &[])).await;
    let (greedy, ..) = Node::start(config(TCP, &[])).await;
    // The client lets go of each stream, and the server of none.
    let mut held = Vec::new();
    for _ in 0..MAX_INBOUND_PER_PEER {
        let _stream = greedy.open(&server, Protocol::Http).await.unwrap();
        held.push(soon(incoming.streams.recv()).await.unwrap());
    }
    if let Ok(mut extra) = greedy.open(&server, Protocol::Http).await {
        assert!(soon(extra.read_u8()).await.is_err());
    }
    let (modest, ..) = Node::start(config(TCP, &[])).await;
    let _stream = modest.open(&server, Protocol::Http).await.unwrap();
    assert_eq!(soon(incoming.streams.recv()).await.unwrap().0, modest.id);
}

#[tokio::test]
async fn the_operators_address_may_be_private() {
    let (server, guard) = (server(config(TCP, &[])).await, Guard::default());
    let (client, ..) = Node::start(SwarmConfig {
        guard,
        ..config(TCP, &[])
    })
    .await;
    let (peer, addresses) = (server.id, vec![(server.address.clone(), Origin::Operator)]);
    let body = fetcher(&client)
        .get(&Endpoint::Libp2p { peer, addresses }, "/1", 1)
        .await;
    assert_eq!(body.unwrap(), "x");
}

#[tokio::test]
async fn gzip_on_a_stream_is_bounded() {
    let server = server(config(TCP, &[])).await;
    let (client, ..) = Node::start(config(TCP, &[])).await;
    let (fetcher, endpoint) = (fetcher(&client), endpoint(server.id, &[&server.address]));
    assert_eq!(
        fetcher.get(&endpoint, "/zeros?9000", 9000).await.unwrap(),
        vec![0; 9000]
    );
    let bomb = fetcher.get(&endpoint, "/zeros?9001", 9000).await;
    assert!(matches!(bomb, Err(FetchError::TooLarge { limit: 9000 })));
}

/// A way to `server` that adds its open connections to `open`.
async fn counted(server: &Node, open: watch::Sender<usize>) -> Endpoint {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let front = format!(
        "/ip4/127.0.0.1/tcp/{}",
        listener.local_addr().unwrap().port()
    );
    let Some(libp2p::multiaddr::Protocol::Tcp(port)) = server.address.iter().nth(1) else {
        unreachable!("the server listens on TCP")
    };
    // It carries one connection at a time.
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            open.send_modify(|open| *open += 1);
            let mut far = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            let _ = tokio::io::copy_bidirectional(&mut near, &mut far).await;
            open.send_modify(|open| *open -= 1);
        }
    });
    endpoint(server.id, &[&front.parse().unwrap()])
}

#[tokio::test]
async fn dialled_connections_make_room_for_one_another() {
    let most_dialled = 3;
    let (client, ..) = Node::start(SwarmConfig {
        most_dialled,
        ..config(TCP, &[])
    })
    .await;
    let (open, mut servers, mut endpoints) = (watch::Sender::new(0), Vec::new(), Vec::new());
    for number in 0..7 {
        servers.push(server(config(TCP, &[])).await);
        endpoints.push(counted(&servers[number], open.clone()).await);
    }
    let (busy, fetcher) = (
        client.open(&servers[0], Protocol::Http).await,
        fetcher(&client),
    );
    let mut busy = busy.unwrap();
    for body in join_all(endpoints[1..].iter().map(|it| fetcher.get(it, "/1", 1))).await {
        assert_eq!(body.unwrap(), "x");
    }
    // Without the bound all six would stay, since peers on the topic never count as idle.
    soon(open.subscribe().wait_for(|open| *open == most_dialled - 1))
        .await
        .unwrap();
    busy.write_all(b"GET /1 HTTP/1.1\r\nHost: a\r\n\r\n")
        .await
        .unwrap();
    assert_eq!(soon(busy.read_u8()).await.unwrap(), b'H');
}
