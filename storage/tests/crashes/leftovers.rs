//! Files that a kill leaves half written, in moments too short for a soak to hit.

use std::fs;

use tempfile::TempDir;

use crate::{
    fixture::{Fixture, add_context, proved_contexts},
    place::Place,
};

#[test]
fn a_kill_while_sled_writes_its_snapshot_loses_nothing() {
    for written in [0, 100] {
        let mut fixture = Fixture::open(Place::sled()).restart();
        let context = fixture.commit(|round| add_context(round, 0..10));
        let folder = fixture.close();
        let draft = folder.path().join("snap.0000000000FFFFFF.generating");
        fs::write(&draft, vec![1; written]).unwrap();

        let fixture = Fixture::open(folder);
        assert_eq!(
            proved_contexts(&fixture.store.snapshot(), 0),
            [context].into()
        );
        assert!(!draft.exists());
    }
}

#[test]
fn a_kill_while_sled_writes_its_first_settings_leaves_a_folder_that_opens() {
    let settings = fs::read(Fixture::new().close().path().join("conf")).unwrap();
    let (without_checksum, _) = settings.split_last_chunk::<4>().unwrap();
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("conf"), without_checksum).unwrap();

    let fixture = Fixture::open(Place::Sled(folder)).restart();
    assert!(fixture.store.check().unwrap().is_sound());
}
