//! A backend by itself, against a plain map.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use waymark_storage::Write;

use crate::place::Place;

/// On both sides of the edges of a cluster's partitions.
fn random_key(random: &mut StdRng) -> Vec<u8> {
    let space = b"gmt".choose(random).unwrap();
    let owner = [0u64, 1, 1023, 1024, 1 << 40].choose(random).unwrap();
    let number = [0u32, 127, 128, 255, 256, 700].choose(random).unwrap();
    // The store writes lists of garbage only in ascending order of rounds.
    let owner = if *space == b'g' { &7 } else { owner };
    [&[*space][..], &owner.to_be_bytes(), &number.to_be_bytes()].concat()
}

#[test]
fn writes_count_in_order_and_scans_are_sorted() {
    let (place, mut random) = (Place::new(), StdRng::seed_from_u64(0));
    let (backend, mut model) = (place.open(), BTreeMap::new());
    for step in 0..40u8 {
        let mut batch = Vec::new();
        for _ in 0..random.random_range(1..20) {
            let key = random_key(&mut random);
            batch.push(match random.random_range(0..10) {
                0 => {
                    model.retain(|held: &Vec<u8>, _| !held.starts_with(&key[..9]));
                    Write::DeleteAll(key[..9].to_vec())
                }
                1 | 2 => {
                    model.remove(&key);
                    Write::Delete(key)
                }
                _ => {
                    let value = vec![step, random.random()];
                    model.insert(key.clone(), value.clone());
                    Write::Put(key, value)
                }
            });
        }
        backend.write(batch).unwrap();

        let key = random_key(&mut random);
        assert_eq!(backend.get(&key).unwrap().as_ref(), model.get(&key));
        let prefix = &key[..*[0, 1, 9].choose(&mut random).unwrap()];
        let from = &random_key(&mut random)[..*[0, 1, 9, 13].choose(&mut random).unwrap()];
        let limit = *[1, 5, usize::MAX].choose(&mut random).unwrap();
        let expected = (model.keys()).filter(|key| key.starts_with(prefix) && key[..] >= *from);
        let expected = Vec::from_iter(expected.take(limit).cloned());
        assert_eq!(backend.scan(prefix, from, limit).unwrap(), expected);
    }
}

#[test]
fn the_head_is_swapped_only_for_what_it_holds() {
    let place = Place::new();
    let backend = place.open();
    let swap =
        |old: Option<&[u8]>, new: &[u8]| backend.compare_and_swap(b"HEAD", old, new).unwrap();
    assert!(!swap(Some(b"one"), b"two"));
    assert!(swap(None, b"one"));
    assert!(!swap(None, b"one"));
    assert!(!swap(Some(b"other"), b"two"));
    assert!(swap(Some(b"one"), b"two"));
    assert_eq!(backend.get(b"HEAD").unwrap().unwrap(), b"two");
    assert_eq!(backend.scan(&[], &[], 9).unwrap(), [b"HEAD"]);
}

#[test]
fn a_queue_keeps_its_oldest_key_while_later_ones_come_and_go() {
    let place = Place::new();
    let backend = place.open();
    let mark = |shelf: u64| [&b"s"[..], &(shelf << 10).to_be_bytes(), &[0; 4]].concat();
    for shelf in 0..6 {
        backend
            .write(vec![Write::Put(mark(shelf), Vec::new())])
            .unwrap();
        if shelf != 2 {
            backend
                .write(vec![Write::DeleteAll(mark(shelf)[..9].to_vec())])
                .unwrap();
        }
    }
    assert_eq!(backend.scan(b"s", &[], 9).unwrap(), [mark(2)]);
}
