//! Tests of the schedule and the books together, in simulated time.

mod chain;
mod world;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rand::{RngExt, seq::IndexedRandom};
use waymark_protocol::{
    Cid,
    iil::{FileRecord, key},
    state::postings::Key,
};

use self::{
    chain::multihash,
    world::{Fault, ROUND_TRIP, World},
};
use super::{books, state, work::LONGEST_WAIT};
use crate::{
    index::catalog::records,
    ledger::rows::{
        index::CONTEXTS,
        ingest::{Outcome, Progress},
    },
};

const SECOND: Duration = Duration::from_secs(1);
const DAY: Duration = Duration::from_hours(24);

impl World {
    fn progress(&self) -> Progress {
        books::progress(&self.store.snapshot(), &self.id()).unwrap()
    }

    /// The ContextIDs under which a multihash is found.
    fn found(&self, number: u64) -> Vec<Vec<u8>> {
        let snapshot = self.store.snapshot();
        let contexts = snapshot
            .contexts(Key::of(&multihash(number)), 0, 100)
            .unwrap();
        let file = |context| records::get::<FileRecord>(&snapshot, &key::file(context)).unwrap();
        (contexts
            .into_iter()
            .filter_map(file)
            .map(|file| file.context_id))
        .collect()
    }

    fn assert_equals_the_model(&self, case: u64) {
        let (snapshot, chain) = (self.store.snapshot(), &self.chain);
        let mut contexts = BTreeMap::new();
        for number in
            (CONTEXTS.list(&snapshot, &[], 1000).unwrap().iter()).filter_map(|it| it.number)
        {
            let file: FileRecord = records::get(&snapshot, &key::file(number))
                .unwrap()
                .unwrap();
            contexts.insert(file.context_id.clone(), (file, BTreeSet::new()));
        }
        for number in 0..chain.multihashes {
            for context in self.found(number) {
                assert!(
                    contexts.get_mut(&context).unwrap().1.insert(number),
                    "case {case}"
                );
            }
        }
        assert_eq!(contexts, chain.contexts, "case {case}");
        let service = records::get(&snapshot, &key::service(&chain.service.provider));
        assert_eq!(
            service.unwrap().as_ref(),
            Some(&chain.service),
            "case {case}"
        );

        let (progress, publisher) = (self.progress(), state::publisher(&snapshot, &self.id()));
        assert_eq!((progress.untried, progress.gaps), (0, 0), "case {case}");
        assert_eq!(
            publisher.unwrap().unwrap().head.as_ref(),
            chain.links.last(),
            "case {case}"
        );
        for cid in &chain.links {
            let outcome = books::reading(&snapshot, &self.id(), cid)
                .unwrap()
                .unwrap()
                .outcome;
            assert!(
                matches!(outcome, Outcome::Indexed | Outcome::Superseded),
                "case {case}: {outcome:?}"
            );
        }
    }
}

/// `WAYMARK_CASES` asks for more.
#[test]
fn any_chain_read_in_any_stretches_through_faults_and_restarts_gives_the_records_of_reading_oldest_first()
 {
    let cases = std::env::var("WAYMARK_CASES").map_or(24, |cases| cases.parse().unwrap());
    let mut started_over = 0;
    for case in 0..cases {
        let mut world = World::new(case);
        world.longest_stretch = [1, 3, 12][case as usize % 3];
        for _ in 0..12 {
            let before = world.chain.blocks.clone();
            for _ in 0..world.random.random_range(1..6) {
                world.chain.grow(&mut world.random);
            }
            let new = BTreeSet::from_iter(
                world
                    .chain
                    .blocks
                    .keys()
                    .filter(|cid| !before.contains_key(cid))
                    .copied(),
            );
            for cid in new {
                let fault = [Fault::Lost, Fault::Hangs][world.random.random_range(0..2)];
                world
                    .faults
                    .extend(world.random.random_bool(0.15).then_some((cid, fault)));
            }
            // In every other case, some of the heads that are heard are old ones.
            match world.chain.links.choose(&mut world.random).copied() {
                Some(old) if case % 2 == 1 && world.random.random_bool(0.3) => world.hear(old),
                _ => world.hear_newest(),
            }
            let time = world.random.random_range(0..20) * ROUND_TRIP;
            world.run_for(time);
            if world.random.random_bool(0.2) {
                world.restart();
            }
            let faulty = Vec::from_iter(BTreeSet::from_iter(world.faults.keys().copied()));
            if let Some(mended) = faulty.choose(&mut world.random) {
                world.faults.remove(mended);
            }
        }
        world.faults.clear();
        world.hear_newest();
        world.run_for(DAY);
        world.assert_equals_the_model(case);
        started_over += u64::from(world.started_over);
    }
    assert!(started_over > 0, "no old head was ever taken for a new one");
}

