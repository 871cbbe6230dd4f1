//! `run`: its settings, its ready line and its end.

use super::user::{Running, User, text, utf16};

#[cfg(unix)]
#[tokio::test]
async fn a_node_sets_itself_up_stops_on_either_signal_and_keeps_its_key() {
    let (user, mut dids) = (User::new(), Vec::new());
    for signal in ["INT", "TERM"] {
        let mut node = user.starts_node("").await;
        let suffix = format!("/p2p/{}", text(&node.ready["peer_id"]));
        let listen = node.ready["listen"].as_array().unwrap();
        assert_eq!(listen.len(), 2);
        assert!(listen.iter().all(|at| text(at).ends_with(&suffix)));

        node.signal(signal).await;
        assert_eq!(node.ended().await, Some(0));
        dids.push(node.did);
    }
    let key = user.json("key show share/waymark/node.key").await;
    assert_eq!(dids, [text(&key["did"]), text(&key["did"])]);
}

#[tokio::test]
async fn flags_come_before_variables_and_variables_before_the_file() {
    let user = User::new();
    let settings = "http = '127.0.0.1:0'\ndata = 'state'\ndid = 'did:web:file'\n\
        allow_private = true\npoll-interval = 5\nlisten = ['/ip4/127.0.0.1/tcp/0']\n";
    user.write("etc/waymark.toml", utf16(settings));
    for (flag, variable, did) in [
        ("", None, "did:web:file"),
        ("", Some("did:web:variable"), "did:web:variable"),
        (
            "--did did:web:flag",
            Some("did:web:variable"),
            "did:web:flag",
        ),
    ] {
        let mut command = user.command(&format!("run --json --config etc/waymark.toml {flag}"));
        let mut node = Running::start(command.envs(variable.map(|did| ("WAYMARK_DID", did)))).await;
        assert_eq!(node.did, did);
        assert_eq!(node.ready["listen"].as_array().unwrap().len(), 1);
        node.process.kill().await.unwrap();
    }
    assert!(user.path("etc/state/node.key").exists());
}

#[tokio::test]
async fn a_bad_setting_is_named() {
    let user = User::new();
    for (settings, words) in [
        ("alow_private = true", "the nearest is `allow-private`"),
        ("peers = []", "the nearest is `peer`"),
        (
            "samples = 0",
            "`samples`: expected a whole number, 1 or more",
        ),
        ("poll-interval = '0s'", "more than zero"),
        ("topic = ['a', 'b']", "not a list"),
        ("open = 'perhaps'", "`open`"),
        ("public-url = 'http://a'\npublic_url = 'http://b'", "twice"),
        ("open = true\nmirror", "line 2"),
    ] {
        user.write("a.toml", settings);
        let ran = user.types("run --http 127.0.0.1:0 --config a.toml").await;
        ran.exits(2).says("a.toml").says(words);
    }
    for (flags, words) in [
        ("--config missing.toml", "missing.toml"),
        ("--chunks-per-advertisement 0", "1 or more"),
        ("--peer 127.0.0.1:1", "expected a multiaddr"),
        ("--trust-attester did:web:a=did:web:b", "not a did:key"),
        ("--allow-publisher nobody", "= between them"),
    ] {
        let ran = user.types(&format!("run --http 127.0.0.1:0 {flags}")).await;
        ran.exits(2).says(words);
    }
    assert!(!user.path("share").exists());
}

#[tokio::test]
async fn a_port_that_is_taken_ends_the_run() {
    let user = User::new();
    let node = user.starts_node("").await;
    let taken = node.url.trim_start_matches("http://");
    let ran = user
        .types(&format!("run --data other --http {taken}"))
        .await;
    ran.exits(2).says(taken).says("--http");
}
