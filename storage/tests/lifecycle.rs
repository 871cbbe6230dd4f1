//! Rounds, merges, blocks, garbage and restarts.

use std::{fs, io::Read};

use waymark_protocol::{
    block::{Block, codec},
    log::{Event, EventKind, History, tree},
    state::postings,
};
use waymark_storage::{Backend, Map, SledBackend, Store, StoreError, View, Write};

use crate::{
    fixture::{Fixture, NOW, add_context, key, proved_contexts, stored_keys},
    place::Place,
};

#[test]
fn each_round_extends_the_main_tree_and_commits_to_its_events() {
    let mut fixture = Fixture::new();
    let mut rounds = vec![fixture.store.snapshot().tree_head().round];
    for index in 1..20 {
        fixture.commit(|round| {
            (0..index % 4).for_each(|place| {
                assert_eq!(round.log(EventKind::Receipt, "x".repeat(3000)), place);
            })
        });
        let snapshot = fixture.store.snapshot();
        let head = snapshot.tree_head();
        assert!(
            head.round.timestamp > rounds[rounds.len() - 1].timestamp,
            "time moves on though the clock stands"
        );
        rounds.push(head.round);
        assert_eq!(
            head.mth,
            tree::root(&rounds.iter().map(|round| round.hash()).collect::<Vec<_>>())
        );

        for earlier in 0..=index {
            let old = snapshot.tree_head_at(earlier).unwrap().unwrap();
            assert_eq!(old.round, rounds[earlier as usize]);
            let consistency = snapshot.prove_consistency(earlier, index).unwrap().unwrap();
            assert_eq!(consistency.compare(&old, head), Ok(History::Shared));
            let path = snapshot.prove_inclusion(earlier, index).unwrap().unwrap();
            assert_eq!(
                tree::root_from_inclusion(&old.round.hash(), earlier, index + 1, &path),
                Some(head.mth)
            );
        }
        assert_eq!(snapshot.prove_consistency(0, index + 1).unwrap(), None);

        let events = snapshot.events(index).unwrap().unwrap();
        assert_eq!(events.len() as u64, index % 4);
        assert_eq!(
            head.round.ith,
            tree::root(&events.iter().map(Event::hash).collect::<Vec<_>>())
        );
        assert_eq!(snapshot.events(index + 1).unwrap(), None);
    }
    let before = fixture.store.snapshot().tree_head().clone();
    assert_eq!(*fixture.restart().store.snapshot().tree_head(), before);
}

#[test]
fn a_failed_attempt_leaves_nothing_in_the_round() {
    let mut fixture = Fixture::new();
    let kept = fixture.commit(|round| {
        let failed = round.attempt(|round| {
            add_context(round, 0..10);
            round.log(EventKind::Receipt, "refused".into());
            Err::<(), _>("refused")
        });
        assert_eq!(failed, Err("refused"));
        round
            .attempt(|round| Ok::<_, ()>(add_context(round, 5..15)))
            .unwrap()
    });
    let snapshot = fixture.store.snapshot();
    assert_eq!(proved_contexts(&snapshot, 0), [].into());
    assert_eq!(proved_contexts(&snapshot, 5), [kept].into());
    assert_eq!(snapshot.events(1).unwrap(), Some(vec![]));
}

#[test]
fn a_round_built_on_an_old_head_is_refused() {
    let mut fixture = Fixture::new();
    let stale = fixture.writer.begin(NOW());
    fixture.commit(|_| ());
    assert!(matches!(
        fixture.writer.commit(stale),
        Err(StoreError::Superseded)
    ));
}

#[test]
fn many_tiny_rounds_make_few_runs() {
    let mut fixture = Fixture::new();
    for start in 0..100 {
        fixture.commit(|round| add_context(round, start * 10..start * 10 + 10));
    }
    assert_eq!(fixture.store.snapshot().runs(), 1);
    for start in 1..=32 {
        fixture.commit(|round| add_context(round, start * 1100..start * 1100 + 1100));
        fixture.merge_all();
    }
    assert!(fixture.store.snapshot().runs() <= 6);
    assert_eq!(fixture.store.snapshot().postings(), 1000 + 32 * 1100);
}

