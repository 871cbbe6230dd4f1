//! Readers in other processes.

use waymark_storage::{Backend, CqlBackend, Follower, StoreError, Write};

use super::new_keyspace;
use crate::{
    fixture::{Fixture, add_context, proved_contexts},
    place::Place,
};

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn a_follower_sees_what_is_posted_and_cannot_write() {
    let settings = new_keyspace();
    let mut fixture = Fixture::open(Place::Cql(settings.clone()));
    let reader = || CqlBackend::open_read_only(&settings).unwrap();
    assert!(matches!(
        Follower::open(reader()),
        Err(StoreError::NothingPosted)
    ));
    assert!(reader().write(vec![Write::Delete(vec![b'm'; 13])]).is_err());
    assert!(reader().compare_and_swap(b"HEAD", None, b"").is_err());

    fixture.store.snapshot().post(b"first").unwrap();
    let mut follower = Follower::open(reader()).unwrap();
    fixture.commit(|round| add_context(round, 0..10));
    assert!(!follower.poll().unwrap());
    assert_eq!(proved_contexts(&follower.store().snapshot(), 3), [].into());

    for note in [b"second", b"third!"] {
        fixture.store.snapshot().post(note).unwrap();
        assert!(follower.poll().unwrap());
        assert_eq!(follower.note(), note);
        assert_eq!(proved_contexts(&follower.store().snapshot(), 3), [0].into());
    }
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn garbage_outlives_a_follower_that_may_read_it_even_across_writers() {
    let settings = new_keyspace();
    let mut fixture = Fixture::open(Place::Cql(settings.clone()));
    fixture.commit(|round| add_context(round, 0..3000));
    fixture.store.snapshot().post(b"").unwrap();
    let follower = Follower::open(CqlBackend::open_read_only(&settings).unwrap()).unwrap();

    fixture.commit(|round| {
        round.retire_context(0);
        add_context(round, 3000..3010)
    });
    fixture.merge_all();
    fixture.store.snapshot().post(b"").unwrap();
    assert_eq!(fixture.store.snapshot().postings(), 10);
    fixture.store.collect_garbage().unwrap();
    let fixture = fixture.restart();
    assert_eq!(
        proved_contexts(&follower.store().snapshot(), 17),
        [0].into()
    );
    assert!(fixture.store.check().unwrap().pending > 0);

    drop(follower);
    fixture.store.collect_garbage().unwrap();
    let check = fixture.store.check().unwrap();
    assert!(check.is_sound() && check.pending == 0, "{check:?}");
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn marks_that_come_back_cost_no_object() {
    let place = Fixture::varied(Place::Cql(new_keyspace()))
        .restart()
        .close();
    let mark = |id: u64| [&b"s"[..], &id.to_be_bytes(), &[0; 4]].concat();
    let marks = (0..4).map(|id| Write::Put(mark(id), Vec::new()));
    place.open().write(marks.collect()).unwrap();
    let check = Fixture::open(place).store.check().unwrap();
    assert!(check.is_sound() && check.pending == 0, "{check:?}");
}
