//! Going just past the limits on requests, connections and rates.

use std::{fs::File, net::SocketAddr};

use futures::future::join_all;
use reqwest::{Response, StatusCode};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};
use waymark_protocol::{
    block::{Block, codec},
    ucan::CONTENT_TYPE,
};

use crate::{
    content::Content,
    fixture::{Rig, key, refused},
};

/// A connection that is spoken on by hand.
struct Line(BufReader<TcpStream>);

impl Line {
    async fn to(rig: &Rig) -> Self {
        let address: SocketAddr = rig.url("").replace("http://", "").parse().unwrap();
        Self(BufReader::new(TcpStream::connect(address).await.unwrap()))
    }

    /// Sends a request's head, and gives the status and the answer's head.
    async fn ask(&mut self, route: &str, headers: &str) -> (u16, String) {
        let request = format!("{route} HTTP/1.1\r\nhost: node\r\n{headers}\r\n");
        self.0.write_all(request.as_bytes()).await.unwrap();
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(self.0.read_line(&mut head).await.unwrap(), 0);
        }
        (head[9..12].parse().unwrap(), head)
    }
}

fn number(response: &Response, header: &str) -> u64 {
    let text = response.headers()[header].to_str().unwrap();
    text.parse().unwrap()
}

async fn stamp_for(rig: &Rig, client: &str) -> Response {
    let post = rig.http.post(rig.url("/api/v1/ts/"));
    let post = post.header("content-type", "application/json");
    let post = post.header("x-forwarded-for", client);
    post.body(r#"{"data": "a"}"#).send().await.unwrap()
}

/// Stamps for the clients that `name` gives, until one is refused.
async fn exhaust(rig: &Rig, name: fn(u8) -> String) -> Response {
    for count in 0..=u8::MAX {
        let response = stamp_for(rig, &name(count)).await;
        if response.status() != StatusCode::OK {
            assert!(count >= 100, "{count}");
            return response;
        }
    }
    panic!("no stamp was refused");
}

#[tokio::test]
async fn a_body_is_refused_on_its_stated_length_before_it_is_sent() {
    let rig = Rig::open().await;
    for (route, content_type, most) in [
        ("POST /", CONTENT_TYPE, 17 << 20),
        ("PUT /announce", "application/cbor", 1 << 20),
        ("POST /iil/query", "application/json", 1 << 20),
        ("POST /api/v1/ts/", "application/json", 4096),
    ] {
        let asking = async |length: u64| {
            let headers = format!(
                "content-type: {content_type}\r\ncontent-length: {length}\r\nexpect: 100-continue\r\n"
            );
            Line::to(&rig).await.ask(route, &headers).await.0
        };
        assert_eq!(asking(most).await, 100, "{route}");
        assert_eq!(asking(most + 1).await, 413, "{route}");
        assert_eq!(asking(1 << 60).await, 413, "{route}");
    }
}

#[tokio::test]
async fn connections_past_the_limit_are_told_when_to_come_back() {
    for (proxies, room, status) in [(vec![], 2, 429), (vec!["127.0.0.0/8"], 8, 503)] {
        let rig = Rig::with(|config| {
            config.max_connections = 8;
            config.trusted_proxies = proxies.iter().map(|it| it.parse().unwrap()).collect();
        })
        .await;
        let mut held = Vec::new();
        for _ in 0..room {
            let mut line = Line::to(&rig).await;
            assert_eq!(line.ask("HEAD /health", "").await.0, 200);
            held.push(line);
        }
        let (refusal, head) = Line::to(&rig).await.ask("GET /health", "").await;
        assert_eq!(refusal, status);
        assert!(head.contains("retry-after: "), "{head}");

        // The client waits as it is told to, by when there is room.
        held.clear();
        rig.client().await;
    }
}

#[tokio::test]
async fn the_api_has_a_rate_that_spares_witnesses() {
    let rig = Rig::open().await;
    let first = rig.get("/api/v1/other").await;
    assert_eq!(number(&first, "x-ratelimit-limit"), 60);
    assert_eq!(number(&first, "x-ratelimit-remaining"), 59);

    let rig = rig.restart_with(|config| config.api_rate = 1).await;
    assert_eq!(rig.get("/api/v1/one").await.status(), StatusCode::NOT_FOUND);
    let refusal = rig.get("/api/v1/another").await;
    assert_eq!(refusal.status(), StatusCode::TOO_MANY_REQUESTS);
    assert!((1..=60).contains(&number(&refusal, "retry-after")));
    for route in ["/api/v1/mth/witnessed", "/api/v1/mth/consistency?from=0"] {
        assert_eq!(rig.get(route).await.status(), StatusCode::OK, "{route}");
    }
}

#[tokio::test]
async fn headers_are_read_only_so_far() {
    let rig = Rig::open().await;
    let padding = |length| format!("x-padding: {}", "a".repeat(length));
    let mut line = Line::to(&rig).await;
    let within = padding(60 << 10) + "\r\n";
    assert_eq!(line.ask("HEAD /health", &within).await.0, 200);

    // Exactly what the node reads, since a socket that is closed with bytes unread is reset.
    let framing = "GET / HTTP/1.1\r\nhost: node\r\nx-padding: \r\n".len();
    let unfinished = padding((64 << 10) - framing);
    assert_eq!(line.ask("GET /", &unfinished).await.0, 431);
}

#[tokio::test]
async fn timestamps_have_a_rate_that_spares_lookups_and_the_log() {
    let rig = Rig::with(|config| config.api_rate = 1).await;
    let first = stamp_for(&rig, "192.0.2.0").await;
    assert_eq!(number(&first, "x-ratelimit-limit"), 100);
    assert_eq!(number(&first, "x-ratelimit-remaining"), 99);

    // With no trusted proxy, naming another client gains nothing.
    let rig = rig.restart().await;
    let refusal = exhaust(&rig, |count| format!("192.0.2.{count}")).await;
    assert_eq!(refusal.status(), StatusCode::TOO_MANY_REQUESTS);
    assert_eq!(number(&refusal, "x-ratelimit-remaining"), 0);
    assert!(number(&refusal, "x-ratelimit-reset") > number(&first, "x-ratelimit-reset") + 500);
    let wait = number(&refusal, "retry-after");
    let body: Value = serde_json::from_slice(&refusal.bytes().await.unwrap()).unwrap();
    assert_eq!(
        (&body["code"], &body["retry_after"]),
        (&json!("rate_limited"), &json!(wait))
    );

    for route in ["/api/v1/mth/current", "/iil/status", "/ipni/v1/ad/head"] {
        let answers = join_all((0..110).map(|_| rig.get(route))).await;
        assert!(answers.iter().all(|it| it.status().is_success()), "{route}");
    }
    rig.client().await.stamp("patience", None).await.unwrap();
}

#[tokio::test]
async fn behind_a_trusted_proxy_each_client_has_its_own_rate() {
    let rig = Rig::with(|config| {
        config.api_rate = 1;
        config.trusted_proxies = vec!["127.0.0.1/32".parse().unwrap()];
    })
    .await;
    let refusal = exhaust(&rig, |count| format!("192.0.2.{count}, 2001:db8::{count}")).await;
    assert_eq!(refusal.status(), StatusCode::TOO_MANY_REQUESTS);
    let other = stamp_for(&rig, "2001:db8:0:1::1").await;
    assert_eq!(number(&other, "x-ratelimit-remaining"), 99);

    let rig = rig.restart_with(|config| config.api_rate = 0).await;
    let unlimited = stamp_for(&rig, "2001:db8::1").await;
    assert_eq!(unlimited.status(), StatusCode::OK);
    assert!(!unlimited.headers().contains_key("x-ratelimit-limit"));
}

#[tokio::test]
async fn a_client_that_reads_no_answers_is_given_no_more_large_ones() {
    let rig = Rig::open().await;
    // Less than a section, and more than a socket's buffers take.
    let content = Content::of(vec![Block::new(codec::RAW, vec![0x81; (8 << 20) - 1024])]);
    rig.offer(&key(1), &content).await.unwrap();
    let route = format!("GET /ipfs/{}?format=raw", content.blocks[0].cid());
    let mut unread = Vec::new();
    for _ in 0..16 {
        let mut line = Line::to(&rig).await;
        assert_eq!(line.ask(&route, "").await.0, 200);
        unread.push(line);
    }
    assert_eq!(Line::to(&rig).await.ask(&route, "").await.0, 429);
    assert!(rig.metadata(&content.blocks[0]).await.is_some());
}

#[tokio::test]
async fn an_index_of_over_a_gibibyte_is_not_read() {
    let (folder, content) = (tempfile::tempdir().unwrap(), Content::new("a", 1));
    let sparse = File::create(folder.path().join(content.index.cid().to_string())).unwrap();
    sparse.set_len((1 << 30) + 1).unwrap();
    let rig = Rig::with(|config| config.sources = vec![folder.path().display().to_string()]).await;
    let (space, claim) = (key(1), content.claim());
    let offer = rig.offer_draft(space.did(), &claim, &[&claim, &content.car]);
    let message = refused(rig.run(&space, offer).await, "IndexNotFound");
    assert!(message.contains("more than 1073741824 bytes"), "{message}");
}
