use super::*;
use crate::block::{IDENTITY, sha256};
use crate::ipni::tests::for_mutations;

type Entry = (u64, Vec<u8>, u64);

fn built(entries: &[Entry]) -> Vec<u8> {
    let mut builder = IndexBuilder::default();
    for (code, digest, offset) in entries {
        builder.add(*code, digest, *offset).unwrap();
    }
    builder.to_bytes()
}

fn streamed(index: &[u8]) -> Result<Vec<Entry>, IndexError> {
    let mut reader = IndexReader::new(index)?;
    let mut entries = Vec::new();
    while let Some(entry) = reader.next_entry()? {
        entries.push((entry.code, entry.digest.into(), entry.offset));
    }
    Ok(entries)
}

/// Panics on a read outside `index`, which a table must never ask for.
fn read_at(index: &[u8]) -> impl Fn(u64, &mut [u8]) -> io::Result<()> {
    |position, buffer| {
        buffer.copy_from_slice(&index[position as usize..][..buffer.len()]);
        Ok(())
    }
}

fn table(index: &[u8]) -> Result<IndexTable, IndexError> {
    IndexTable::read(index.len() as u64, read_at(index))
}

fn tabled(index: &[u8]) -> Result<Vec<Entry>, IndexError> {
    let table = table(index)?;
    (0..table.entries())
        .map(|number| table.entry(number, read_at(index)))
        .map(|entry| entry.map(|entry| (entry.code, entry.digest.into(), entry.offset)))
        .collect()
}

/// Groups at bytes 6 and 79; the first has buckets at 18 and 48, with entries from 30 and 60.
fn small() -> Vec<u8> {
    built(&[
        (5, vec![1], 1),
        (5, vec![2], 2),
        (5, vec![3; 11], 3),
        (6, vec![4], 4),
    ])
}

#[test]
fn what_is_built_is_streamed_numbered_and_found() {
    let mut entries: Vec<Entry> = (0..1500_u64)
        .map(|n| {
            let digest = sha256(&n.to_le_bytes())[..[32, 20, 16][n as usize % 3]].to_vec();
            ([0xb220, 0x12][n as usize % 2], digest, n << 30)
        })
        .collect();
    let index = built(&entries);
    entries.sort_by_key(|(code, digest, _)| (*code, digest.len(), digest.clone()));
    assert_eq!(streamed(&index).unwrap(), entries);
    assert_eq!(tabled(&index).unwrap(), entries);

    let table = table(&index).unwrap();
    let find = |code, digest: &[u8]| table.find(code, digest, read_at(&index)).unwrap();
    for (code, mut digest, offset) in entries {
        assert_eq!(find(code, &digest), Some(offset));
        assert_eq!(find(0x13, &digest), None);
        digest[15] ^= 1;
        assert_eq!(find(code, &digest), None);
    }
    assert!(matches!(
        table.entry(1500, read_at(&index)),
        Err(IndexError::NoSuchEntry(1500))
    ));
}

#[test]
fn repeats_are_kept_by_offset_and_identity_hashes_are_left_out() {
    let at = |offset| (5, vec![1], offset);
    let index = built(&[at(256), (IDENTITY, vec![1], 0), at(1), at(2)]);
    assert_eq!(streamed(&index).unwrap(), [at(1), at(2), at(256)]);
}

#[test]
fn an_empty_index_and_the_extreme_widths_are_read() {
    assert_eq!(built(&[]), [0x81, 0x08, 0, 0, 0, 0]);
    for entries in [
        vec![],
        vec![(5, vec![], 1), (5, vec![1; MAX_DIGEST_LEN], 2)],
    ] {
        assert_eq!(streamed(&built(&entries)).unwrap(), entries);
        assert_eq!(tabled(&built(&entries)).unwrap(), entries);
    }
    assert!(
        IndexBuilder::default()
            .add(5, &[1; MAX_DIGEST_LEN + 1], 0)
            .is_err()
    );
}

#[test]
fn both_readers_name_each_fault_in_the_heads() {
    for (place, byte, message) in [
        (0, 0x80, "IndexSorted (0x0400), which lacks hash codes"),
        (0, 0x82, "cardex multi-index (0x0402)"),
        (0, 0x01, "its format is 0x0001"),
        (1, 0xff, "its format is unknown"),
        (5, 0xff, "cut short"),
        (18, 7, "cannot be 7 bytes wide"),
        (21, 1, "cannot be 16777225 bytes wide"),
        (22, 19, "19 bytes does not hold whole entries of 9"),
        (48, 9, "out of order at byte 48"),
        (79, 5, "out of order at byte 79"),
        (102, 0x90, "cut short"),
    ] {
        let mut index = small();
        index[place] = byte;
        for error in [streamed(&index).unwrap_err(), table(&index).unwrap_err()] {
            assert!(
                error.to_string().contains(message),
                "{error} lacks {message:?}"
            );
        }
    }
    let many: Vec<Entry> = (1..=2049).map(|code| (code, vec![], 0)).collect();
    assert!(matches!(
        table(&built(&many)),
        Err(IndexError::TooManyBuckets)
    ));
}

#[test]
fn unsorted_short_and_overlong_indexes_are_told_apart() {
    let mut index = small();
    for len in 0..index.len() {
        assert!(matches!(
            streamed(&index[..len]),
            Err(IndexError::Truncated(_))
        ));
        assert!(matches!(
            table(&index[..len]),
            Err(IndexError::Truncated(_))
        ));
    }
    index.push(0);
    assert!(matches!(
        streamed(&index),
        Err(IndexError::TrailingBytes(112))
    ));
    assert_eq!(table(&index).unwrap().encoded_len(), 112);
    index[30] = 3;
    assert!(matches!(streamed(&index), Err(IndexError::Unsorted(39))));
}

#[test]
fn the_table_agrees_with_the_stream_on_any_index_that_streams() {
    for_mutations(&small(), |index| {
        let by_table = tabled(index);
        if let Ok(entries) = streamed(index) {
            assert_eq!(by_table.unwrap(), entries);
        }
    });
}
