//! Checking whole stores.

use waymark_protocol::block::{Block, codec};
use waymark_storage::{Backend, Check, Store, StoreError, Write};

use crate::{
    fixture::{Fixture, NOW, stored_keys},
    place::Place,
};

fn check_after(folder: &Place, change: Write) -> Result<Check, StoreError> {
    let backend = folder.open();
    backend.write(vec![change]).unwrap();
    Store::open(backend, NOW())?.0.check()
}

#[test]
fn a_sound_store_has_only_garbage_and_staged_pages_to_spare() {
    let fixture = Fixture::varied(Place::new());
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
    let folder = Fixture::varied(Place::new()).restart().close();
    for (space, name) in [
        (b'b', "Block"),
        (b't', "Tree"),
        (b'f', "Filter"),
        (b'm', "Map"),
        (b'r', "Round"),
        (b'e', "Events"),
    ] {
        let key = stored_keys(&folder, &[space]).pop().unwrap();
        let backend = folder.open();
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
    let folder = Fixture::varied(Place::sled()).close();
    let runs = folder.path().join("runs");
    let file = runs.read_dir().unwrap().next().unwrap().unwrap().path();
    // Object 0 is the block. A number that is not yet in use would be cleared away on opening.
    std::fs::copy(file, runs.join("740000000000000000")).unwrap();
    let check = check_after(&folder, Write::Put(b"x".into(), Vec::new())).unwrap();
    assert!(check.damaged.is_empty() && !check.is_sound());
    assert!(check.strays.keys().eq(["740000000000000000", "78"]));
}
