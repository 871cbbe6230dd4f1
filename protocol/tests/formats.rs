//! Canonical JSON and the log's trees, against their vectors.

use serde_json::{Value, json};
use sha2::{Digest, Sha512};
use waymark_protocol::{
    canonical_json,
    iil::Record,
    log::{Event, EventKind, tree},
};

use crate::vectors;

fn read(name: &str) -> Value {
    let bytes = std::fs::read(vectors::folder("formats").join(name)).unwrap();
    serde_json::from_slice(&bytes).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().filter(|list| !list.is_empty()).unwrap()
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn records_have_their_canonical_form_and_hashid() {
    let vectors = read("iil.json");
    for case in list(&vectors["records"]) {
        assert_eq!(
            canonical_json::to_string(&case["record"]).unwrap(),
            case["canonical"]
        );
        let mut record = case["record"].clone();
        record["hashid"] = case["hashid"].clone();
        let record: Record = serde_json::from_value(record).unwrap();
        assert_eq!(json!(record.hashid()), case["hashid"]);
    }
    for refused in list(&vectors["refused"]) {
        assert!(
            canonical_json::parse(refused.as_str().unwrap().as_bytes()).is_err(),
            "{refused}"
        );
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn a_timestamp_has_its_hash() {
    let vectors = read("log.json");
    let text = |field| vectors["timestamp"][field].as_str().unwrap();
    let event = Event {
        kind: EventKind::Timestamp,
        data: text("data").into(),
        timestamp: text("timestamp").parse().unwrap(),
    };
    assert_eq!(hex::encode(event.hash()), text("hash"));
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn trees_have_their_roots_paths_and_addresses() {
    let vectors = read("log.json");
    assert_eq!(hex::encode(tree::root(&[])), vectors["empty_ith"]);
    for case in list(&vectors["trees"]) {
        let size = case["n"].as_u64().unwrap();
        let leaves: Vec<tree::Hash> = (0..size)
            .map(|index| Sha512::digest(format!("leaf {index}")).into())
            .collect();
        assert_eq!(hex::encode(tree::root(&leaves)), case["ith"]);
        for proof in list(&case["proofs"]) {
            let index = proof["m"].as_u64().unwrap();
            assert_eq!(tree::address(index, size), proof["a"]);
            let path: Vec<_> = tree::path(&leaves, index).iter().map(hex::encode).collect();
            assert_eq!(json!(path), proof["path"]);
        }
    }
}
