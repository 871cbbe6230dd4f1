//! A store of a test's own, and checks that the tests share.

use std::{collections::BTreeSet, ops::Range};

use waymark_protocol::{
    block::{Block, codec},
    iil::key,
    log::{EventKind, Timestamp},
    state::{
        postings::{self, Key},
        records,
    },
};
use waymark_storage::{Backend, Map, Snapshot, Store, Transaction, View, Writer};

use crate::place::Place;

pub(crate) const NOW: fn() -> Timestamp = || Timestamp::from_micros(1_700_000_000_000_000);

pub(crate) struct Fixture {
    pub(crate) store: Store,
    pub(crate) writer: Writer,
    place: Place,
}

impl Fixture {
    pub(crate) fn new() -> Self {
        Self::open(Place::new())
    }

    /// A store with every kind of page: a large run, small ones, a block and events.
    pub(crate) fn varied(place: Place) -> Self {
        let mut fixture = Self::open(place);
        fixture.commit(|round| {
            round
                .put_block(&Block::new(codec::RAW, vec![7; 1_200_000]))
                .unwrap();
            round.log(EventKind::Timestamp, "an event".into());
            add_context(round, 0..33_000)
        });
        fixture.commit(|round| add_context(round, 33_000..33_300));
        fixture.commit(|round| add_context(round, 33_300..33_400));
        fixture.commit(|_| ());
        fixture
    }

    pub(crate) fn open(place: Place) -> Self {
        let (store, writer) = Store::open(place.open(), NOW()).unwrap();
        Self {
            store,
            writer,
            place,
        }
    }

    pub(crate) fn close(self) -> Place {
        self.place
    }

    pub(crate) fn restart(self) -> Self {
        Self::open(self.close())
    }

    pub(crate) fn commit<T>(&mut self, change: impl FnOnce(&mut Transaction) -> T) -> T {
        let mut round = self.writer.begin(NOW());
        let result = change(&mut round);
        self.writer.commit(round).unwrap();
        result
    }

    pub(crate) fn merge_all(&mut self) {
        while let Some(merge) = self.store.plan_merge().unwrap() {
            let merged = merge.run(|| false).unwrap();
            self.commit(|round| round.finish_merge(merged));
        }
    }
}

/// The keys in a closed store's backend that start with one of `prefixes`.
pub(crate) fn stored_keys(place: &Place, prefixes: &[u8]) -> Vec<Vec<u8>> {
    let backend = place.open();
    prefixes
        .iter()
        .flat_map(|&prefix| backend.scan(&[prefix], &[], usize::MAX).unwrap())
        .collect()
}

pub(crate) fn key(number: u64) -> Key {
    Key::of(&number.to_be_bytes())
}

pub(crate) fn add_context(round: &mut Transaction, multihashes: Range<u64>) -> u64 {
    let context = round.new_context();
    round.put(
        Map::Records,
        key::file(context),
        format!("context {context}").into(),
    );
    round.add_postings(context, multihashes.map(key).collect());
    context
}

/// The record under `key`, as the proof of it shows.
pub(crate) fn proved_record(snapshot: &Snapshot, key: &[u8]) -> Option<Vec<u8>> {
    let root = &snapshot.tree_head().round.state.records;
    let proved = snapshot.prove_record(key).unwrap();
    match &proved.value {
        Some(value) => records::verify_presence(root, key, value, &proved.proof).unwrap(),
        None => records::verify_absence(root, key, &proved.proof).unwrap(),
    }
    assert_eq!(snapshot.get(Map::Records, key).unwrap(), proved.value);
    proved.value
}

/// The live contexts of a multihash, as proofs show them. The plain lookup must agree.
pub(crate) fn proved_contexts(snapshot: &Snapshot, multihash: u64) -> BTreeSet<u64> {
    let (key, all) = (key(multihash), 0..=u64::MAX);
    let root = &snapshot.tree_head().round.state.postings;
    let proof = snapshot.prove_postings(key, all.clone()).unwrap();
    let mut contexts = postings::verify(root, &postings::range(key, all), &proof).unwrap();
    assert_eq!(
        snapshot.contexts(key, 0, usize::MAX).unwrap(),
        Vec::from_iter(contexts.clone())
    );
    contexts.retain(|&context| proved_record(snapshot, &key::file(context)).is_some());
    contexts
}
