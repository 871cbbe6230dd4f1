//! CAR indexes: what a full read accepts, a binary search finds.

use std::io::{self, Read};

use waymark_protocol::car::{IndexBuilder, IndexReader, IndexTable};

pub fn check(input: &[u8]) {
    // Slicing panics if the table reads past the length that it was given.
    let read_at = |position: u64, buffer: &mut [u8]| -> io::Result<()> {
        (&input[position as usize..][..buffer.len()]).read_exact(buffer)
    };
    let table = IndexTable::read(input.len() as u64, read_at);
    let Ok(mut reader) = IndexReader::new(input) else {
        return assert!(table.is_err());
    };
    let mut entries = Vec::new();
    let sound = loop {
        match reader.next_entry() {
            Ok(Some(entry)) => entries.push((entry.code, entry.digest.to_vec(), entry.offset)),
            end => break end.is_ok(),
        }
    };
    let Ok(table) = table else {
        return assert!(!sound);
    };
    for (number, (code, digest, offset)) in (0..).zip(&entries) {
        let entry = table.entry(number, read_at).unwrap();
        assert_eq!(
            (entry.code, &*entry.digest, entry.offset),
            (*code, &digest[..], *offset)
        );
        match table.find(*code, digest, read_at).unwrap() {
            Some(found) if sound => assert!(entries.contains(&(*code, digest.clone(), found))),
            Some(_) => {}
            None => assert!(!sound),
        }
    }
    if sound {
        assert_eq!(table.entries(), entries.len() as u64);
        assert_eq!(table.encoded_len(), input.len() as u64);
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut builder = IndexBuilder::default();
    let empty = builder.to_bytes();
    for (code, len) in [(0x12, 32), (0x12, 16), (0xb220, 4)] {
        for byte in [1, 2, 2, 3] {
            builder.add(code, &vec![byte; len], byte.into()).unwrap();
        }
    }
    vec![empty, builder.to_bytes()]
}
