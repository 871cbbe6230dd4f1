//! What people type or paste means the same, however their editor saved it.

use std::fs::File;

use cid::{Cid, multibase::Base};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::user::{Ran, Running, User, block, text, utf16};

pub(super) fn as_saved(plain: &str) -> Vec<Vec<u8>> {
    let units =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{plain}");
    vec![
        utf16(plain),
        units(&marked, u16::to_be_bytes),
        units(plain, u16::to_le_bytes),
        units(plain, u16::to_be_bytes),
        marked.into(),
        plain.replace('\n', "\r").into(),
        format!(
            "\r\n \t{}",
            plain.replace('\n', " \u{a0}\r\n\r\n\u{200b}  ")
        )
        .into(),
    ]
}

#[tokio::test]
async fn keys_and_delegations_read_the_same_however_saved_or_wrapped() {
    let user = User::new();
    let did = user.new_key("key").await;
    let delegation = user
        .types(&format!("delegate {did} --key key --base64"))
        .await;
    let key = String::from_utf8(user.read("key")).unwrap();
    for (show, plain) in [
        ("key show", &key),
        ("delegate show", &delegation.exits(0).stdout),
    ] {
        let show = format!("{show} saved");
        user.write("saved", plain);
        let expected = user.json(&show).await;
        let (start, end) = plain.split_at(64);
        for bytes in as_saved(&format!("{start}\n{end}")) {
            user.write("saved", bytes);
            assert_eq!(user.json(&show).await, expected);
        }
    }
}

#[tokio::test]
async fn settings_read_the_same_however_saved() {
    let user = User::new();
    for bytes in as_saved("# Café\nhttp = '127.0.0.1:0'\ndid = ' did:web:file '\n") {
        user.write("a.toml", bytes);
        let mut node = Running::start(&mut user.command("run --json --config a.toml")).await;
        assert_eq!(node.did, "did:web:file");
        node.process.kill().await.unwrap();
    }
}

#[tokio::test]
async fn a_fault_that_an_editor_hides_is_named_with_its_line() {
    let user = User::new();
    let undecodable = "not UTF-8 or UTF-16 text, at line 2";
    for (bytes, words) in [
        (&b"#\r\n# Caf\xe9\r\n"[..], undecodable),
        (b"#\0\r\0\0\xd8#\0\n\0", undecodable),
        (b"#\0\n\0#", undecodable),
        ("#\nopen\u{a0}= true".as_bytes(), "invisible U+00A0"),
    ] {
        user.write("a.toml", bytes);
        let ran = user.types("run --http 127.0.0.1:0 --config a.toml").await;
        ran.exits(2).says("line 2").says(words);
    }
}

#[tokio::test]
async fn a_list_of_cids_reads_the_same_however_saved() {
    let user = User::new();
    let node = user.starts_node("").await;
    let find = |what: &str| format!("find {what} --json --node {}", node.url);
    let cids_in = |ran: Ran| {
        let results = serde_json::Deserializer::from_str(&ran.exits(1).stdout).into_iter();
        Vec::from_iter(
            results.map(|result: Result<serde_json::Value, _>| text(&result.unwrap()["cid"])),
        )
    };
    let cids = ["a", "b", "c"].map(|name| block(name).cid().to_string());
    let [a, b, c] = &cids;
    for bytes in as_saved(&format!(
        "# Wanted\n{a}\nipfs://{b}#top\n/ipfs/{c} # the last\n"
    )) {
        user.write("list", bytes);
        assert_eq!(cids_in(user.types(&find("--list list")).await), cids);
    }
    let piped = File::open(user.path("list")).unwrap();
    assert_eq!(
        cids_in(Ran::of(user.command(&find("--list -")).stdin(piped)).await),
        cids
    );

    for (list, words) in [
        (
            format!("{a}\r\n\r\nbafy\r\n"),
            "list: line 3: expected a CID",
        ),
        (format!("ipfs://{a}/ ipfs://{b}/"), "list: line 1"),
        ("# Nothing\n".into(), "it lists no CID"),
    ] {
        user.write("list", list);
        let ran = user.types(&find("--list list")).await;
        assert_eq!(ran.exits(2).says(words).stdout, "");
    }
}

#[tokio::test]
async fn routes_take_any_multibase_and_commands_take_urls() {
    let user = User::new();
    let node = user.starts_node("").await;
    let root: Cid = user.write_car("a.car", 1).parse().unwrap();
    let offered = user.json(&format!("offer a.car --node {}", node.url)).await;
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    for code in "079fFbBcCvVtThkKRZzmMuU🚀".chars() {
        let name = root
            .to_string_of_base(Base::from_code(code).unwrap())
            .unwrap();
        let name = utf8_percent_encode(&name, NON_ALPHANUMERIC);
        for route in ["cid", "iil/find", "routing/v1/providers", "ipfs"] {
            let url = format!("{}/{route}/{name}?format=raw", node.url);
            assert_eq!(
                client.get(&url).send().await.unwrap().status(),
                200,
                "{url}"
            );
        }
    }

    let car = text(&offered["car"]);
    user.json(&format!(
        "retract https://{car}.ipfs.gateway.example/?a#b --node {}",
        node.url
    ))
    .await;
    user.types(&format!("find {root} --node {}", node.url))
        .await
        .exits(1);
}

#[tokio::test]
async fn a_misspelt_variable_is_named() {
    let user = User::new();
    user.new_key("key").await;
    let mut command = user.command("key show key");
    let right = [
        ("WAYMARK_LOG", "info"),
        ("WAYMARK_MIRROR", "true"),
        ("WAYMARK_IIL_MAX_BODY_BYTES", "1MiB"),
    ];
    assert_eq!(Ran::of(command.envs(right)).await.exits(0).stderr, "");
    let ran = Ran::of(command.env("WAYMARK_ALOW_PRIVATE", "true")).await;
    ran.exits(0)
        .says("no setting WAYMARK_ALOW_PRIVATE; the nearest is WAYMARK_ALLOW_PRIVATE");
}
