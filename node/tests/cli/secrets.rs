//! Keys reach neither a log nor a message.

use std::{
    fs::{self, File},
    process::Stdio,
};

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_NO_PAD},
};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio_rustls::rustls::pki_types::{PrivateKeyDer, pem::PemObject};
use waymark_protocol::{
    block::{Block, codec},
    identity::SigningKey,
    ucan::{self, Ability, CONTENT_TYPE, Draft, Request, ability::StoreAdd},
};

use super::{
    tls::{certify, client, trusting},
    user::{Ran, User, text},
};
use crate::{
    fixture::{field, key},
    waiting::in_time,
};

/// The 32 secret bytes of a key, and its file's text for them.
struct Secret {
    bytes: Vec<u8>,
    text: String,
}

impl Secret {
    fn of_key(text: &str) -> Self {
        let bytes = STANDARD.decode(&text.trim()[1..]).unwrap();
        Self {
            bytes: bytes[2..34].into(),
            text: text[4..46].into(),
        }
    }

    /// In PKCS #8, a P-256 key's scalar follows 36 bytes, which fill the first line of PEM.
    fn of_pem(pem: &str) -> Self {
        let der = PrivateKeyDer::from_pem_slice(pem.as_bytes()).unwrap();
        assert_eq!(der.secret_der()[34..36], [4, 32]);
        Self {
            bytes: der.secret_der()[36..68].into(),
            text: pem.lines().nth(2).unwrap()[..24].into(),
        }
    }

    /// Looks for every form that formatting would give it.
    #[track_caller]
    fn assert_not_in(&self, output: &str) {
        let list = |bytes: &[u8]| format!("{bytes:?}").replace(['[', ']'], "");
        let escaped = format!("{:?}", bytes::Bytes::copy_from_slice(&self.bytes));
        for form in [
            self.text.clone(),
            list(self.text.as_bytes()),
            list(&self.bytes),
            hex::encode(&self.bytes),
            hex::encode_upper(&self.bytes),
            STANDARD_NO_PAD.encode(&self.bytes[..30]),
            bs58::encode(&self.bytes).into_string(),
            escaped[2..escaped.len() - 1].into(),
        ] {
            assert_eq!(output.lines().find(|line| line.contains(&form)), None);
        }
    }
}

fn read(user: &User, name: &str) -> String {
    String::from_utf8_lossy(&user.read(name)).into()
}

#[tokio::test]
async fn no_key_or_upload_url_is_logged_at_any_level() {
    let user = User::new();
    certify(&user, "node");
    let peer = user.starts_node("--data peer").await;
    let mut command = user.command(&format!(
        "run --json --data data --http 127.0.0.1:0 --tls-cert node.pem --tls-key node.key --peer {}",
        text(&peer.ready["listen"][0])
    ));
    let command = (command.env("WAYMARK_LOG", "trace,waymark=trace"))
        .stdout(Stdio::piped())
        .stderr(File::create(user.path("log")).unwrap());
    let mut node = command.spawn().unwrap();
    let mut lines = BufReader::new(node.stdout.take().unwrap()).lines();
    let ready = in_time(lines.next_line()).await;
    let mut output = ready.unwrap().unwrap();
    let ready: Value = serde_json::from_str(&output).unwrap();
    let (url, did) = (text(&ready["http"]), text(&ready["did"]));

    let cid = user.write_car("a.car", 3);
    for line in [
        format!("offer a.car --node {url}"),
        format!("admin admit {} --node {url}", key(1).did()),
        format!("find {cid} --node {}", text(&ready["listen"][1])),
    ] {
        let ran = trusting(&user, "node.pem", &line).await;
        output.extend([&*ran.exits(0).stdout, &ran.stderr]);
    }

    let operator = SigningKey::from_secret_text(&read(&user, "data/operator.key")).unwrap();
    let mut secrets = Vec::new();
    for (builder, body) in [(client(&user), "a"), (client(&user).http1_only(), "b")] {
        let (http, link) = (
            builder.build().unwrap(),
            *Block::new(codec::CAR, body.into()).cid(),
        );
        let add = StoreAdd { link, size: 1 }.on(operator.did());
        let add = Draft::new(did.parse().unwrap(), add, None);
        let add = [add.sign(&operator).unwrap()];
        let post = http.post(&url).header("content-type", CONTENT_TYPE);
        let response = post.body(Request::encode(&add)).send().await.unwrap();
        let response = ucan::Response::decode(&response.bytes().await.unwrap()).unwrap();
        let outcome = response.receipt(add[0].cid()).unwrap().outcome();
        let upload: String = field(outcome.result.as_ref().unwrap(), "url");
        for (body, status) in [("?", 400), (body, 200)] {
            let response = http.put(&upload).body(body).send().await.unwrap();
            assert_eq!(response.status(), status);
        }
        let seal = upload.rsplit_once("seal=").unwrap().1;
        secrets.push(Secret {
            bytes: hex::decode(seal).unwrap(),
            text: seal.into(),
        });
    }
    node.kill().await.unwrap();

    output += &read(&user, "log");
    assert!(output.contains("TRACE") && output.contains("libp2p"));
    secrets.extend([
        Secret::of_key(&read(&user, "data/node.key")),
        Secret::of_key(&read(&user, "data/operator.key")),
        Secret::of_pem(&read(&user, "node.key")),
    ]);
    for secret in secrets {
        secret.assert_not_in(&output);
    }
}

