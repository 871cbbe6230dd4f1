//! What the tests need beside the `ucan` crate: a key for it to sign with, and a node to ask.

use std::{
    env, fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    path::{Path, PathBuf},
    process::{self, Child, Command, Stdio},
    time::Duration,
};

use async_trait::async_trait;
use ed25519_compact::{KeyPair, Seed, Signature};
use serde_json::Value;
use ucan::crypto::KeyMaterial;

const DEADLINE: Duration = Duration::from_secs(120);

/// An Ed25519 key. The `ucan` crate has none of its own.
pub struct Key {
    pair: KeyPair,
    pub did: String,
}

impl Key {
    pub fn new(seed: u8) -> Self {
        let pair = KeyPair::from_seed(Seed::new([seed; 32]));
        let multikey = bs58::encode([&[0xed, 0x01], &pair.pk[..]].concat());
        let did = format!("did:key:z{}", multikey.into_string());
        Self { pair, did }
    }
}

#[async_trait]
impl KeyMaterial for Key {
    fn get_jwt_algorithm_name(&self) -> String {
        "EdDSA".into()
    }

    async fn get_did(&self) -> anyhow::Result<String> {
        Ok(self.did.clone())
    }

    async fn sign(&self, payload: &[u8]) -> anyhow::Result<Vec<u8>> {
        Ok(self.pair.sk.sign(payload, None).to_vec())
    }

    async fn verify(&self, payload: &[u8], signature: &[u8]) -> anyhow::Result<()> {
        Ok((self.pair.pk).verify(payload, &Signature::from_slice(signature)?)?)
    }
}

/// An open `waymark run` in a new folder. Dropping it stops the node and deletes the folder.
pub struct Node {
    process: Child,
    folder: PathBuf,
    url: String,
    pub did: String,
}

impl Node {
    /// `name` tells its folder from those of the other tests.
    pub fn start(name: &str) -> Self {
        let folder = env::temp_dir().join(format!("waymark-ucan-{}-{name}", process::id()));
        fs::create_dir(&folder).unwrap();
        let mut process = waymark(&folder, "run --json --open --data data --http 127.0.0.1:0")
            .env("WAYMARK_LOG", "error")
            .stdout(Stdio::piped())
            .spawn()
            .expect("WAYMARK_BIN names the folder of a built waymark");
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let line = lines.next().expect("the node starts").unwrap();
        let ready: Value = serde_json::from_str(&line).unwrap();
        let [url, did] = ["http", "did"].map(|name| ready[name].as_str().unwrap().to_owned());
        Self {
            process,
            folder,
            url,
            did,
        }
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).unwrap();
    }

    /// Runs `waymark` as the node's operator, and gives the JSON that it prints.
    pub fn command(&self, line: &str) -> Value {
        let mut command = waymark(&self.folder, &format!("{line} --json"));
        let output = command.env("WAYMARK_NODE", &self.url).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Sends one request, such as `POST /path`, and gives the status and the JSON of the response.
    pub fn send(&self, request: &str, headers: &[String], body: &[u8]) -> (u16, Value) {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        let length = format!("Content-Length: {}", body.len());
        let head = [&[format!("{request} HTTP/1.0"), length], headers].concat();
        let head = head.join("\r\n") + "\r\n\r\n";
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        (status, serde_json::from_str(body).unwrap())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        let _ = fs::remove_dir_all(&self.folder);
    }
}

/// The user's own settings and keys are out of its reach.
fn waymark(folder: &Path, line: &str) -> Command {
    let built = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../target/debug");
    let binaries = env::var_os("WAYMARK_BIN").unwrap_or(built.into());
    let mut command = Command::new(PathBuf::from(binaries).join("waymark"));
    command.args(line.split(' ')).current_dir(folder);
    command.env_clear().env("XDG_DATA_HOME", folder);
    command
}
