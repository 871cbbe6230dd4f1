use ipld_core::ipld;
use ipld_core::ipld::Ipld;

use super::{CODECS, for_mutations, link};
use crate::block::codec::{DAG_CBOR, DAG_JSON};
use crate::block::{Block, split_multihash};
use crate::ipni::*;
use crate::varint;

/// An identity multihash of `len` bytes.
fn multihash(len: usize) -> Vec<u8> {
    let mut bytes = vec![0];
    varint::put_prefixed(&mut bytes, &vec![0xff; len]);
    bytes
}

fn chunk(codec: Codec, entries: &[Vec<u8>], next: Option<Cid>) -> Block {
    let mut writer = ChunkWriter::new(codec);
    assert!(entries.iter().all(|entry| writer.push(entry)));
    writer.finish(next)
}

fn read(codec: u64, bytes: &[u8]) -> Result<(Vec<Vec<u8>>, Vec<Cid>), DecodeError> {
    let mut entries = Vec::new();
    let links = visit_entries(codec, bytes, |entry| entries.push(entry.to_vec()))?;
    Ok((entries, links))
}

/// A node as a tuple and as a map, alone and in a root. Each holds two keys and a link.
fn hamt_blocks() -> [Ipld; 4] {
    let [bitmap, one, two] = [vec![7], multihash(1), multihash(2)].map(Ipld::Bytes);
    let tuple = ipld!([bitmap.clone(), [link("child"), [[one.clone(), true], [two.clone(), {"any": [1]}]]]]);
    let map = ipld!({"map": bitmap, "data": [
        {"Link__HashMapNode": link("child")},
        {"Bucket": [{"key": one, "value": true}, {"key": two, "value": true}]},
    ]});
    let root = |node: &Ipld| ipld!({"hashAlg": 34, "bucketSize": 3, "hamt": node.clone()});
    [root(&tuple), root(&map), tuple, map]
}

#[test]
fn chunks_are_canonical_and_round_trip() {
    for codec in CODECS {
        for (count, next) in [(0, None), (1, Some(link("next"))), (300, None)] {
            let entries: Vec<_> = (0..count).map(|n| multihash(n * 7 % 300)).collect();
            let block = chunk(codec, &entries, next);
            let list = Ipld::List(entries.iter().cloned().map(Ipld::Bytes).collect());
            let fields = dag::map([("Entries", Some(list)), ("Next", next.map(Ipld::Link))]);
            assert_eq!(block, codec.encode(&fields));
            assert_eq!(next_link(codec.code(), block.bytes()), next);
            assert_eq!(
                read(codec.code(), block.bytes()),
                Ok((entries, Vec::from_iter(next)))
            );
        }
    }
}

#[test]
fn a_chunk_fills_by_count_or_by_size_and_the_writer_begins_again() {
    let longest = Cid::new_v1(
        u64::MAX,
        multihash::Multihash::wrap(u64::MAX, &[1; 64]).unwrap(),
    );
    for codec in CODECS {
        let (mut writer, small) = (ChunkWriter::new(codec), multihash(32));
        while writer.push(&small) {}
        assert_eq!(writer.entries(), MAX_CHUNK_ENTRIES);
        writer.finish(None);

        for entry in [multihash(100_000), multihash(1000), multihash(0)] {
            while writer.push(&entry) {}
        }
        let count = writer.entries();
        let block = writer.finish(Some(longest));
        assert!((MAX_BLOCK_LEN - 256..=MAX_BLOCK_LEN).contains(&block.bytes().len()));
        assert_eq!(read(codec.code(), block.bytes()).unwrap().0.len(), count);
    }
}

#[test]
fn what_is_not_a_multihash_is_dropped_singly() {
    let entries = [
        vec![],
        multihash(1),
        vec![0x12, 0x20, 1],
        vec![0, 0, 0],
        multihash(2),
    ];
    for codec in CODECS {
        let (kept, _) = read(codec.code(), chunk(codec, &entries, None).bytes()).unwrap();
        assert_eq!(kept, [multihash(1), multihash(2)]);
    }
}

#[test]
fn json_entries_may_be_spaced_escaped_or_padded() {
    let text = br#" { "Entries" : [{"/":{"bytes":"AAL//w=="}}, {"/":{"bytes":"AAL\/\u002fw"}},
        { "\/" : { "bytes" : "AAL//w" } } ,{"/":{"bytes":"AAL//w"} }] } "#;
    assert_eq!(read(DAG_JSON, text), Ok((vec![multihash(2); 4], vec![])));
}

#[test]
fn a_short_json_entry_is_not_taken_for_one_as_long_as_the_last() {
    for len in 0..60 {
        let entries = [multihash(len), multihash(0), multihash(0), multihash(len)];
        let block = chunk(Codec::DagJson, &entries, None);
        assert_eq!(read(DAG_JSON, block.bytes()).unwrap().0, entries);
    }
}

#[test]
fn blocks_of_other_shapes_are_refused() {
    for text in [
        "{}",
        "[]",
        r#"{"Entries":["AAA"]}"#,
        r#"{"Entries":[{"/":{"bytes":"!"}}]}"#,
        r#"{"Entries":[{"/":{"bytes":"AAA"}},]}"#,
        r#"{"Entries":[{"/":{"bytes":"AAA"}}{"/":{"bytes":"AAA"}}]}"#,
        r#"{"Entries":[],"Entries":[]}"#,
        r#"{"Entries":[],"Next":null}"#,
        r#"{"Entries":[],"Other":1}"#,
        r#"{"Entries":[]}x"#,
        r#"{"hamt":{"data":[]}}"#,
    ] {
        assert!(read(DAG_JSON, text.as_bytes()).is_err(), "{text}");
    }
    let endless = [&b"\xa1\x67Entries\x9b"[..], &[0xff; 8]].concat();
    let (what, offset) = ("bytes", endless.len());
    assert_eq!(
        read(DAG_CBOR, &endless),
        Err(DecodeError::Expected { what, offset })
    );
}

#[test]
fn every_form_of_hamt_block_gives_its_keys_and_children() {
    for codec in CODECS {
        for block in hamt_blocks().map(|block| codec.encode(&block)) {
            let expected = (vec![multihash(1), multihash(2)], vec![link("child")]);
            assert_eq!(read(codec.code(), block.bytes()), Ok(expected));
            assert_eq!(next_link(codec.code(), block.bytes()), None);
        }
    }
}

#[test]
fn a_mutated_block_yields_only_multihashes_and_its_hint_is_among_its_links() {
    for codec in CODECS {
        let chunk = chunk(codec, &[multihash(32), multihash(3)], Some(link("next")));
        for block in hamt_blocks()
            .map(|block| codec.encode(&block))
            .into_iter()
            .chain([chunk])
        {
            for_mutations(block.bytes(), |bytes| {
                let hint = next_link(codec.code(), bytes);
                let Ok((entries, links)) = read(codec.code(), bytes) else {
                    return;
                };
                assert!(entries.iter().all(|entry| split_multihash(entry).is_some()));
                assert!(hint.is_none_or(|hint| links.contains(&hint)));
            });
        }
    }
}
