//! An honest node of three rounds, with one file, its provider, one identity and one schema.

use std::{collections::BTreeMap, ops::RangeInclusive};

use serde_json::json;
use waymark_protocol::{
    identity::SigningKey,
    iil::{
        AboutAnswer, Anchor, FileRecord, FindAnswer, GetAnswer, Handle, HashId, IdentityRecord,
        Lookup, Matches, ProvedRecord, Query, QueryAnswer, Record, ResolveAnswer, ServiceRecord,
        Topic, Uid, key,
    },
    log::{Attestation, Checkpoint, Event, EventKind, Round, Timestamp, TreeHead, tree},
    state::{
        Digest, StateRoot,
        postings::{self, Key, Posting, Prefix, ProofWriter, Subtree},
        records::{self, Path},
    },
};

use crate::link;

/// The contexts that hold multihash 1. The second is retired.
pub const CONTEXTS: [u64; 2] = [1, 2];

/// The one topic that has a record.
pub const TOPIC: Topic = Topic::Schema(Uid([1; 32]));

pub fn multihash(number: u8) -> Vec<u8> {
    link(number).hash().to_bytes()
}

pub fn range(number: u8) -> RangeInclusive<Posting> {
    postings::range(Key::of(&multihash(number)), 0..=u64::MAX)
}

pub struct Node {
    pub key: SigningKey,
    pub file: FileRecord,
    pub handle: Handle,
    pub identity: Record,
    pub records: BTreeMap<Vec<u8>, Vec<u8>>,
    postings: Vec<Posting>,
    pub events: Vec<Event>,
    pub rounds: [Round; 3],
    pub leaves: [tree::Hash; 3],
    pub root: tree::Hash,
}

