//! The store against plain collections, through seeded random histories.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IteratorRandom};
use waymark_storage::{Map, View};

use crate::fixture::{Fixture, NOW, add_context, key, proved_contexts, proved_record, stored_keys};
use crate::place::Place;

#[test]
fn postings_match_a_plain_map_through_adds_removals_merges_and_restarts() {
    const MULTIHASHES: u64 = 6000;
    for seed in Place::seeds() {
        let mut random = StdRng::seed_from_u64(seed);
        let mut fixture = Fixture::new();
        let mut model = BTreeMap::<u64, BTreeSet<u64>>::new();
        for _ in 0..80 {
            let start = random.random_range(0..MULTIHASHES);
            let added = start..start + [1, 40, 1500][random.random_range(0..3)];
            match (
                random.random_range(0..10),
                model.keys().copied().choose(&mut random),
            ) {
                (0..=1, Some(context)) => {
                    fixture.commit(|round| round.retire_context(context));
                    model.remove(&context);
                }
                (2..=3, Some(context)) => {
                    fixture.commit(|round| {
                        round.add_postings(context, added.clone().map(key).collect())
                    });
                    model.entry(context).or_default().extend(added);
                }
                (4, _) => fixture.merge_all(),
                (5, _) => fixture = fixture.restart(),
                _ => {
                    let context = fixture.commit(|round| add_context(round, added.clone()));
                    assert!(model.insert(context, added.collect()).is_none());
                }
            }
            fixture.store.collect_garbage().unwrap();

            let snapshot = fixture.store.snapshot();
            for multihash in (0..8)
                .map(|_| random.random_range(0..MULTIHASHES + 2000))
                .chain([start])
            {
                let holders = model.iter().filter(|(_, held)| held.contains(&multihash));
                let expected: BTreeSet<u64> = holders.map(|(context, _)| *context).collect();
                assert_eq!(
                    proved_contexts(&snapshot, multihash),
                    expected,
                    "seed {seed}"
                );
            }
        }
    }
}

/// Short keys over few symbols, so that many are prefixes of one another.
fn random_key(random: &mut StdRng) -> Vec<u8> {
    let length = random.random_range(0..7);
    (0..length)
        .map(|_| [0, 1, 0x80, 0xff][random.random_range(0..4)])
        .collect()
}

#[test]
fn the_record_map_matches_a_plain_map_and_leaves_no_page_behind() {
    for seed in Place::seeds() {
        let mut random = StdRng::seed_from_u64(seed);
        let mut fixture = Fixture::new();
        let mut model = BTreeMap::<Vec<u8>, Vec<u8>>::new();
        for _ in 0..40 {
            let mut round = fixture.writer.begin(NOW());
            for _ in 0..random.random_range(1..200) {
                let key = random_key(&mut random);
                if random.random_bool(0.3) {
                    model.remove(&key);
                    round.delete(Map::Records, key);
                } else {
                    let length = if random.random_bool(0.01) {
                        9000
                    } else {
                        random.random_range(0..200)
                    };
                    let value = vec![random.random(); length];
                    model.insert(key.clone(), value.clone());
                    round.put(Map::Records, key, value);
                }
            }
            assert_scans_match(&round, &model, &mut random);
            let snapshot = fixture.writer.commit(round).unwrap();
            fixture.store.collect_garbage().unwrap();
            assert_scans_match(&snapshot, &model, &mut random);
            for _ in 0..50 {
                let key = random_key(&mut random);
                assert_eq!(
                    proved_record(&snapshot, &key).as_ref(),
                    model.get(&key),
                    "seed {seed}"
                );
            }
        }

        let mut at_once = Fixture::new();
        at_once.commit(|round| {
            model
                .iter()
                .for_each(|(key, value)| round.put(Map::Records, key.clone(), value.clone()))
        });
        let root = |fixture: &Fixture| fixture.store.snapshot().tree_head().round.state.records;
        assert_eq!(
            root(&fixture),
            root(&at_once),
            "the root depends on the content alone"
        );

        fixture.commit(|round| {
            model
                .into_keys()
                .for_each(|key| round.delete(Map::Records, key))
        });
        fixture.store.collect_garbage().unwrap();
        assert_eq!(stored_keys(&fixture.close(), b"mg"), [[0; 0]; 0]);
    }
}

fn assert_scans_match(view: &impl View, model: &BTreeMap<Vec<u8>, Vec<u8>>, random: &mut StdRng) {
    for _ in 0..10 {
        let (mut prefix, from, limit) = (
            random_key(random),
            random_key(random),
            random.random_range(0..60),
        );
        prefix.truncate(random.random_range(0..3));
        let expected = model
            .range(from.clone()..)
            .filter(|(key, _)| key.starts_with(&prefix))
            .take(limit);
        let expected: Vec<_> = expected
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect();
        assert_eq!(
            view.scan(Map::Records, &prefix, &from, limit).unwrap(),
            expected
        );
    }
}