#[test]
fn an_idle_store_merges_runs_of_like_size_and_spares_a_far_larger_one() {
    let mut fixture = Fixture::new();
    for multihashes in [0..20_000, 20_000..21_500, 21_500..24_000] {
        fixture.commit(|round| add_context(round, multihashes));
    }
    assert!(fixture.store.plan_merge().unwrap().is_none());
    let merged = fixture
        .store
        .plan_idle_merge()
        .unwrap()
        .unwrap()
        .run(|| false)
        .unwrap();
    fixture.commit(|round| round.finish_merge(merged));
    assert_eq!(fixture.store.snapshot().runs(), 2);
    assert!(fixture.store.plan_idle_merge().unwrap().is_none());
    assert_eq!(
        proved_contexts(&fixture.store.snapshot(), 21_499),
        [1].into()
    );
}

#[test]
fn a_multihash_in_very_many_contexts_is_paged_and_spares_its_neighbours() {
    let mut fixture = Fixture::new();
    fixture.commit(|round| {
        add_context(round, 0..2000);
        (1..100_000).for_each(|context| round.add_postings(context, vec![key(0)]));
    });
    let snapshot = fixture.store.snapshot();
    assert_eq!(
        snapshot.contexts(key(0), 70_000, 3).unwrap(),
        [70_000, 70_001, 70_002]
    );

    let page = 70_000..=70_049;
    let proof = snapshot.prove_postings(key(0), page.clone()).unwrap();
    let root = &snapshot.tree_head().round.state.postings;
    assert_eq!(
        postings::verify(root, &postings::range(key(0), page.clone()), &proof),
        Ok(page.collect())
    );
    assert!(proof.len() < 4096);
    for neighbour in 1..2000 {
        assert!(
            snapshot
                .prove_postings(key(neighbour), 0..=u64::MAX)
                .unwrap()
                .len()
                < 1024
        );
    }
}

#[test]
fn retired_postings_are_merged_away_but_not_from_under_a_reader() {
    let mut fixture = Fixture::new();
    let contexts = fixture.commit(|round| {
        [
            add_context(round, 0..30_000),
            add_context(round, 30_000..33_000),
        ]
    });
    let reader = fixture.store.snapshot();

    for (context, left) in contexts.into_iter().zip([3000, 0]) {
        fixture.commit(|round| round.retire_context(context));
        fixture.merge_all();
        fixture.store.collect_garbage().unwrap();
        assert_eq!(fixture.store.snapshot().postings(), left);
    }
    assert_eq!(proved_contexts(&reader, 17), [contexts[0]].into());

    drop(reader);
    fixture.store.collect_garbage().unwrap();
    assert_eq!(stored_keys(&fixture.close(), b"tfsmg"), [[0; 0]; 0]);
}

#[test]
fn a_large_run_outlives_a_restart_and_leaves_no_file_behind() {
    let files = |folder: &Place| {
        Vec::from_iter(fs::read_dir(folder.path().join("runs")).unwrap().flatten())
    };
    let mut fixture = Fixture::open(Place::sled());
    let context = fixture.commit(|round| add_context(round, 0..40_000));
    let folder = fixture.close();
    fs::write(folder.path().join("runs/.tmp-cut-short"), "half a run").unwrap();

    let mut fixture = Fixture::open(folder);
    for multihash in (0..40_000).step_by(97) {
        assert_eq!(
            proved_contexts(&fixture.store.snapshot(), multihash),
            [context].into()
        );
    }
    // A merge that is written but never committed, as after a crash.
    fixture.commit(|round| add_context(round, 0..1));
    for start in 1..4 {
        fixture.commit(|round| add_context(round, start * 40_000..start * 40_000 + 40_000));
    }
    drop(
        fixture
            .store
            .plan_merge()
            .unwrap()
            .unwrap()
            .run(|| false)
            .unwrap(),
    );
    let folder = fixture.close();
    assert_eq!(files(&folder).len(), 2 * 5);
    let folder = Fixture::open(folder).close();
    assert_eq!(files(&folder).len(), 2 * 4);
    assert!(
        stored_keys(&folder, b"t").len() > 4 * 200,
        "a scan lists the pages in files"
    );

    for file in files(&folder) {
        let mut bytes = fs::read(file.path()).unwrap();
        bytes[12] ^= 1;
        fs::write(file.path(), bytes).unwrap();
    }
    let lowest = (0..40_000).map(key).min().unwrap();
    assert!(matches!(
        Fixture::open(folder)
            .store
            .snapshot()
            .contexts(lowest, 0, 1),
        Err(StoreError::Damaged(_))
    ));
}

