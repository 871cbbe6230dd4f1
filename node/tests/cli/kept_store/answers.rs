//! Questions to a node on the full store, and what the released program answered.

use std::{fs, path::PathBuf};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use waymark_protocol::{block::sha256, ucan::CONTENT_TYPE};

use super::{OPERATOR, publisher::http_client, stores};
use crate::{
    cli::{
        user::{Running, User, copy_folder},
        witness::at,
    },
    fixture::key,
};

/// Nothing in the store may lapse, or be hidden, while the tests that read it are in use.
pub(super) const CENTURY: &str = "36500d";

pub(super) fn full_store() -> PathBuf {
    stores().join("format-1-full")
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Question {
    /// A path to get.
    Get(String),
    /// A path to get, whose answer must also pass `waymark verify`.
    Prove(String),
    /// A command, which checks its own proofs.
    Run(String),
    /// A request that was sent before, in base64. A repeat gets the stored receipt.
    Repeat(String),
}

impl Question {
    /// The status or exit code, and the body. A body that is not JSON is given by its hash.
    pub(super) async fn ask(&self, user: &User, node: &Running) -> Value {
        let http = http_client().unwrap();
        let request = match self {
            Self::Run(line) => {
                let ran = user.types(&format!("{line} --json {}", at(node))).await;
                assert!(!ran.stdout.is_empty(), "{line}: {ran:#?}");
                return json!([ran.code, ran.json()]);
            }
            Self::Get(path) | Self::Prove(path) => http.get(format!("{}{path}", node.url)),
            Self::Repeat(request) => (http.post(&node.url))
                .header("content-type", CONTENT_TYPE)
                .body(BASE64_STANDARD.decode(request).unwrap()),
        };
        let response = request.send().await.unwrap();
        let (status, body) = (response.status(), response.bytes().await.unwrap());
        if let Self::Prove(path) = self {
            user.write("answer", &body);
            let verify = format!("verify answer --node-id {}", node.did);
            let verified = user.types(&verify).await;
            assert!(
                matches!(verified.code, Some(0 | 1)),
                "{path}: {verified:#?}"
            );
        }
        let hash = |_| json!(hex::encode(sha256(&body)));
        let body = serde_json::from_slice(&body).unwrap_or_else(hash);
        json!([status.as_u16(), body])
    }
}

/// The file beside the store. Its first line is the node's secret key, which `db restore` chose
/// and which signs nothing else. Each later line is a question with its answer.
pub(super) struct Recording {
    pub(super) node_key: String,
    pub(super) answers: Vec<(Question, Value)>,
}

impl Recording {
    fn path() -> PathBuf {
        full_store().with_extension("jsonl")
    }

    pub(super) fn read() -> Self {
        let text = fs::read_to_string(Self::path()).unwrap();
        let mut lines = text.lines();
        Self {
            node_key: serde_json::from_str(lines.next().unwrap()).unwrap(),
            answers: Vec::from_iter(lines.map(|line| serde_json::from_str(line).unwrap())),
        }
    }

    pub(super) fn write(&self) {
        let mut text = format!("{}\n", json!(self.node_key));
        for answer in &self.answers {
            text += &format!("{}\n", json!(answer));
        }
        fs::write(Self::path(), text).unwrap();
    }

    /// Checks the store, restores it to `node`, and starts a node there.
    ///
    /// The stored publishers had loopback ports that may be anyone's by now. Without
    /// `--allow-private` the node dials none of them, and with `--listen` it does not take its
    /// stored ports again.
    pub(super) async fn start_node(&self, user: &User, flags: &str) -> Running {
        copy_folder(&full_store(), &user.path("backup"));
        user.json("db check --data backup").await;
        user.json("db restore backup --keep-key --data node").await;
        user.write("node/node.key", &self.node_key);
        user.write("node/operator.key", key(OPERATOR).to_secret_text());
        let always = "--data node --mirror --api-rate 0 --listen /ip4/127.0.0.1/tcp/0";
        let flags = format!("{always} --hide-after {CENTURY} --drop-after {CENTURY} {flags}");
        user.starts_node(&flags).await
    }
}

/// The places at which `answer` differs from `recorded`. An object may have gained fields.
pub(super) fn differences(place: &str, recorded: &Value, answer: &Value) -> Vec<String> {
    match (recorded, answer) {
        (Value::Object(recorded), Value::Object(answer)) => (recorded.iter())
            .flat_map(|(name, recorded)| match answer.get(name) {
                Some(answer) => differences(&format!("{place}/{name}"), recorded, answer),
                None => vec![format!("{place}/{name} is missing")],
            })
            .collect(),
        (Value::Array(recorded), Value::Array(answer)) if recorded.len() == answer.len() => {
            (recorded.iter().zip(answer).enumerate())
                .flat_map(|(index, (old, new))| differences(&format!("{place}/{index}"), old, new))
                .collect()
        }
        _ if recorded == answer => Vec::new(),
        _ => vec![format!("{place} was {recorded}, and is {answer}")],
    }
}

#[test]
fn an_answer_may_gain_a_field_and_change_nothing_else() {
    let recorded = json!({ "list": [1, { "empty": null }] });
    let count = |answer| differences("", &recorded, &answer).len();
    assert_eq!(
        count(json!({ "list": [1, { "empty": null, "new": 2 }] })),
        0
    );
    assert_eq!(count(json!({ "list": [2, { "empty": null }] })), 1);
    assert_eq!(count(json!({ "list": [1, {}] })), 1);
    assert_eq!(count(json!({ "list": [1, { "empty": null }, 3] })), 1);
}
