//! Power cuts and failed writes, at every call that a script makes to its backend.

mod disk;
mod leftovers;
mod script;

use std::{collections::BTreeMap, sync::LazyLock};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use waymark_storage::Store;

use self::{
    disk::{Disk, Fault, Image, Moment},
    script::{Contents, SCRIPT},
};
use crate::fixture::NOW;

/// For each power cut that is tried at one moment, the share of unflushed writes that survive it.
const SURVIVAL: [f64; 8] = [0.0, 0.1, 0.3, 0.5, 0.5, 0.7, 0.9, 1.0];

/// One round of the script, when nothing fails.
struct Round {
    contents: Contents,
    /// The disk at each call before the round was acknowledged.
    before: Vec<Moment>,
    /// The same from then on, until the next round began.
    after: Vec<Moment>,
    /// The disk with this round on it, and nothing else.
    settled: Image,
}

static ROUNDS: LazyLock<Vec<Round>> = LazyLock::new(|| {
    let disk = Disk::holding(&Image::new());
    let (store, mut writer) = Store::open(disk.clone(), NOW()).unwrap();
    let mut rounds = Vec::new();
    for step in [None].into_iter().chain(SCRIPT.iter().map(Some)) {
        if let Some(step) = step {
            step.run(&store, &mut writer).unwrap();
        }
        let (before, contents) = (disk.past(), Contents::of(&store.snapshot()));
        let (recovered, settled) = recover(&disk.image());
        assert_eq!(Contents::of(&recovered.snapshot()), contents);
        let check = recovered.check().unwrap();
        assert!(check.is_sound() && check.pending == 0, "{check:?}");
        // Every other round starts with garbage waiting.
        if rounds.len() % 2 == 0 {
            store.collect_garbage().unwrap();
            assert!(disk.image() == settled.image(), "after {step:?}");
        }
        rounds.push(Round {
            contents,
            before,
            after: [disk.past(), vec![disk.now()]].concat(),
            settled: settled.image(),
        });
    }
    rounds
});

fn recover(image: &Image) -> (Store, Disk) {
    let disk = Disk::holding(image);
    (Store::open(disk.clone(), NOW()).unwrap().0, disk)
}

/// How many keys there are of each kind. An object that is written again has other keys, but as many.
fn census(image: &Image) -> BTreeMap<char, usize> {
    let mut counts = BTreeMap::new();
    for key in image.keys() {
        *counts.entry(key[0].into()).or_default() += 1;
    }
    counts
}

/// Asserts that `disk` holds one of `rounds`, byte for byte.
#[track_caller]
fn assert_settled(disk: &Disk, rounds: &[Round], when: &str) {
    let image = disk.image();
    assert!(
        rounds.iter().any(|round| round.settled == image),
        "{when}: found {:?}, expected one of {:?}",
        census(&image),
        Vec::from_iter(rounds.iter().map(|round| census(&round.settled))),
    );
}

/// Runs `attempt` with each call failing in each way, and gives how many failures that was.
fn fail_each_call(mut attempt: impl FnMut(usize, Fault) -> bool) -> usize {
    let calls = |fault| (0..).take_while(|&call| attempt(call, fault)).count();
    let counts = [Fault::Lost, Fault::Torn, Fault::Stored].map(calls);
    assert!(counts.iter().all(|&calls| calls > 0));
    counts.iter().sum()
}

#[test]
fn the_script_ends_with_no_object_and_no_garbage() {
    let kinds = census(&ROUNDS.last().unwrap().settled).into_keys();
    assert_eq!(String::from_iter(kinds), "Hemr");
}