impl Node {
    pub fn new() -> Self {
        let provider = crate::key(1).peer_id().to_base58();
        let (mut file, mut service) = (FileRecord::default(), ServiceRecord::default());
        (file.provider, service.provider) = (provider.clone(), provider.clone());
        let handle: Handle = "@name.ipn".parse().unwrap();
        let identity = IdentityRecord::new(handle.clone(), crate::key(1).did().clone());
        let identity = Record::new(&identity).unwrap();
        let records = BTreeMap::from([
            (
                key::file(CONTEXTS[0]),
                Record::new(&file).unwrap().as_bytes().into(),
            ),
            (
                key::service(&provider),
                Record::new(&service).unwrap().as_bytes().into(),
            ),
            (key::identity(&handle), identity.as_bytes().into()),
            (TOPIC.key(), br#"{"kind":"schema","payload":{}}"#.into()),
            (key::named(&identity.hashid()), key::identity(&handle)),
        ]);

        // Enough retired postings to fork the tree.
        let held = (1..48)
            .map(|number| (number, CONTEXTS[1]))
            .chain([(1, CONTEXTS[0])]);
        let mut postings = Vec::from_iter(held.map(|(number, context)| Posting {
            key: Key::of(&multihash(number)),
            context,
        }));
        postings.sort();
        let state = StateRoot {
            records: root(&Vec::from_iter(&records)),
            postings: postings::runs_hash([&run(&postings).hash()]),
        };

        let timestamp = Timestamp::from_micros(1_700_000_000_000_000);
        let removal = format!("{provider} {} removed {provider} YWJj", link(1));
        let events = [
            (EventKind::Timestamp, "text".into()),
            (EventKind::Advertisement, removal),
        ]
        .map(|(kind, data)| Event {
            kind,
            data,
            timestamp,
        });
        let ith = tree::root(&events.each_ref().map(Event::hash));
        let rounds = [0, 1, 2].map(|index| Round {
            index,
            timestamp,
            ith,
            state,
        });
        let leaves = rounds.each_ref().map(Round::hash);
        Self {
            key: crate::key(0),
            file,
            handle,
            identity,
            records,
            postings,
            events: events.into(),
            rounds,
            leaves,
            root: tree::root(&leaves),
        }
    }

    pub fn head(&self, index: u64) -> TreeHead {
        let leaves = &self.leaves[..=index as usize];
        TreeHead {
            round: self.rounds[index as usize],
            mth: tree::root(leaves),
            path: tree::path(leaves, index),
        }
    }

    pub fn checkpoint(&self, index: u64) -> Checkpoint {
        Checkpoint::sign(&self.head(index), "node.example", &self.key)
    }

    pub fn prove_postings(&self, number: u8) -> Vec<u8> {
        let mut writer = ProofWriter::default();
        writer.subtree(run(&self.postings), &range(number));
        writer.finish()
    }

    /// The proof that `key` is present, or that it is absent.
    pub fn prove(&self, key: &[u8]) -> Vec<u8> {
        let entries = Vec::from_iter(&self.records);
        let (mut entries, mut path) = (&entries[..], Path::default());
        while let Some((bit, halves)) = fork(entries) {
            let side = usize::from(records::bit(key, bit));
            path.push(bit, root(halves[1 - side]));
            entries = halves[side];
        }
        match entries[0] {
            (found, _) if found == key => path.prove_presence(),
            (other, value) => path.prove_absence(other, value),
        }
    }

    fn proved(&self, key: &[u8]) -> ProvedRecord {
        let record = Record::from_stored(self.records[key].clone()).unwrap();
        ProvedRecord::new(&self.rounds[2], key, record, &self.prove(key))
    }

    /// A hit and a miss of each kind.
    pub fn answers(&self) -> Vec<Vec<u8>> {
        let (head, did) = (self.head(2), self.key.did());
        let attestation = Attestation::sign(did, &head, &crate::key(2), head.round.timestamp);
        let anchor = || Anchor::new(&head.round, self.checkpoint(2), vec![attestation.clone()]);
        let lookup = |number| Lookup {
            multihash: multihash(number),
            postings: self.prove_postings(number),
            ..Lookup::default()
        };
        let hit = Lookup {
            results: vec![self.proved(&key::file(CONTEXTS[0]))],
            retired: vec![self.prove(&key::file(CONTEXTS[1]))],
            providers: vec![self.proved(&key::service(&self.file.provider))],
            ..lookup(1)
        };
        let free: Handle = "@free.ipn".parse().unwrap();
        let (identity, absence) = (
            self.proved(&key::identity(&self.handle)),
            self.prove(&key::identity(&free)),
        );
        let get = |hashid, found| {
            GetAnswer::new(anchor(), hashid, found, self.prove(&key::named(&hashid)))
        };
        let (mut query, mut matches) = (Query::default(), Matches::default());
        query.handles = vec![self.handle.clone(), free.clone()];
        query.providers = vec![self.file.provider.clone()];
        for key in query.keys() {
            let found = self.records.contains_key(&key).then(|| self.proved(&key));
            matches
                .records
                .insert(key.clone(), found.ok_or_else(|| self.prove(&key)));
        }
        let unknown = Topic::Revocation(Uid([2; 32]), did.clone());
        let topics = BTreeMap::from([
            (TOPIC, Ok(self.proved(&TOPIC.key()))),
            (unknown.clone(), Err(self.prove(&unknown.key()))),
        ]);
        let mut status = json!(anchor());
        status["status"] = "ok".into();
        let answers = [
            status,
            json!(FindAnswer::new(anchor(), hit)),
            json!(FindAnswer::new(anchor(), lookup(200))),
            json!(ResolveAnswer::new(
                anchor(),
                self.handle.clone(),
                Ok(identity.clone())
            )),
            json!(ResolveAnswer::new(anchor(), free, Err(absence))),
            json!(get(self.identity.hashid(), Some(identity))),
            json!(get(HashId([0; 32]), None)),
            json!(AboutAnswer::new(anchor(), topics)),
            json!(QueryAnswer::new(anchor(), query, matches, 1)),
        ];
        answers.map(|answer| answer.to_string().into()).into()
    }
}

fn run(postings: &[Posting]) -> Subtree<'_> {
    Subtree {
        prefix: Prefix::ROOT,
        postings,
    }
}

type Entry<'a> = (&'a Vec<u8>, &'a Vec<u8>);

/// Splits sorted entries at the first bit in which their keys differ.
fn fork<'a>(entries: &'a [Entry<'a>]) -> Option<(u16, [&'a [Entry<'a>]; 2])> {
    let [(first, _), .., (last, _)] = entries else {
        return None;
    };
    let bit = (0..u16::MAX).find(|&bit| records::bit(first, bit) != records::bit(last, bit))?;
    let (left, right) =
        entries.split_at(entries.partition_point(|(key, _)| !records::bit(key, bit)));
    Some((bit, [left, right]))
}

fn root(entries: &[Entry]) -> Digest {
    match fork(entries) {
        Some((bit, [left, right])) => records::fork_hash(bit, &root(left), &root(right)),
        None => records::leaf_hash(entries[0].0, &records::value_hash(entries[0].1)),
    }
}