#[test]
fn a_late_removal_is_exact_however_much_was_added_above_it() {
    let mut world = World::new(0);
    world.longest_stretch = 50;
    world.chain.add(b"a", 1);
    world.hear_newest();
    world.run_for(SECOND);
    world.chain.remove(b"a");
    world.faults.insert(world.chain.links[1], Fault::Lost);
    (0..300).for_each(|_| _ = world.chain.add(b"a", 1));
    world.hear_newest();
    world.run_for(10 * SECOND);
    assert_eq!([0, 300].map(|number| world.found(number).len()), [1, 1]);
    world.faults.clear();
    world.run_for(DAY);
    world.assert_equals_the_model(0);
}

#[test]
fn many_late_removals_cannot_multiply_what_is_fetched_again() {
    let mut world = World::new(0);
    world.longest_stretch = 50;
    let mut holes = Vec::new();
    for _ in 0..20 {
        world.chain.add(b"a", 1);
        world.hear_newest();
        world.run_for(SECOND);
        world.chain.remove(b"a");
        holes.extend(world.chain.links.last());
        world
            .faults
            .extend(holes.last().map(|hole| (*hole, Fault::Lost)));
    }
    (0..200).for_each(|_| _ = world.chain.add(b"a", 1));
    world.hear_newest();
    for hole in holes {
        world.run_for(LONGEST_WAIT);
        world.faults.remove(&hole);
    }
    world.run_for(2 * LONGEST_WAIT);
    assert!(world.progress().refetched < 1024 + 2 * 240);
    assert_eq!(
        [0, 19, 219].map(|number| world.found(number).len()),
        [0, 1, 1]
    );
}

#[test]
fn the_newest_content_comes_first_and_each_advertisement_costs_one_round_trip() {
    let mut world = World::new(0);
    (0..400_u32).for_each(|number| _ = world.chain.add(&number.to_be_bytes(), 1));
    world.hear_newest();
    world.run_for(SECOND);
    assert_eq!([399, 0].map(|number| world.found(number).len()), [1, 0]);
    world.run_for(400 * ROUND_TRIP);
    world.assert_equals_the_model(0);
    assert!(world.requests.values().all(|count| *count == 1));
}

#[test]
fn a_restart_fetches_again_only_what_was_not_committed() {
    let mut world = World::new(0);
    (0..200_u32).for_each(|number| _ = world.chain.add(&number.to_be_bytes(), 1));
    world.hear_newest();
    world.run_for(100 * ROUND_TRIP);
    world.restart();
    world.run_for(DAY);
    world.assert_equals_the_model(0);
    let twice = world.requests.values().filter(|count| **count > 1).count();
    assert!(
        twice <= 2 * 13,
        "{twice} blocks are more than 650 ms' worth"
    );
}

#[test]
fn the_entries_of_a_context_that_is_removed_later_are_never_fetched() {
    let mut world = World::new(0);
    let far = world.chain.add(b"far", 1);
    (0..40).for_each(|_| _ = world.chain.add(b"between", 1));
    let near = world.chain.add(b"near", 1);
    world.chain.remove(b"near");
    world.chain.remove(b"far");
    world.hear_newest();
    world.run_for(DAY);
    world.assert_equals_the_model(0);
    assert_eq!(
        [far, near].map(|chunk| world.requests.get(&chunk)),
        [None; 2]
    );
}

fn with_faulty_chunks(count: u32, fault: Fault) -> (World, Vec<Cid>) {
    let mut world = World::new(0);
    let chunks = Vec::from_iter((0..count).map(|number| world.chain.add(&number.to_be_bytes(), 1)));
    world
        .faults
        .extend(chunks.iter().map(|chunk| (*chunk, fault)));
    world.longest_stretch = 100;
    world.hear_newest();
    (world, chunks)
}

#[test]
fn a_gaps_wait_doubles_up_to_days_and_outlasts_a_restart() {
    let (mut world, chunks) = with_faulty_chunks(10, Fault::Lost);
    let asked = |world: &World| Vec::from_iter(chunks.iter().map(|chunk| world.requests[chunk]));
    world.run_for(DAY);
    assert!(
        asked(&world).iter().all(|count| (17..=20).contains(count)),
        "{:?}",
        asked(&world)
    );
    world.run_for(9 * DAY);
    world.requests.clear();
    for _ in 0..16 {
        world.restart();
        world.run_for(DAY);
    }
    assert!(
        asked(&world).iter().all(|count| (4..=6).contains(count)),
        "{:?}",
        asked(&world)
    );
    world.faults.clear();
    world.run_for(LONGEST_WAIT + SECOND);
    world.assert_equals_the_model(0);
}

#[test]
fn a_new_head_does_not_wait_for_chunks_that_hang() {
    let (mut world, _) = with_faulty_chunks(300, Fault::Hangs);
    // Both while they are first tried, and once they all are gaps.
    for (wait, gaps) in [(5 * SECOND, 0), (1200 * SECOND, 300)] {
        world.run_for(wait);
        assert_eq!(world.progress().gaps, gaps);
        world.chain.add(b"new", 2);
        world.hear_newest();
        world.run_for(2 * SECOND);
        assert_eq!(world.found(world.chain.multihashes - 1), [b"new"]);
    }
}
