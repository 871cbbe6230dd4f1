//! Copying whole stores.

use waymark_storage::{Snapshot, StoreError};

use crate::{
    fixture::{Fixture, add_context, proved_contexts},
    place::Place,
};

fn assert_holds(place: Place, snapshot: &Snapshot) -> Fixture {
    let copy = Fixture::open(place);
    let check = copy.store.check().unwrap();
    assert!(check.is_sound(), "{check:?}");
    assert_eq!(copy.store.snapshot().tree_head(), snapshot.tree_head());
    copy
}

fn remove_and_merge(fixture: &mut Fixture) {
    fixture.commit(|round| {
        round.retire_context(0);
        add_context(round, 33_400..33_500)
    });
    fixture.merge_all();
    fixture.store.collect_garbage().unwrap();
}

#[test]
fn a_copy_is_of_its_snapshot_whatever_happens_later() {
    let mut fixture = Fixture::varied(Place::new());
    let snapshot = fixture.store.snapshot();
    remove_and_merge(&mut fixture);

    let place = Place::sled();
    let copy = || snapshot.copy_to(place.open(), || false);
    copy().unwrap();
    assert!(matches!(copy(), Err(StoreError::NotEmpty)));
    let again = snapshot.resume_copy_to(place.open(), |_| false);
    assert!(matches!(again, Err(StoreError::NotEmpty)));
    assert_eq!(place.path().join("runs").read_dir().unwrap().count(), 2);

    let mut copy = assert_holds(place, &snapshot);
    copy.commit(|round| add_context(round, 5..6));
    assert_eq!(proved_contexts(&copy.store.snapshot(), 5), [0, 3].into());
}

#[test]
fn a_copy_that_was_cut_short_is_resumed_even_from_a_later_round() {
    for moves_on in [false, true] {
        let (mut fixture, place) = (Fixture::varied(Place::sled()), Place::new());
        let cut =
            (fixture.store.snapshot()).resume_copy_to(place.open(), |so_far| so_far.written > 260);
        assert!(matches!(cut, Err(StoreError::Cancelled)), "{cut:?}");
        if moves_on {
            remove_and_merge(&mut fixture);
        }

        let snapshot = fixture.store.snapshot();
        let copied = snapshot.resume_copy_to(place.open(), |_| false).unwrap();
        assert!(
            copied.written > 0 && (moves_on || copied.kept > 0),
            "{copied:?}"
        );
        let check = assert_holds(place, &snapshot).store.check().unwrap();
        assert_eq!(check.pages, copied.written + copied.kept);
    }
}