#[test]
fn a_cancelled_merge_can_be_planned_again() {
    let mut fixture = Fixture::new();
    for start in 0..4 {
        fixture.commit(|round| add_context(round, start * 2000..start * 2000 + 2000));
    }
    let merge = fixture.store.plan_merge().unwrap().unwrap();
    assert!(
        fixture.store.plan_merge().unwrap().is_none(),
        "its runs are claimed"
    );
    assert!(matches!(merge.run(|| true), Err(StoreError::Cancelled)));
    fixture.merge_all();
    assert_eq!(fixture.store.snapshot().runs(), 1);
}

#[test]
fn a_block_lives_from_its_first_reference_to_its_last() {
    let mut fixture = Fixture::new();
    let block = Block::new(
        codec::RAW,
        (0..20_000).map(|byte| (byte % 251) as u8).collect(),
    );
    for _ in 0..2 {
        let staged = fixture.store.stage_block(&block).unwrap();
        fixture.commit(|round| round.hold_block(staged).unwrap());
    }
    fixture.commit(|round| round.release_block(block.cid()).unwrap());
    let mut fixture = fixture.restart();

    let mut reader = fixture
        .store
        .snapshot()
        .block(block.cid())
        .unwrap()
        .unwrap();
    assert_eq!(
        reader.read_at(4000, 5000).unwrap(),
        block.bytes()[4000..9000]
    );
    assert_eq!(
        reader.read_at(19_990, 100).unwrap(),
        block.bytes()[19_990..]
    );
    let mut streamed = Vec::new();
    reader.read_to_end(&mut streamed).unwrap();
    assert_eq!(streamed, block.bytes());
    drop(reader);

    fixture.commit(|round| round.release_block(block.cid()).unwrap());
    assert!(
        fixture
            .store
            .snapshot()
            .block(block.cid())
            .unwrap()
            .is_none()
    );
    drop(fixture.store.stage_block(&block).unwrap());
    fixture.store.collect_garbage().unwrap();
    assert_eq!(stored_keys(&fixture.close(), b"bs"), [[0; 0]; 0]);
}

#[test]
fn an_unknown_format_is_refused_untouched() {
    let mut fixture = Fixture::new();
    fixture.commit(|round| add_context(round, 0..10));
    let folder = fixture.close();
    let backend = folder.open();
    let head = backend.get(b"HEAD").unwrap();
    let swapped = backend.compare_and_swap(b"HEAD", head.as_deref(), &[0, 0, 0, 9, 1, 2, 3]);
    assert!(swapped.unwrap());
    let before = backend.scan(&[], &[], usize::MAX).unwrap();

    assert!(matches!(
        Store::open(backend, NOW()),
        Err(StoreError::UnknownFormat { found: 9, .. })
    ));
    let backend = folder.open();
    assert_eq!(backend.scan(&[], &[], usize::MAX).unwrap(), before);
}

#[test]
fn a_damaged_page_is_an_error() {
    let mut fixture = Fixture::new();
    fixture.commit(|round| add_context(round, 0..10));
    let folder = fixture.close();
    for key in stored_keys(&folder, b"tm") {
        let backend = folder.open();
        let mut value = backend.get(&key).unwrap().unwrap();
        value[12] ^= 1;
        backend.write(vec![Write::Put(key, value)]).unwrap();
    }
    let fixture = Fixture::open(folder);
    let snapshot = fixture.store.snapshot();
    assert!(matches!(
        snapshot.contexts(key(3), 0, 1),
        Err(StoreError::Damaged(_))
    ));
    assert!(matches!(
        snapshot.get(Map::Records, b"f"),
        Err(StoreError::Damaged(_))
    ));
}

#[test]
fn a_folder_in_use_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let _first = SledBackend::open(folder.path()).unwrap();
    let error = SledBackend::open(folder.path()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("another Waymark node is using it")
    );
}
