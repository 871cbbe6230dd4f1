//! The bytes of every table's rows. If a pin fails, stores that exist would no longer open:
//! undo the change to the row's type, and do not touch the pin.

mod accounts;
mod format1;
mod index;
mod ingest;
mod node;
mod publish;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use serde::{Serialize, de::DeserializeOwned};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    identity::{Did, SigningKey},
    log::Timestamp,
};
use waymark_storage::{Map, SledBackend, Store, View};

use crate::ledger::{Table, TableId, rows::index::Position};

/// A sample row of one table, as today's types write it and as it was released.
struct Pin {
    table: TableId,
    written: String,
    released: &'static str,
    /// Decodes a row of the table, and encodes it again.
    rewrite: fn(&[u8]) -> postcard::Result<Vec<u8>>,
}

/// A sample fills every field. A table whose rows have variants has a sample of each.
fn pin<V: Serialize + DeserializeOwned>(table: Table<V>, sample: V, hex: &'static str) -> Pin {
    Pin {
        table: table.id,
        written: hex::encode(postcard::to_stdvec(&sample).unwrap()),
        released: hex,
        rewrite: |row| postcard::to_stdvec(&postcard::from_bytes::<V>(row)?),
    }
}

fn pins() -> impl Iterator<Item = Pin> {
    [
        node::pins(),
        format1::pins(),
        index::pins(),
        ingest::pins(),
        accounts::pins(),
        publish::pins(),
    ]
    .into_iter()
    .flatten()
}

/// A short CID, which holds `number` itself.
fn cid(number: u8) -> Cid {
    Cid::try_from([1, 0x55, 0, 1, number].as_slice()).unwrap()
}

/// A short peer ID, which holds `number` itself.
fn peer(number: u8) -> PeerId {
    PeerId::from_bytes(&[0, 1, number]).unwrap()
}

fn did(number: u8) -> Did {
    SigningKey::from_seed([number; 32]).did().clone()
}

fn address() -> Multiaddr {
    "/ip4/192.0.2.1/tcp/80".parse().unwrap()
}

fn position(era: u64) -> Position {
    Position { era, depth: 100 }
}

fn time() -> Timestamp {
    Timestamp::from_micros(1_800_000_000_000_000)
}

#[test]
fn rows_keep_their_bytes() {
    let changed = pins().filter(|pin| pin.written != pin.released);
    let changed = Vec::from_iter(changed.map(|pin| (pin.table, pin.written)));
    assert!(changed.is_empty(), "now written as {changed:?}");
    for pin in pins() {
        let row = hex::decode(pin.released).unwrap();
        assert_eq!((pin.rewrite)(&row), Ok(row), "{:?}", pin.table);
    }
}

#[test]
fn every_table_is_pinned() {
    let pinned = BTreeSet::from_iter(pins().map(|pin| pin.table as u8));
    // Serde numbers an enum's variants from 0, whatever their discriminants.
    let tables =
        (0..=u8::MAX).map_while(|variant| postcard::from_bytes::<TableId>(&[variant]).ok());
    let unpinned = Vec::from_iter(tables.filter(|table| !pinned.contains(&(*table as u8))));
    assert!(unpinned.is_empty(), "{unpinned:?}");
}

/// The store is a copy, since opening one writes to it.
#[test]
fn every_row_that_the_first_release_wrote_reads_back_byte_for_byte() {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stores/format-1-full/db");
    let folder = tempfile::tempdir().unwrap();
    for name in ["conf", "db"] {
        fs::copy(kept.join(name), folder.path().join(name)).unwrap();
    }
    fs::create_dir(folder.path().join("runs")).unwrap();
    for run in fs::read_dir(kept.join("runs")).unwrap().flatten() {
        fs::copy(run.path(), folder.path().join("runs").join(run.file_name())).unwrap();
    }
    let (store, _) = Store::open(SledBackend::open(folder.path()).unwrap(), time()).unwrap();
    let rows = (store.snapshot()).scan(Map::Local, &[], &[Map::RESERVED + 1], usize::MAX);
    let rewriters = BTreeMap::from_iter(pins().map(|pin| (pin.table as u8, pin.rewrite)));
    let mut tables = BTreeSet::new();
    for (key, row) in rows.unwrap() {
        assert_eq!(rewriters[&key[0]](&row), Ok(row), "table {}", key[0]);
        tables.insert(key[0]);
    }
    assert_eq!(tables.len(), 38);
}