#[tokio::test]
async fn a_key_that_is_damaged_or_misplaced_is_not_repeated() {
    let user = User::new();
    certify(&user, "tls");
    let (secret, pem) = (key(7).to_secret_text(), read(&user, "tls.key"));
    user.write("whole.key", &secret);
    user.write("cut.key", &secret[..60]);
    user.write("twice.key", format!("{secret}\n{secret}\n"));
    user.write("cut.pem", &pem[..pem.len() - 40]);
    user.write("path.toml", format!("key = '{secret}'"));
    user.write("bare.toml", format!("key = {secret}"));
    user.write("pem.toml", format!("tls-key = '''{pem}'''"));

    let run = "run --data data --http 127.0.0.1:0";
    let mut commands = Vec::new();
    for file in ["cut.key", "twice.key", "tls.key"] {
        commands.push(user.command(&format!("{run} --key {file}")));
        commands.push(user.command(&format!("key show {file}")));
    }
    for file in ["cut.pem", "whole.key"] {
        commands.push(user.command(&format!("{run} --tls-cert tls.pem --tls-key {file}")));
    }
    for file in ["whole.key", "tls.key"] {
        for line in [
            format!("{run} --config {file}"),
            format!("{run} --tls-cert {file} --tls-key tls.key"),
            format!("delegate show {file}"),
            format!("verify {file} --node-id {}", key(1).did()),
        ] {
            commands.push(user.command(&line));
        }
    }
    for flags in [
        "--config path.toml",
        "--config bare.toml",
        "--config pem.toml",
        &format!("--key {secret}"),
        &format!("--did={secret}"),
    ] {
        commands.push(user.command(&format!("{run} {flags}")));
    }
    for (line, name, value) in [
        (run, "WAYMARK_KEY", &secret),
        ("run --help", "WAYMARK_TLS_KEY", &pem),
        ("key", "WAYMARK_CLIENT_KEY", &secret),
    ] {
        let mut command = user.command(line);
        command.env(name, value);
        commands.push(command);
    }

    let secrets = [Secret::of_key(&secret), Secret::of_pem(&pem)];
    for mut command in commands {
        let ran = Ran::of(&mut command).await;
        assert!(matches!(ran.code, Some(2 | 3)), "{command:?}: {ran:?}");
        for secret in &secrets {
            secret.assert_not_in(&format!("{}{}", ran.stdout, ran.stderr));
        }
    }
    for file in fs::read_dir(user.path("")).unwrap() {
        let name = file.unwrap().file_name();
        assert!(!name.to_string_lossy().starts_with("MgC"));
    }
}
