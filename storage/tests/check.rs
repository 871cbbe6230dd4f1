//! Checking and copying whole stores.

use tempfile::TempDir;
use waymark_protocol::{
    block::{Block, codec},
    log::EventKind,
};
use waymark_storage::{Backend, Check, SledBackend, Store, StoreError, Write};

use crate::fixture::{Fixture, NOW, add_context, proved_contexts, stored_keys};

/// A store with every kind of page: a run in files, one in sled, a block and events.
fn varied() -> Fixture {
    let mut fixture = Fixture::new();
    fixture.commit(|round| {
        round
            .put_block(&Block::new(codec::RAW, vec![7; 9000]))
            .unwrap();
        round.log(EventKind::Timestamp, "an event".into());
        add_context(round, 0..33_000)
    });
    fixture.commit(|round| add_context(round, 33_000..33_300));
    fixture.commit(|round| add_context(round, 33_300..33_400));
    fixture.commit(|_| ());
    fixture
}

fn check_after(folder: &TempDir, change: Write) -> Result<Check, StoreError> {
    let backend = SledBackend::open(folder.path()).unwrap();
    backend.write(vec![change]).unwrap();
    Store::open(backend, NOW())?.0.check()
}

#[test]
fn a_sound_store_has_only_garbage_and_staged_pages_to_spare() {
    let fixture = varied();
    let staged = fixture
        .store
        .stage_block(&Block::new(codec::RAW, vec![1]))
        .unwrap();
    let check = fixture.store.check().unwrap();
    assert!(check.is_sound() && check.pending > 2, "{check:?}");
    fixture.store.collect_garbage().unwrap();
    assert_eq!(fixture.store.check().unwrap().pending, 2);

    drop(staged);
    let fixture = fixture.restart();
    let check = fixture.store.check().unwrap();
    assert!(check.is_sound() && check.pending == 0, "{check:?}");
    let keys = stored_keys(&fixture.close(), b"bftmre");
    assert_eq!(check.pages, keys.len() as u64);
}

#[test]
fn damage_is_named_even_under_a_good_checksum() {
    let folder = varied().restart().close();
    for (space, name) in [
        (b'b', "Block"),
        (b't', "Tree"),
        (b'f', "Filter"),
        (b'm', "Map"),
        (b'r', "Round"),
        (b'e', "Events"),
    ] {
        let key = stored_keys(&folder, &[space]).pop().unwrap();
        let backend = SledBackend::open(folder.path()).unwrap();
        let sound = backend.get(&key).unwrap().unwrap();
        drop(backend);

        let mut changed = sound[..sound.len() - 4].to_vec();
        let middle = changed.len() / 2;
        changed[middle..].fill(0);
        let checksum = crc32fast::hash(&[key.as_slice(), &changed].concat()).to_be_bytes();
        let put = |checksum: &[u8]| Write::Put(key.clone(), [&changed, checksum].concat());
        let mut damages = vec![Write::Delete(key.clone()), put(&sound[changed.len()..])];
        // The store does not know a block's CID, so that is for its owner to check.
        damages.extend((space != b'b').then(|| put(&checksum)));
        for damage in damages {
            let found = match check_after(&folder, damage) {
                Ok(check) => format!("{:?}", check.damaged),
                Err(error) => error.to_string(),
            };
            assert!(found.contains(&format!("page {name}/")), "{name}: {found}");
        }
        let mended = check_after(&folder, Write::Put(key, sound)).unwrap();
        assert!(mended.is_sound(), "{mended:?}");
    }
}

#[test]
fn keys_and_files_that_nothing_owns_are_reported() {
    let folder = varied().close();
    let runs = folder.path().join("runs");
    let file = runs.read_dir().unwrap().next().unwrap().unwrap().path();
    // Object 0 is the block. A number that is not yet in use would be cleared away on opening.
    std::fs::copy(file, runs.join("740000000000000000")).unwrap();
    let check = check_after(&folder, Write::Put(b"x".into(), Vec::new())).unwrap();
    assert!(check.damaged.is_empty() && !check.is_sound());
    assert!(check.strays.keys().eq(["740000000000000000", "78"]));
}

#[test]
fn a_copy_is_of_its_snapshot_whatever_happens_later() {
    let mut fixture = varied();
    let snapshot = fixture.store.snapshot();
    fixture.commit(|round| {
        round.retire_context(0);
        add_context(round, 33_400..33_500)
    });
    fixture.merge_all();
    fixture.store.collect_garbage().unwrap();

    let folder = TempDir::new().unwrap();
    let copy = || snapshot.copy_to(SledBackend::open(folder.path()).unwrap(), || false);
    copy().unwrap();
    assert!(matches!(copy(), Err(StoreError::NotEmpty)));
    assert_eq!(folder.path().join("runs").read_dir().unwrap().count(), 2);

    let mut copy = Fixture::open(folder);
    assert!(copy.store.check().unwrap().is_sound());
    assert_eq!(copy.store.snapshot().tree_head(), snapshot.tree_head());
    copy.commit(|round| add_context(round, 5..6));
    assert_eq!(proved_contexts(&copy.store.snapshot(), 5), [0, 3].into());
}
