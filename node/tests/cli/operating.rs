//! What an operator sees: a clean stop, logs and `status`.

use std::process::Stdio;

use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::user::{Running, User, text};
use crate::waiting::{eventually, in_time};

const STAMP: &str = r#"{"data":"in flight"}"#;

async fn connect(node: &Running) -> TcpStream {
    TcpStream::connect(node.url.trim_start_matches("http://"))
        .await
        .unwrap()
}

/// A request for a timestamp, whose body the node is waiting for.
async fn in_flight(node: &Running) -> TcpStream {
    let mut socket = connect(node).await;
    let head = format!(
        "POST /api/v1/ts/ HTTP/1.1\r\nHost: node\r\nContent-Type: application/json\r\n\
        Accept: application/json\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        STAMP.len()
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    let mut interim = [0; 25];
    socket.read_exact(&mut interim).await.unwrap();
    assert_eq!(&interim, b"HTTP/1.1 100 Continue\r\n\r\n");
    socket
}

async fn rest(mut socket: impl AsyncReadExt + Unpin) -> String {
    let mut rest = String::new();
    let read = in_time(socket.read_to_string(&mut rest)).await;
    read.unwrap();
    rest
}

fn json_lines(log: &str) -> Vec<Value> {
    Vec::from_iter(
        log.lines()
            .map(|line| serde_json::from_str(line).expect(line)),
    )
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_answers_requests_in_flight_and_tells_the_supervisor() {
    let user = User::new();
    let supervisor = tokio::net::UnixDatagram::bind(user.path("notify")).unwrap();
    let told = async || {
        let mut message = Vec::with_capacity(64);
        in_time(supervisor.recv_buf(&mut message)).await.unwrap();
        String::from_utf8(message).unwrap()
    };
    let mut run =
        user.command("run --json --http 127.0.0.1:0 --metrics 127.0.0.1:0 --stop-timeout 1h");
    let mut node = Running::start(run.env("NOTIFY_SOCKET", user.path("notify"))).await;
    assert_eq!(told().await, "READY=1");
    let http = reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
    let monitor = text(&node.ready["metrics"]).replace("/metrics", "");
    let probe = async |route: &str| {
        let response = http.get(format!("{monitor}/{route}")).send().await.unwrap();
        (response.status().as_u16(), response.text().await.unwrap())
    };
    assert_eq!(probe("ready").await.0, 200);
    let (idle, mut busy) = (connect(&node).await, in_flight(&node).await);

    node.signal("TERM").await;
    assert_eq!(told().await, "STOPPING=1");
    assert_eq!(rest(idle).await, "");
    let (status, body) = probe("ready").await;
    assert!(status == 503 && body.contains("stopping"), "{body}");
    assert_eq!(probe("health").await.0, 200);

    busy.write_all(STAMP.as_bytes()).await.unwrap();
    let answer = rest(busy).await;
    assert!(
        answer.starts_with("HTTP/1.1 200") && answer.ends_with('}'),
        "{answer}"
    );
    assert_eq!(node.ended().await, Some(0));
}

#[cfg(unix)]
#[tokio::test]
async fn a_stalled_request_is_cut_off_and_the_json_log_says_so() {
    let user = User::new();
    let mut run = user.command("run --json --http 127.0.0.1:0 --log-format json --stop-timeout 0");
    let mut node = Running::start(run.env("WAYMARK_LOG", "info").stderr(Stdio::piped())).await;
    let _stalled = in_flight(&node).await;
    node.signal("TERM").await;
    assert_eq!(node.ended().await, Some(0));

    let log = json_lines(&rest(node.process.stderr.take().unwrap()).await);
    let logged = |field: &str, value: Value| log.iter().find(|line| line[field] == value).unwrap();
    assert_eq!(
        logged("message", json!("started"))["peer_id"],
        node.ready["peer_id"]
    );
    assert_eq!(logged("level", json!("WARN"))["connections"], 1);
    assert_eq!(log.last().unwrap()["message"], "stopped");
}

#[tokio::test]
async fn a_failure_to_start_is_in_the_json_log() {
    let user = User::new();
    let node = user.starts_node("").await;
    let taken = node.url.trim_start_matches("http://");
    let run = format!("run --data other --http 127.0.0.1:0 --metrics {taken} --log-format json");
    let log = json_lines(&user.types(&run).await.exits(2).stderr);
    assert_eq!(log[0]["level"], "ERROR");
    assert!(text(&log[0]["message"]).contains(&format!("metrics on {taken}")));
    user.types("run --log-format xml")
        .await
        .exits(2)
        .says("text or json");
}

#[tokio::test]
async fn status_shows_both_ends_of_a_chain_over_either_transport() {
    let user = User::new();
    let publisher = user.starts_node("--data one --open").await;
    let (id, address) = (
        text(&publisher.ready["peer_id"]),
        text(&publisher.ready["listen"][0]),
    );
    let follower = user
        .starts_node(&format!("--data two --peer {address}"))
        .await;
    let cid = user.write_car("a.car", 1234);
    user.json(&format!("offer a.car --data one --node {}", publisher.url))
        .await;
    user.retries(&format!("find {cid} --node {}", follower.url))
        .await;

    let status = format!("status --node {}", follower.url);
    eventually(async || user.json(&status).await["peers"][0].as_object().map(drop)).await;
    let shown = user.types(&status).await;
    (shown.exits(0))
        .prints("health         ready")
        .prints("entries        1,234")
        .prints(&format!("synced         {id}: lag 0, gaps 0, skipped 0"))
        .prints(&format!("configured     {id}"));
    assert!(!shown.stdout.contains("applied"));
    user.types(&format!("{status} --all"))
        .await
        .prints("applied");

    let shown = user.types(&format!("status --node {address}")).await;
    let reader = text(&follower.ready["peer_id"]);
    shown.exits(0).prints(&format!("up to date     {reader}"));
}

#[tokio::test]
async fn status_cuts_a_long_list_but_its_json_does_not() {
    let user = User::new();
    let node = user.starts_node("").await;
    for seed in 1..=7 {
        let publisher = crate::fixture::key(seed).peer_id();
        user.json(&format!("admin block {publisher} --node {}", node.url))
            .await;
    }
    let status = format!("status --node {}", node.url);
    let rows = async |line: &str| user.types(line).await.stdout.matches("blocked  ").count();
    assert_eq!(
        (rows(&status).await, rows(&format!("{status} --all")).await),
        (5, 7)
    );
    user.types(&status)
        .await
        .prints("and 2 more")
        .prints("in all         7 blocked");
    assert_eq!(
        user.json(&status).await["publishers"]
            .as_array()
            .unwrap()
            .len(),
        7
    );
}
