//! Changing an answer in every place, one place at a time.

use std::{fs::File, io::Write};

use rand::{RngExt, rngs::StdRng};
use serde_json::{Value, json};
use waymark_protocol::{
    identity::Did,
    iil::{self, Statement},
};

/// The fields that are advice, and that no proof covers.
const UNPROVED: [&str; 5] = ["score", "message", "status", "did", "peer_id"];

/// Checks answers, and writes each with its verdict to the file that
/// `WAYMARK_CORPUS` names, for the JavaScript verifier to agree with.
pub(super) struct Judge {
    pub(super) node: Did,
    corpus: Option<File>,
}

impl Judge {
    pub(super) fn new(node: Did) -> Self {
        let corpus = std::env::var_os("WAYMARK_CORPUS").map(|path| File::create(path).unwrap());
        Self { node, corpus }
    }

    pub(super) fn verdict(&self, answer: &Value) -> Option<Statement> {
        let text = answer.to_string();
        let statement = iil::verify(text.as_bytes(), &self.node)
            .ok()
            .map(|verified| verified.content);
        if let Some(mut corpus) = self.corpus.as_ref() {
            let case = json!({ "node": self.node, "answer": text, "valid": statement.is_some() });
            corpus.write_all(format!("{case}\n").as_bytes()).unwrap();
        }
        statement
    }

    /// Asserts that no change to a proved field of `answer` verifies.
    pub(super) fn assert_tamper_proof(&self, answer: &Value, random: &mut StdRng) {
        let honest = self.verdict(answer).unwrap();
        let is_miss = answer.get("code").is_some();
        for place in places(answer, "") {
            for changed in changes(answer, &place, random) {
                let Some(statement) = self.verdict(&changed) else {
                    continue;
                };
                // A proof of absence covers a gap, so it may also be a true answer to a neighbouring question.
                let asks_another = statement != honest
                    && (place.starts_with("/query/")
                        || is_miss && ["/multihash", "/handle", "/hashid"].contains(&&*place));
                let unproved = statement == honest && is_unproved(answer, &place);
                assert!(
                    asks_another || unproved,
                    "a change at {place} went unnoticed in {changed}"
                );
            }
        }
    }
}

fn is_unproved(answer: &Value, place: &str) -> bool {
    let field = place.rsplit('/').next().unwrap();
    UNPROVED.contains(&field) && !place.contains("/payload/")
        // A cosignature can be left out, but then its witness does not count.
        || place.rsplit_once('/').unwrap().0 == "/attestations" && answer.pointer(place).is_some()
}

/// The JSON pointer of every value under `value`.
fn places(value: &Value, at: &str) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(fields) => fields
            .iter()
            .map(|(name, child)| (format!("{at}/{name}"), child))
            .collect(),
        Value::Array(items) => (0..)
            .zip(items)
            .map(|(index, child)| (format!("{at}/{index}"), child))
            .collect(),
        _ => Vec::new(),
    };
    children
        .into_iter()
        .flat_map(|(place, child)| [vec![place.clone()], places(child, &place)].concat())
        .collect()
}

/// `answer` with the value at `place` altered, and with it removed.
fn changes(answer: &Value, place: &str, random: &mut StdRng) -> Vec<Value> {
    let (mut altered, mut removed) = (answer.clone(), answer.clone());
    match altered.pointer_mut(place).unwrap() {
        Value::Bool(flag) => *flag = !*flag,
        Value::Number(number) => *number = (number.as_u64().unwrap() + 1).into(),
        Value::String(text) if !text.is_empty() => {
            let index = random.random_range(0..text.len());
            let other = if &text[index..=index] == "b" {
                "c"
            } else {
                "b"
            };
            text.replace_range(index..=index, other);
        }
        Value::Array(items) if !items.is_empty() => items.push(items[0].clone()),
        other => *other = json!("AAAA"),
    }
    let (parent, name) = place.rsplit_once('/').unwrap();
    match removed.pointer_mut(parent).unwrap() {
        Value::Array(items) => drop(items.remove(name.parse().unwrap())),
        parent => drop(parent.as_object_mut().unwrap().remove(name)),
    }
    vec![altered, removed]
}
