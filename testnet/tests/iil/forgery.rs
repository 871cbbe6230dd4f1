//! A signed round with whatever records a test likes, and answers from it.

use std::ops::RangeInclusive;

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use waymark_protocol::{
    canonical_json,
    identity::SigningKey,
    iil::{self, Anchor, key},
    log::{Attestation, Checkpoint, Round, Timestamp, TreeHead, tree},
    state::{
        Digest, StateRoot,
        postings::{self, Key, Posting, Prefix, ProofWriter, Subtree},
        records,
    },
    varint,
};

pub(super) const NOW: u64 = 1_800_000_000;
pub(super) const MULTIHASH: &[u8] = b"\x00\x01a";

pub(super) fn signer(seed: u8) -> SigningKey {
    SigningKey::from_seed([seed; 32])
}

pub(super) fn prefixed(bytes: &[u8]) -> Vec<u8> {
    let mut output = Vec::new();
    varint::put_prefixed(&mut output, bytes);
    output
}

/// `object` with `fields` set.
pub(super) fn with(mut object: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().unwrap() {
        object[name] = value.clone();
    }
    object
}

/// A key of the record map, and the hash of its value.
pub(super) type Leaf = (Vec<u8>, Digest);

/// The root over `leaves`, and the path that `key` takes.
pub(super) fn climb(leaves: &[Leaf], key: &[u8]) -> (Digest, Vec<u8>) {
    let first = &leaves[0];
    let differs = |&at: &u16| {
        leaves
            .iter()
            .any(|leaf| records::bit(&leaf.0, at) != records::bit(&first.0, at))
    };
    let Some(at) = (0..400).find(differs) else {
        return (records::leaf_hash(&first.0, &first.1), Vec::new());
    };
    let (right, left): (Vec<_>, _) = leaves
        .iter()
        .cloned()
        .partition(|leaf| records::bit(&leaf.0, at));
    let (left, right) = (climb(&left, key), climb(&right, key));
    let (taken, other) = if records::bit(key, at) {
        (&right, &left)
    } else {
        (&left, &right)
    };
    let path = [&at.to_be_bytes()[..], &other.0, &taken.1].concat();
    (records::fork_hash(at, &left.0, &right.0), path)
}

/// A signed round with any records, in which `MULTIHASH` has the contexts 1 and 2.
pub(super) struct Forgery {
    pub(super) records: Vec<(Vec<u8>, Value)>,
    pub(super) leaves: Vec<Leaf>,
    pub(super) postings: [Posting; 2],
    pub(super) head: TreeHead,
}

impl Forgery {
    pub(super) fn of(records: &[(Vec<u8>, &str, Value)]) -> Self {
        let (mut named, mut leaves) = (Vec::new(), Vec::new());
        for (place, kind, payload) in records {
            let mut record = json!({ "kind": kind });
            record["payload"] = payload.clone();
            let hash = records::value_hash(canonical_json::to_string(&record).unwrap().as_bytes());
            record["hashid"] = hex::encode(hash).into();
            named.push((place.clone(), record));
            leaves.push((place.clone(), hash));
            leaves.push((key::named(&iil::HashId(hash)), records::value_hash(place)));
        }
        let postings = [1, 2].map(|context| Posting {
            key: Key::of(MULTIHASH),
            context,
        });
        let run = Subtree {
            prefix: Prefix::ROOT,
            postings: &postings,
        };
        let round = Round {
            index: 0,
            timestamp: Timestamp::from_micros(NOW * 1_000_000),
            ith: tree::root(&[]),
            state: StateRoot {
                records: climb(&leaves, b"").0,
                postings: postings::runs_hash([&run.hash()]),
            },
        };
        let head = TreeHead {
            round,
            mth: tree::root(&[round.hash()]),
            path: Vec::new(),
        };
        Self {
            records: named,
            leaves,
            postings,
            head,
        }
    }

    pub(super) fn cosignature(&self, witness: u8) -> Attestation {
        Attestation::sign(
            signer(0).did(),
            &self.head,
            &signer(witness),
            self.head.round.timestamp,
        )
    }

    pub(super) fn answer(&self, fields: Value) -> Value {
        let checkpoint = Checkpoint::sign(&self.head, "node.example", &signer(0));
        with(
            json!(Anchor::new(&self.head.round, checkpoint, Vec::new())),
            fields,
        )
    }

    pub(super) fn proved(&self, which: usize) -> Value {
        let (place, record) = &self.records[which];
        let inclusion = [prefixed(place), climb(&self.leaves, place).1].concat();
        let proof = json!({
            "finality": iil::Finality::from(&self.head.round),
            "integrity": { "record_hash": record["hashid"], "canonicalization": canonical_json::NAME },
            "inclusion": BASE64_STANDARD.encode(inclusion),
        });
        let mut proved = json!({ "score": 0, "proof": proof });
        proved["record"] = record.clone();
        proved
    }

    pub(super) fn get(&self) -> Value {
        let hashid = &self.records[0].1["hashid"];
        let path = climb(&self.leaves, &self.leaves[1].0).1;
        let fields = json!({ "hashid": hashid, "completeness": BASE64_STANDARD.encode(path) });
        with(self.answer(fields), self.proved(0))
    }

    pub(super) fn range(&self, contexts: RangeInclusive<u64>) -> Vec<u8> {
        let mut proof = ProofWriter::default();
        let run = Subtree {
            prefix: Prefix::ROOT,
            postings: &self.postings,
        };
        proof.subtree(run, &postings::range(Key::of(MULTIHASH), contexts));
        prefixed(&proof.finish())
    }
}
