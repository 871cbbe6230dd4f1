use std::io::Read;

use super::*;
use crate::block::{IDENTITY, SHA2_256, codec};
use crate::ipni::tests::for_mutations;
use crate::varint;

fn blocks() -> Vec<Block> {
    let block = |len| Block::new(codec::RAW, vec![len as u8; len]);
    [0, 1, 200, 70_000].map(block).into()
}

/// No roots, so its two sections start at 18 and 55, and it ends at 93.
fn small() -> Vec<u8> {
    encode(&[], &blocks()[..2])
}

/// A CARv2 with padding before the payload, and bytes in place of an index.
fn wrapped(payload: &[u8]) -> Vec<u8> {
    let size = payload.len() as u64;
    let offsets = [60, size, 60 + size].map(u64::to_le_bytes).concat();
    [
        &b"\x0a\xa1\x67version\x02"[..],
        &[0; 16],
        &offsets,
        &[0; 9],
        payload,
        b"index",
    ]
    .concat()
}

fn section(cid: &[u8], data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    varint::put_prefixed(&mut bytes, &[cid, data].concat());
    bytes
}

fn refusal(bytes: &[u8]) -> String {
    decode(bytes).unwrap_err().to_string()
}

#[test]
fn an_archive_round_trips_bare_wrapped_and_padded() {
    let blocks = blocks();
    for roots in [vec![], vec![*blocks[1].cid(), *blocks[0].cid()]] {
        let bytes = encode(&roots, &blocks);
        let padded = [bytes.as_slice(), &[0; 70_000]].concat();
        for bytes in [wrapped(&bytes), wrapped(&padded), padded, bytes] {
            let archive = decode(&bytes).unwrap();
            assert_eq!((&archive.roots, &archive.blocks), (&roots, &blocks));
        }
    }
}

#[test]
fn the_writer_the_reader_and_ranged_reads_agree_on_offsets() {
    let blocks = blocks();
    let mut writer = Writer::new(Vec::new(), &[]).unwrap();
    let offsets: Vec<_> = blocks
        .iter()
        .map(|block| writer.write(block).unwrap())
        .collect();
    let payload = writer.finish().unwrap();
    assert_eq!(payload, encode(&[], &blocks));

    let file = wrapped(&payload);
    let layout = Layout::parse(&file[..Layout::PREFIX_LEN]).unwrap();
    assert_eq!(&file[layout.index_offset.unwrap() as usize..], b"index");
    let mut reader = Reader::new(file[..20].chain(&file[20..90]).chain(&file[90..])).unwrap();
    for (block, offset) in blocks.iter().zip(offsets) {
        let rest = &file[(layout.payload_offset + offset) as usize..];
        let head = SectionHead::parse(&rest[..SectionHead::PREFIX_LEN], offset).unwrap();
        assert_eq!(&rest[head.data_start..head.len], block.bytes());
        let section = Section::parse(&rest[..head.len], offset).unwrap();
        section
            .check_against(SHA2_256, block.cid().hash().digest())
            .unwrap();
        assert_eq!(reader.next_section().unwrap(), Some(section));
    }
    assert_eq!(reader.next_section().unwrap(), None);
}

#[test]
fn a_sampled_section_must_be_whole_and_hold_the_block_that_was_asked_for() {
    let (mut car, blocks) = (small(), blocks());
    let check = |car: &[u8], block: &Block| {
        Section::parse(&car[55..], 55)?.check_against(SHA2_256, block.cid().hash().digest())
    };
    assert!(matches!(
        check(&car, &blocks[0]),
        Err(CarError::OtherBlock { offset: 55, .. })
    ));
    assert!(matches!(
        check(&car[..92], &blocks[1]),
        Err(CarError::Truncated { .. })
    ));
    assert!(matches!(
        SectionHead::parse(&car[55..70], 55),
        Err(CarError::Truncated { .. })
    ));
    assert!(matches!(
        SectionHead::parse(&[9, 9, 9], 55),
        Err(CarError::Malformed { .. })
    ));
    car[92] ^= 1;
    assert!(matches!(
        check(&car, &blocks[1]),
        Err(CarError::BadBlock { .. })
    ));
    let cid = blocks[1].cid();
    let message = format!("block {cid} at offset 55: the bytes do not match their hash");
    assert_eq!(refusal(&car), message);
    assert_eq!(index(car.as_slice()).unwrap_err().to_string(), message);
}

