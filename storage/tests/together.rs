//! How often a lookup waits for a backend that is across a network.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use waymark_storage::{Backend, BackendError, Sharing, Store, Write};

use crate::{
    fixture::{Fixture, NOW, add_context, key, proved_contexts},
    place::Place,
};

type Answer<T> = Result<T, BackendError>;

/// A backend that has no other readers, and counts its round trips for reads.
struct Distant(Box<dyn Backend>, Arc<AtomicUsize>);

impl Backend for Distant {
    fn get(&self, key: &[u8]) -> Answer<Option<Vec<u8>>> {
        Ok(self.get_many(&[key])?.remove(0))
    }

    fn write(&self, batch: Vec<Write>) -> Answer<()> {
        self.0.write(batch)
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Answer<Vec<Vec<u8>>> {
        self.0.scan(prefix, from, limit)
    }

    fn flush(&self) -> Answer<()> {
        self.0.flush()
    }

    fn compare_and_swap(&self, key: &[u8], old: Option<&[u8]>, new: &[u8]) -> Answer<bool> {
        self.0.compare_and_swap(key, old, new)
    }

    fn sharing(&self) -> Option<&dyn Sharing> {
        Some(self)
    }
}

impl Sharing for Distant {
    fn get_many(&self, keys: &[&[u8]]) -> Answer<Vec<Option<Vec<u8>>>> {
        self.1.fetch_add(1, Relaxed);
        keys.iter().map(|key| self.0.get(key)).collect()
    }

    fn post(&self, _: u64, _: &[u8]) -> Answer<()> {
        Ok(())
    }

    fn posted(&self) -> Answer<Option<Vec<u8>>> {
        Ok(None)
    }

    fn hold(&self, _: u64) -> Answer<()> {
        Ok(())
    }

    fn oldest_held(&self) -> Answer<Option<u64>> {
        Ok(None)
    }
}

#[test]
fn a_lookup_waits_once_for_each_level_however_many_runs_there_are() {
    let mut fixture = Fixture::open(Place::sled());
    for _ in 0..10 {
        fixture.commit(|round| add_context(round, 0..1100));
    }
    let (place, trips) = (fixture.close(), Arc::default());
    let (store, _) = Store::open(Distant(place.open(), Arc::clone(&trips)), NOW()).unwrap();
    let snapshot = store.snapshot();
    assert_eq!(snapshot.runs(), 10);

    trips.store(0, Relaxed);
    assert_eq!(snapshot.contexts(key(7), 0, 99).unwrap().len(), 10);
    assert_eq!(trips.swap(0, Relaxed), 3, "filters, directories, leaves");
    snapshot.prove_postings(key(7), 0..=u64::MAX).unwrap();
    assert_eq!(trips.load(Relaxed), 1, "the directories are cached by now");
    assert_eq!(proved_contexts(&snapshot, 7), (0..10).collect());
}
