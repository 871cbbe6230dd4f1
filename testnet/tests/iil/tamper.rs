//! Changing an answer in every place, one place at a time.

use std::{fs::File, io::Write, sync::LazyLock};

use parking_lot::Mutex;
use rand::{RngExt, rngs::StdRng};
use serde_json::{Value, json};
use waymark_protocol::{
    identity::Did,
    iil::{self, Statement},
};

/// The fields that are advice, and that no proof covers.
const UNPROVED: [&str; 7] = [
    "score",
    "message",
    "status",
    "did",
    "peer_id",
    "witnessed",
    "forks",
];

/// The fields of each object, in the order in which serde would take their values from a list.
const STRUCTS: [&[&str]; 8] = [
    &["round_id", "round_hash", "ippan_time_us"],
    &["witness", "timestamp", "signature"],
    &["handles", "multihashes", "providers", "cursor"],
    &["score", "record", "proof"],
    &["hashid", "kind", "payload"],
    &["finality", "integrity", "inclusion"],
    &["record_hash", "canonicalization"],
    &["topic", "record", "proof", "completeness"],
];

/// Every answer judged, with its verdict, for the JavaScript verifier to agree with.
static CORPUS: LazyLock<Option<Mutex<File>>> = LazyLock::new(|| {
    std::env::var_os("WAYMARK_CORPUS").map(|path| File::create(path).unwrap().into())
});

/// Checks the answers of one node.
pub(super) struct Judge {
    node: Did,
}

impl Judge {
    pub(super) fn new(node: Did) -> Self {
        Self { node }
    }

    pub(super) fn verdict(&self, answer: &(impl ToString + ?Sized)) -> Option<Statement> {
        let (text, node) = (answer.to_string(), &self.node);
        let statement = iil::verify(text.as_bytes(), node)
            .ok()
            .map(|verified| verified.content);
        if let Some(corpus) = &*CORPUS {
            let case = json!({ "node": node, "answer": text, "valid": statement.is_some() });
            corpus
                .lock()
                .write_all(format!("{case}\n").as_bytes())
                .unwrap();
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
                // A proof of absence or of a range covers a gap, so it may also be a true answer to a neighbouring question.
                let asks_another = statement != honest
                    && (place.starts_with("/query/")
                        || is_miss && ["/multihash", "/handle", "/hashid"].contains(&&*place)
                        || is_absent_topic(answer, &place)
                        || ["/cursor", "/next_cursor"].contains(&&*place));
                let unproved = statement == honest && is_unproved(&changed, &place);
                assert!(
                    asks_another || unproved,
                    "a change at {place} went unnoticed in {changed}"
                );
            }
        }
    }
}

/// Whether `place` is a topic that has no record, or a whole item, which a batch may lose.
fn is_absent_topic(answer: &Value, place: &str) -> bool {
    let has_record = |item: &str| answer.pointer(&format!("{item}/record")).is_some();
    match place.strip_suffix("/topic") {
        Some(item) => !has_record(item),
        None => place
            .rsplit_once('/')
            .is_some_and(|(list, _)| list == "/about"),
    }
}

fn is_unproved(changed: &Value, place: &str) -> bool {
    let field = place.rsplit('/').next().unwrap();
    UNPROVED.contains(&field) && !place.contains("/payload/")
        // A cosignature can be left out, but then its witness does not count.
        || place.starts_with("/attestations/") && changed.pointer(place).is_none()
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

/// `answer` with the value at `place` altered, removed, and given another type.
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
    let mut retyped = answer.clone();
    let value = retyped.pointer_mut(place).unwrap();
    *value = of_another_type(value, random);
    vec![altered, removed, retyped]
}

/// What a lenient reader could take for `value`.
fn of_another_type(value: &Value, random: &mut StdRng) -> Value {
    match value {
        Value::Object(fields) => {
            let fits = |names: &&[&str]| fields.keys().all(|name| names.contains(&name.as_str()));
            let names = STRUCTS.into_iter().find(fits).unwrap_or_default();
            names.iter().map(|&name| value[name].clone()).collect()
        }
        Value::Array(items) if items.is_empty() => Value::Null,
        Value::Array(items) => {
            Value::from_iter((0u32..).map(|at| at.to_string()).zip(items.clone()))
        }
        Value::String(text) if random.random() => json!({ text: null }),
        Value::String(_) => json!([value]),
        _ => value.to_string().into(),
    }
}
