//! Answers, and the proofs within them, checked against a small node whose state we know.

mod node;

use std::sync::LazyLock;

use serde_json::{from_slice, json};
use waymark_protocol::{
    canonical_json,
    iil::{self, Statement},
    log::{Checkpoint, Consistency, Fork, History, IndexEvent, Stamp, tree},
    state::{postings, records},
};

use self::node::{CONTEXTS, Node, TOPIC, multihash, range};

static NODE: LazyLock<Node> = LazyLock::new(Node::new);
static TRUTHS: LazyLock<Vec<Statement>> = LazyLock::new(|| {
    let verify = |answer: &Vec<u8>| iil::verify(answer, NODE.key.did()).unwrap().content;
    NODE.answers().iter().map(verify).collect()
});

pub fn check(input: &[u8]) {
    answer(input);
    state(input);
    log(input);
    paths(input);
}

fn answer(input: &[u8]) {
    if let Ok(value) = canonical_json::parse(input) {
        let text = canonical_json::to_string(&value).unwrap();
        assert_eq!(canonical_json::parse(text.as_bytes()).unwrap(), value);
    }
    let Ok(verified) = iil::verify(input, NODE.key.did()) else {
        return;
    };
    assert_eq!(verified.head, NODE.head(2));
    // The proof of a miss also serves the questions next to it.
    match &verified.content {
        Statement::Find(found) => {
            let page = found.cursor..found.next_cursor.unwrap_or(u64::MAX);
            let held = found.multihash == multihash(1) && page.contains(&CONTEXTS[0]);
            assert_eq!(found.files, Vec::from_iter(held.then(|| NODE.file.clone())));
        }
        Statement::Resolve(resolved) if resolved.record.is_none() => {
            assert_ne!(resolved.handle, NODE.handle);
        }
        Statement::Get(got) if got.record.is_none() => {
            assert_ne!(got.hashid, NODE.identity.hashid());
        }
        Statement::Query(queried) => {
            assert!((queried.records.iter()).all(|record| {
                NODE.records
                    .values()
                    .any(|value| value == record.as_bytes())
            }));
            if queried.query.handles.contains(&NODE.handle) {
                let elsewhere = queried.on_other_pages.contains(&NODE.identity.hashid());
                assert!(elsewhere || queried.records.contains(&NODE.identity));
            }
        }
        Statement::About(about) => {
            for (topic, record) in &about.records {
                let held = (*topic == TOPIC).then(|| &NODE.records[&TOPIC.key()][..]);
                assert_eq!(record.as_ref().map(|record| record.as_bytes()), held);
            }
        }
        statement => assert!(TRUTHS.contains(statement)),
    }
}

fn state(input: &[u8]) {
    let roots = NODE.rounds[2].state;
    for (number, held) in [(1, &CONTEXTS[..]), (200, &[])] {
        if let Ok(contexts) = postings::verify(&roots.postings, &range(number), input) {
            assert_eq!(Vec::from_iter(contexts), held);
        }
    }
    for (key, value) in &NODE.records {
        assert!(records::verify_absence(&roots.records, key, input).is_err());
        if records::verify_presence(&roots.records, key, value, input).is_ok() {
            assert_eq!(input, NODE.prove(key));
        }
    }
}

fn log(input: &[u8]) {
    let did = NODE.key.did();
    if let Ok(Ok(head)) = from_slice::<Checkpoint>(input).map(|it| it.verify(did)) {
        assert_eq!(head, NODE.head(head.round.index));
    }
    if let Ok(stamped) = Stamp::from_json(input).and_then(|stamp| stamp.verify(did)) {
        assert!(NODE.events.contains(&stamped.event));
    }
    if let Ok(consistency) = from_slice::<Consistency>(input) {
        assert_ne!(
            consistency.compare(&NODE.head(1), &NODE.head(2)),
            Ok(History::Forked)
        );
    }
    if let Ok(fork) = from_slice::<Fork>(input) {
        assert!(fork.verify(did).is_err(), "an honest node was convicted");
    }
    if let Ok(Ok(event)) = str::from_utf8(input).map(str::parse::<IndexEvent>) {
        assert_eq!(event.to_string().parse().ok(), Some(event));
    }
}

/// The input is a place, the size of a tree, and a path.
fn paths(input: &[u8]) {
    let ([place, size, ..], _) = input.as_chunks() else {
        return;
    };
    let (place, size) = (u64::from_le_bytes(*place), u64::from_le_bytes(*size));
    let (path, _) = input[16..].as_chunks();
    let (leaves, root) = (&NODE.leaves, Some(NODE.root));
    if tree::root_from_inclusion(&leaves[1], place, size, path) == root {
        assert_eq!(path, tree::path(leaves, 1));
    }
    // No path shows that the tree grew from a past that it never had.
    assert_ne!(
        tree::root_from_consistency(&[0; 64], place, size, path),
        root
    );
}

pub fn seeds() -> Vec<Vec<u8>> {
    let consistency = Consistency {
        from: 1,
        to: 2,
        root: NODE.head(1).mth,
        path: vec![tree::leaf_hash(&NODE.leaves[2])],
    };
    let fork = Fork {
        earlier: NODE.checkpoint(1),
        later: NODE.checkpoint(2),
        consistency: consistency.clone(),
    };
    let stamp = Stamp::new(&NODE.events, 1, NODE.checkpoint(2)).unwrap();
    let documents = [
        json!(NODE.checkpoint(2)),
        json!(consistency),
        json!(fork),
        json!(stamp),
    ];
    let path = tree::path(&NODE.leaves, 1).concat();

    let mut seeds = NODE.answers();
    seeds.extend(documents.map(|document| document.to_string().into()));
    seeds.extend([1, 200].map(|number| NODE.prove_postings(number)));
    seeds.extend(NODE.records.keys().map(|key| NODE.prove(key)));
    seeds.push(NODE.prove(b"absent"));
    seeds.push([&[1, 3].map(u64::to_le_bytes).concat(), &path[..]].concat());
    seeds.push(NODE.events[1].data.clone().into());
    seeds
}