#[test]
fn a_power_cut_at_any_moment_leaves_the_last_acknowledged_round_or_the_next() {
    let (mut random, mut cuts) = (StdRng::seed_from_u64(0), 0);
    for (index, round) in ROUNDS.iter().enumerate() {
        for (moments, oldest) in [
            (&round.before, index.saturating_sub(1)),
            (&round.after, index),
        ] {
            for (call, moment) in moments.iter().enumerate() {
                let when = format!("round {index}, call {call}");
                for share in SURVIVAL {
                    let (store, disk) = recover(&moment.cut(|| random.random_bool(share)));
                    assert_settled(&disk, &ROUNDS[oldest..=index], &when);

                    // The power fails again, during that recovery or just after it.
                    let moments = [disk.past(), vec![disk.now()]].concat();
                    let moment = moments.choose(&mut random).unwrap();
                    let (_, disk) = recover(&moment.cut(|| random.random()));
                    let shown = store.snapshot().tree_head().round.index as usize;
                    assert_settled(&disk, &ROUNDS[shown..=shown], &format!("{when}, twice"));
                    cuts += 2;
                }
            }
        }
    }
    println!("{cuts} power cuts");
}

#[test]
fn a_round_shown_after_a_killed_process_outlasts_a_power_cut() {
    for (index, pair) in ROUNDS.windows(2).enumerate() {
        let disk = Disk::holding(&pair[0].settled);
        let (store, mut writer) = Store::open(disk.clone(), NOW()).unwrap();
        // The last call of a commit is the flush after its swap.
        disk.fail_after(pair[1].before.len() - 1, Fault::Lost);
        let error = SCRIPT[index].run(&store, &mut writer).unwrap_err();
        assert!(error.is_fatal());

        let (store, _) = Store::open(disk.clone(), NOW()).unwrap();
        assert_eq!(Contents::of(&store.snapshot()), pair[1].contents);
        let (store, _) = recover(&disk.now().cut(|| false));
        assert_eq!(Contents::of(&store.snapshot()), pair[1].contents);
    }
}

#[test]
fn whichever_write_fails_the_round_is_whole_or_absent_and_can_be_made_again() {
    let mut failures = 0;
    for (step, pair) in SCRIPT.iter().zip(ROUNDS.windows(2)) {
        failures += fail_each_call(|call, fault| {
            let when = format!("{step:?}, call {call} {fault:?}");
            let disk = Disk::holding(&pair[0].settled);
            let (store, mut writer) = Store::open(disk.clone(), NOW()).unwrap();
            disk.fail_after(call, fault);
            if let Err(error) = step.run(&store, &mut writer) {
                assert_eq!(Contents::of(&store.snapshot()), pair[0].contents, "{when}");
                if error.is_fatal() {
                    // The collector may run once more before the node has stopped.
                    store.collect_garbage().unwrap();
                    assert!(writer.commit(writer.begin(NOW())).is_err(), "{when}");
                    let (store, disk) = recover(&disk.image());
                    let shown = Contents::of(&store.snapshot());
                    let round = pair.iter().find(|round| round.contents == shown);
                    let round = round.expect(&when);
                    assert_eq!(census(&disk.image()), census(&round.settled), "{when}");
                    return true;
                }
                assert_settled(&recover(&disk.image()).1, &pair[..1], &when);
                step.run(&store, &mut writer).unwrap();
            }
            let collect = || store.collect_garbage();
            collect().or_else(|_| collect()).unwrap();

            assert_eq!(census(&disk.image()), census(&pair[1].settled), "{when}");
            let (store, _) = recover(&disk.now().cut(|| false));
            assert_eq!(Contents::of(&store.snapshot()), pair[1].contents, "{when}");
            disk.has_failed()
        });
    }
    println!("{failures} failed writes in rounds");
}

#[test]
fn whichever_write_of_a_recovery_fails_the_next_recovery_finishes_it() {
    let mut failures = 0;
    for (index, round) in ROUNDS.iter().enumerate() {
        // Just after the swap, and just before it.
        for (moment, left) in round.before.iter().rev().zip([index, index.max(1) - 1]) {
            failures += fail_each_call(|call, fault| {
                let disk = Disk::holding(&moment.cut(|| true));
                disk.fail_after(call, fault);
                let failed = Store::open(disk.clone(), NOW()).is_err();
                assert_eq!(failed, disk.has_failed());
                Store::open(disk.clone(), NOW()).unwrap();
                let when = format!("round {index}, call {call} {fault:?}");
                assert_settled(&disk, &ROUNDS[left..=left], &when);
                failed
            });
        }
    }
    println!("{failures} failed writes in recoveries");
}