#[test]
fn each_fault_is_named() {
    let car = small();
    let then = |more: &[u8]| [&car, more].concat();
    for (bytes, message) in [
        (vec![], "not a CAR"),
        (b"<!doctype html>".into(), "not a CAR"),
        (b"\x01\xa0".into(), "not a CAR"),
        (
            b"\x0a\xa1\x67version\x03".into(),
            "CAR version 3 is not supported",
        ),
        (wrapped(&wrapped(&car)), "CAR version 2 is not supported"),
        (wrapped(&[]), "impossible offsets"),
        (car[..10].into(), "cut short in the header"),
        (car[..92].into(), "cut short in the section at offset 55"),
        (then(&[0x80]), "cut short in the section at offset 93"),
        (wrapped(&car)[..50].into(), "cut short in the CARv2 header"),
        (wrapped(&car)[..55].into(), "cut short in the header"),
        (
            wrapped(&car)[..60 + 55].into(),
            "cut short in the payload at offset 55",
        ),
        (
            then(&[0x81, 0x80, 0x80, 0x04]),
            "offset 93 has 8388609 bytes",
        ),
        (then(&[0xff; 11]), "its length is not a varint"),
        (then(&[2, 1, 0x55]), "does not start with a CID"),
        (
            then(&[vec![0; 70_000], vec![1]].concat()),
            "more than padding follows",
        ),
    ] {
        let found = refusal(&bytes);
        assert!(found.contains(message), "{found:?} lacks {message:?}");
    }
}

#[test]
fn a_block_under_an_unknown_hash_function_is_not_indexed() {
    let cid = [&[1, 0x55, 0x1b, 32][..], &[0; 32]].concat();
    let error = index([small(), section(&cid, b"")].concat().as_slice()).unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("hash function 0x1b is not supported")
    );
}

#[test]
fn the_writer_and_the_reader_share_a_size_limit() {
    let block = |len| Block::new(codec::RAW, vec![0; len - 36]);
    let mut writer = Writer::new(Vec::new(), &[]).unwrap();
    assert!(writer.write(&block(MAX_SECTION_LEN + 1)).is_err());
    writer.write(&block(MAX_SECTION_LEN)).unwrap();
    assert_eq!(decode(&writer.finish().unwrap()).unwrap().blocks.len(), 1);
}

#[test]
fn long_identity_cids_are_streamed_as_roots_and_as_sections() {
    let data = [7; 100];
    let cid = [&[1, 0x55, 0, 100][..], &data].concat();
    let header = [
        &b"\xa2\x65roots\x81\xd8\x2a\x58\x69\0"[..],
        &cid,
        b"\x67version\x01",
    ]
    .concat();
    let car = [section(&header, b""), section(&cid, &data)].concat();

    let mut reader = Reader::new(car.as_slice()).unwrap();
    assert!(reader.roots().map(|root| root.bytes()).eq([cid.as_slice()]));
    reader
        .next_section()
        .unwrap()
        .unwrap()
        .check_against(IDENTITY, &data)
        .unwrap();
    assert_eq!(index(car.as_slice()).unwrap().entries(), 0);
    assert!(matches!(decode(&car), Err(CarError::CidTooLong(_))));
}

#[test]
fn a_mutated_archive_yields_no_other_data() {
    let blocks = blocks();
    let car = encode(&[*blocks[0].cid()], &blocks[..3]);
    for car in [wrapped(&car), car] {
        for_mutations(&car, |bytes| {
            if let Ok(head) = SectionHead::parse(bytes.get(59..).unwrap_or_default(), 59) {
                assert!(head.data_start <= head.len);
            }
            for block in decode(bytes).iter().flat_map(|archive| &archive.blocks) {
                assert!(blocks.iter().any(|known| known.bytes() == block.bytes()));
            }
        });
    }
}
