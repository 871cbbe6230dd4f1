//! A backend that fails one call, each in turn.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use tempfile::TempDir;
use waymark_storage::{Backend, BackendError, Sequence, SledBackend, Store, Write};

use crate::fixture::{Fixture, NOW, add_context, proved_contexts, stored_keys};

struct Failing {
    sled: SledBackend,
    /// The call that finds this at zero fails.
    countdown: Arc<AtomicI64>,
    /// Whether that call takes effect all the same.
    stored: bool,
}

impl Failing {
    fn attempt<T>(
        &self,
        call: impl FnOnce(&SledBackend) -> Result<T, BackendError>,
    ) -> Result<T, BackendError> {
        if self.countdown.fetch_sub(1, Ordering::Relaxed) != 0 {
            return call(&self.sled);
        }
        if self.stored {
            call(&self.sled)?;
        }
        Err(BackendError::new("injected"))
    }
}

impl Backend for Failing {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> {
        self.sled.get(key)
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> {
        self.sled.scan(prefix, from, limit)
    }

    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError> {
        self.attempt(|sled| sled.write(batch))
    }

    fn sequence(&self, prefix: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> {
        self.attempt(|sled| sled.sequence(prefix))
    }

    fn flush(&self) -> Result<(), BackendError> {
        self.attempt(SledBackend::flush)
    }

    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError> {
        self.attempt(|sled| sled.compare_and_swap(key, old, new))
    }
}

/// Fails call number `call` of a round, and checks what is left. `false` if the round makes fewer calls.
fn fail_one_call(call: i64, stored: bool) -> bool {
    let (folder, countdown) = (TempDir::new().unwrap(), Arc::new(AtomicI64::new(-1)));
    let sled = SledBackend::open(folder.path()).unwrap();
    let (store, mut writer) = Store::open(
        Failing {
            sled,
            countdown: Arc::clone(&countdown),
            stored,
        },
        NOW(),
    )
    .unwrap();
    let mut commit = |multihashes| {
        let mut round = writer.begin(NOW());
        let context = add_context(&mut round, multihashes);
        writer.commit(round).map(|_| context)
    };
    let mut acknowledged = vec![(0, commit(0..10).unwrap())];

    countdown.store(call, Ordering::Relaxed);
    // Large enough for a run in files.
    let Err(error) = commit(100..33_000) else {
        return false;
    };
    match commit(10..20) {
        Ok(context) => acknowledged.push((10, context)),
        Err(_) => assert!(error.is_fatal(), "call {call}: {error}"),
    }
    let check = |store: &Store| {
        for &(multihash, context) in &acknowledged {
            assert_eq!(
                proved_contexts(&store.snapshot(), multihash),
                [context].into(),
                "call {call}"
            );
        }
        let [first, last] =
            [100, 32_999].map(|multihash| proved_contexts(&store.snapshot(), multihash));
        assert!(
            first == last && (first.is_empty() || error.is_fatal()),
            "call {call}"
        );
    };
    check(&store);
    drop((store, writer));

    let mut reopened = Fixture::open(folder);
    check(&reopened.store);
    reopened.commit(|round| (0..2).for_each(|context| round.retire_context(context)));
    reopened.merge_all();
    let folder = Fixture::open(reopened.close()).close();
    assert_eq!(stored_keys(&folder, b"sg"), [[0; 0]; 0], "call {call}");
    assert_eq!(
        std::fs::read_dir(folder.path().join("runs"))
            .unwrap()
            .count(),
        0,
        "call {call}"
    );
    true
}

#[test]
fn a_round_is_whole_or_absent_whichever_call_fails_and_nothing_acknowledged_is_lost() {
    for stored in [false, true] {
        let calls = (0..)
            .take_while(|&call| fail_one_call(call, stored))
            .count();
        assert!(calls >= 10, "only {calls} calls were failed");
    }
}
