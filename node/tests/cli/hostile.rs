//! Nothing that a node or a publisher says can steer the terminal.

use std::{
    env,
    process::Stdio,
    sync::{
        Arc,
        atomic::{AtomicIsize, Ordering::SeqCst},
    },
};

use axum::{
    Router,
    http::{StatusCode, Uri},
};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
};
use waymark_protocol::ipni::Announce;

use super::user::{Ran, User, block, serve, text};
use crate::{fixture::key, waiting::in_time};

/// Clears the screen, sets the title, overwrites the line, forges another, and reverses it.
const STEERING: &str = "MARK\x1b[2J\x1b]0;x\x07\u{9b}1m\r\x08\x7f\nforged\u{202e}\u{200f}";

/// Gives whether the text was shown at all.
#[track_caller]
fn assert_harmless(printed: &str) -> bool {
    let steers = |c: char| c != '\n' && (c.is_control() || "\u{202e}\u{200f}".contains(c));
    let is_harmless = !printed.contains(steers) && !printed.contains("\nforged");
    assert!(is_harmless, "{printed:?}");
    printed.contains("MARK")
}

#[track_caller]
fn shown(ran: &Ran) -> bool {
    assert!(matches!(ran.code, Some(0..=3)), "{ran:#?}");
    assert_harmless(&ran.stdout) | assert_harmless(&ran.stderr)
}

fn http() -> reqwest::Client {
    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    http.build().unwrap()
}

async fn get(url: &str) -> Vec<u8> {
    let reply = http().get(url).send().await.unwrap();
    reply.bytes().await.unwrap().into()
}

#[tokio::test]
async fn a_nodes_errors_are_spelt_out() {
    let user = User::new();
    let node = user.starts_node("").await;
    let (cid, did) = (user.write_car("a.car", 1), &node.did);
    let status = get(&format!("{}/iil/status", node.url)).await;
    let hostile = async move |uri: Uri| match uri.path() {
        "/iil/status" => (StatusCode::OK, status.clone()),
        _ => {
            let error = json!({ "code": STEERING, "message": STEERING });
            (StatusCode::BAD_REQUEST, error.to_string().into())
        }
    };
    let url = serve(Router::new().fallback(hostile)).await;
    for line in [
        "offer a.car",
        "offer a.car a.car --json",
        &format!("retract {cid}"),
        &format!("find {cid} {cid}"),
        &format!("find {cid} --json"),
        "status",
        "audit",
        "stamp a.car",
        "identity resolve @alice.ipn",
        &format!("identity reputation {did}"),
        &format!("admin admit {did}"),
    ] {
        let ran = user.types(&format!("{line} --node {url}")).await;
        assert!(shown(ran.exits(2)), "{line}: {ran:#?}");
    }
}

/// Poisons the string at which `countdown` reaches zero.
fn poison(value: &mut Value, countdown: &AtomicIsize) {
    match value {
        Value::String(text) if countdown.fetch_sub(1, SeqCst) == 0 => text.push_str(STEERING),
        Value::Array(items) => items.iter_mut().for_each(|it| poison(it, countdown)),
        Value::Object(fields) => fields.values_mut().for_each(|it| poison(it, countdown)),
        _ => {}
    }
}

#[tokio::test]
async fn each_string_of_an_answer_is_spelt_out() {
    let user = User::new();
    let node = user.starts_node("").await;
    let cid = user.write_car("a.car", 1);
    user.json(&format!("offer a.car --node {}", node.url)).await;
    let countdown = Arc::new(AtomicIsize::new(0));
    let (left, honest) = (Arc::clone(&countdown), node.url.clone());
    let hostile = async move |uri: Uri| {
        let mut answer = serde_json::from_slice(&get(&format!("{honest}{uri}")).await).unwrap();
        poison(&mut answer, &left);
        answer.to_string()
    };
    let url = serve(Router::new().fallback(hostile)).await;
    let mut times_shown = 0;
    for line in ["status", "providers", &format!("find {cid}")] {
        for position in 0.. {
            countdown.store(position, SeqCst);
            let ran = user.types(&format!("{line} --node {url}")).await;
            times_shown += usize::from(shown(&ran));
            if countdown.load(SeqCst) >= 0 {
                ran.exits(0);
                break;
            }
        }
    }
    assert!(times_shown > 0);
}

#[tokio::test]
async fn what_a_stranger_signed_or_a_script_passed_on_is_spelt_out() {
    let user = User::new();
    let node = user.starts_node("").await;
    let at = format!("--node {}", node.url);
    let mut register = user.command(&format!("identity register @eve.ipn {at} --metadata"));
    shown(
        Ran::of(register.arg(format!("bio={STEERING}")))
            .await
            .exits(0),
    );
    let resolve = format!("identity resolve @eve.ipn --save saved {at}");
    for line in [resolve, format!("verify saved --node-id {}", node.did)] {
        assert!(shown(user.types(&line).await.exits(0)), "{line}");
    }
    for line in ["find", "offer"] {
        let mut command = user.command(&format!("{line} {at}"));
        // Clap strips nothing when it writes in colour.
        let ran = Ran::of(command.arg(STEERING).env("CLICOLOR_FORCE", "1")).await;
        assert!(shown(ran.exits(2)), "{ran:#?}");
    }
}

#[tokio::test]
async fn a_publisher_cannot_write_in_the_log() {
    let user = User::new();
    let head = async || json!({ STEERING: 1 }).to_string();
    let publisher = serve(Router::new().fallback(head)).await;
    let mut run = user.command("run --json --http 127.0.0.1:0 --allow-private");
    let run = run.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut node = run.env("WAYMARK_LOG", "debug").spawn().unwrap();
    let mut ready = BufReader::new(node.stdout.take().unwrap()).lines();
    let ready = in_time(ready.next_line()).await.unwrap();
    let url = text(&serde_json::from_str::<Value>(&ready.unwrap()).unwrap()["http"]);

    let (port, peer) = (publisher.rsplit(':').next().unwrap(), key(1).peer_id());
    let address = format!("/ip4/127.0.0.1/tcp/{port}/http/p2p/{peer}");
    let announce = Announce {
        head: *block("head").cid(),
        addresses: vec![address.parse().unwrap()],
        extra_data: STEERING.into(),
        original_peer: None,
    };
    let put = http()
        .put(format!("{url}/announce"))
        .body(announce.to_cbor());
    assert_eq!(put.send().await.unwrap().status(), 204);
    let mut log = BufReader::new(node.stderr.take().unwrap()).lines();
    let quoted = async {
        loop {
            let line = log.next_line().await.unwrap().unwrap();
            if assert_harmless(&line) {
                return line;
            }
        }
    };
    assert!(in_time(quoted).await.contains("forged"));
}

/// A process has one logger, so this test runs itself in another.
#[tokio::test]
async fn the_log_spells_out_messages_fields_and_spans() {
    const CHILD: &str = "LOG_AS_A_CHILD";
    if env::var_os(CHILD).is_some() {
        waymark::cli::start_logging("info").unwrap();
        let _span = tracing::warn_span!(target: "waymark", "peer", name = %STEERING).entered();
        return tracing::warn!(target: "waymark", reason = %STEERING, "it said {STEERING}");
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args([
        "the_log_spells_out_messages_fields_and_spans",
        "--nocapture",
    ]);
    let ran = Ran::of(child.env_clear().env(CHILD, "1")).await;
    assert_harmless(&ran.exits(0).stderr);
    assert_eq!(ran.stderr.matches("MARK").count(), 3, "{ran:#?}");
}
