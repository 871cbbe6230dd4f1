//! One writer at a time.

use std::{thread, time::Duration};

use waymark_storage::{Backend, CqlBackend, CqlSettings, Store, StoreError, Write};

use super::new_keyspace;
use crate::{
    fixture::{Fixture, NOW, add_context, proved_contexts},
    place::Place,
};

fn with_lease(settings: &CqlSettings, seconds: u64) -> CqlSettings {
    let mut settings = settings.clone();
    settings.lease = Duration::from_secs(seconds);
    settings
}

/// It renews so seldom that it neither keeps its lease nor learns that it has lost it.
const DOZING: u64 = 36_000;

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn a_living_writer_keeps_the_store_until_it_leaves_it_to_the_standby() {
    let settings = with_lease(&new_keyspace(), 9);
    let first = CqlBackend::open(&settings).unwrap();
    let refusal = CqlBackend::open(&settings).err().unwrap().to_string();
    assert!(
        refusal.contains("another writer has the store"),
        "{refusal}"
    );
    assert!(CqlBackend::stand_by(&settings, || true).is_err());

    let patient = with_lease(&settings, 60);
    let standby = thread::spawn(move || CqlBackend::stand_by(&patient, || false).unwrap());
    assert!(first.compare_and_swap(b"HEAD", None, b"1").unwrap());
    drop(first);
    let second = standby.join().unwrap();
    assert!(second.compare_and_swap(b"HEAD", Some(b"1"), b"2").unwrap());
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn an_old_writer_can_neither_commit_nor_spoil_the_new_ones_round() {
    let settings = new_keyspace();
    let old = CqlBackend::open(&with_lease(&settings, DOZING)).unwrap();
    let (old_store, mut old_writer) = Store::open(old, NOW()).unwrap();
    let mut round = old_writer.begin(NOW());
    add_context(&mut round, 0..100);
    old_writer.commit(round).unwrap();

    let mut new = Fixture::open(Place::Cql(with_lease(&settings, 1)));
    new.commit(|round| add_context(round, 100..200));
    let committed = new.store.snapshot().tree_head().clone();

    // The same round, the same objects and the same keys, with other contents.
    let mut round = old_writer.begin(NOW());
    add_context(&mut round, 5000..5050);
    let refusal = old_writer.commit(round);
    assert!(matches!(refusal, Err(StoreError::Superseded)));
    let collection = old_store.collect_garbage();
    assert!(matches!(collection, Err(StoreError::Superseded)));

    let new = new.restart();
    let check = new.store.check().unwrap();
    assert!(check.is_sound(), "{check:?}");
    let snapshot = new.store.snapshot();
    assert_eq!(snapshot.tree_head(), &committed);
    assert_eq!(proved_contexts(&snapshot, 150), [1].into());
    assert_eq!(proved_contexts(&snapshot, 5000), [].into());
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn an_old_writers_late_writes_and_deletions_do_not_count() {
    let settings = new_keyspace();
    let key =
        |owner: u64, page: u32| [&b"m"[..], &owner.to_be_bytes(), &page.to_be_bytes()].concat();
    let put = |owner, page| Write::Put(key(owner, page), vec![1]);
    let clear = |owner| Write::DeleteAll(key(owner, 0)[..9].to_vec());
    let old = CqlBackend::open(&with_lease(&settings, DOZING)).unwrap();
    let new = CqlBackend::open(&with_lease(&settings, 1)).unwrap();

    new.write(vec![put(1, 0), clear(2)]).unwrap();
    old.write(vec![clear(1), put(2, 1), put(2, 300)]).unwrap();
    new.write(vec![put(2, 0), put(2, 256)]).unwrap();
    let keys = new.scan(b"m", &[], usize::MAX).unwrap();
    assert_eq!(keys, [key(1, 0), key(2, 0), key(2, 256)]);
}
