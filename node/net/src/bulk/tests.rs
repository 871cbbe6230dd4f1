use std::io::Write;

use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use waymark_protocol::{
    block::{Block, codec},
    car,
    ipni::MAX_BLOCK_LEN,
};

use super::{unpack::Unpacker, *};

fn blocks() -> Vec<Block> {
    let block = |length| Block::new(codec::DAG_CBOR, vec![7; length]);
    [1, 200, 0, 70_000, 3].map(block).into()
}

fn version_1(blocks: &[Block]) -> Vec<u8> {
    car::encode(&[*blocks[0].cid()], blocks)
}

/// A CARv2 with padding before its payload, and with bytes after it that are no section.
fn version_2(blocks: &[Block]) -> Vec<u8> {
    let (payload, start) = (version_1(blocks), 60);
    let mut file = b"\x0a\xa1\x67version\x02".to_vec();
    let length = payload.len() as u64;
    file.extend(
        [0, 0, start, length, start + length]
            .map(u64::to_le_bytes)
            .concat(),
    );
    file.resize(start as usize, 0);
    [file, payload, vec![0xff; 40]].concat()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The blocks in `file`, when it comes in pieces of `length` bytes, and how it ended.
fn unpack(
    mut unpacker: Unpacker,
    file: &[u8],
    length: usize,
) -> (Vec<Block>, Result<(), FetchError>) {
    let (mut found, mut pieces) = (Vec::new(), file.chunks(length));
    while !unpacker.has_ended() {
        if unpacker.wants_input() {
            match pieces.next() {
                Some(piece) => unpacker.give(Bytes::copy_from_slice(piece)),
                None => return (found, unpacker.finish()),
            }
        }
        if let Err(error) = unpacker.step(|block| found.push(block)) {
            return (found, Err(error));
        }
    }
    (found, Ok(()))
}

fn from(first: &Block) -> Unpacker {
    Unpacker::new(*first.cid(), 0, u64::MAX)
}

#[test]
fn each_form_gives_its_blocks_however_it_is_cut_up() {
    let blocks = blocks();
    for plain in [version_1(&blocks), version_2(&blocks)] {
        for file in [gzip(&plain), plain] {
            for length in [1, 2, 7, 51, 4096, usize::MAX] {
                let (found, ending) = unpack(from(&blocks[0]), &file, length);
                assert!(ending.is_ok(), "{ending:?}, in pieces of {length}");
                assert!(found == blocks, "in pieces of {length}");
            }
        }
    }
}

#[test]
fn an_answer_starts_with_the_wanted_block_and_ends_at_its_budget() {
    let blocks = blocks();
    let file = version_2(&blocks);
    let read = |lead, most| unpack(Unpacker::new(*blocks[1].cid(), lead, most), &file, 100);
    assert!(read(100, u64::MAX).0 == blocks[1..]);
    assert!(read(100, 201).0 == blocks[1..4]);
    assert!(read(100, 0).0 == blocks[1..2]);
    assert!(
        matches!(read(0, u64::MAX), (found, Err(FetchError::Malformed(_))) if found.is_empty())
    );
}

#[test]
fn the_blocks_before_a_fault_are_given_and_then_the_fault() {
    let blocks = blocks();
    let whole = version_1(&blocks);
    let mut altered = whole.clone();
    altered[5000] ^= 1;
    let cut_between_sections = &version_2(&blocks)[..60 + version_1(&blocks[..3]).len()];
    for file in [&whole[..5000], &altered, cut_between_sections] {
        let (found, ending) = unpack(from(&blocks[0]), file, 1000);
        assert!(found == blocks[..3]);
        assert!(
            matches!(ending, Err(FetchError::Malformed(_))),
            "{ending:?}"
        );
    }
    for file in [&b""[..], b"x", &[b'<'; 100], &gzip(&gzip(&whole))] {
        let (found, ending) = unpack(from(&blocks[0]), file, 10);
        assert!(found.is_empty() && ending.is_err());
    }
}

#[test]
fn no_block_is_longer_than_one_that_comes_by_itself() {
    for (excess, is_taken) in [(0, true), (1, false), (1000, false)] {
        let block = [Block::new(codec::DAG_CBOR, vec![0; MAX_BLOCK_LEN + excess])];
        let (found, ending) = unpack(from(&block[0]), &version_1(&block), 1 << 20);
        assert_eq!(found == block, is_taken);
        assert_eq!(
            matches!(ending, Err(FetchError::TooLarge { .. })),
            !is_taken
        );
    }
}

#[test]
fn gzip_is_inflated_a_little_at_a_time() {
    let block = Block::new(codec::DAG_CBOR, vec![0; 64 << 10]);
    let bomb = gzip(&version_1(&vec![block.clone(); 64]));
    let (mut unpacker, mut most) = (from(&block), 0);
    unpacker.give(bomb.into());
    while !unpacker.wants_input() {
        let mut given = 0;
        unpacker.step(|_| given += 1).unwrap();
        most = most.max(given);
    }
    assert!((1..20).contains(&most), "{most} blocks at once");
}

#[test]
fn gzip_that_gives_nothing_is_cut_off() {
    let header = &gzip(b"")[..10];
    let empty_deflate_blocks = [0, 0, 0, 0xff, 0xff].repeat(30_000);
    let file = [header, &empty_deflate_blocks].concat();
    let (_, ending) = unpack(from(&blocks()[0]), &file, 10_000);
    assert!(ending.unwrap_err().to_string().contains("next to nothing"));
}

#[test]
fn a_mirror_is_a_plain_url_or_a_folder_that_exists() {
    let folder = tempfile::tempdir().unwrap();
    let name = folder.path().to_str().unwrap();
    assert!(Depot::mirror(name).unwrap().endpoint().is_none());
    assert!(
        Depot::mirror("https://mirror.example/cars/")
            .unwrap()
            .endpoint()
            .is_some()
    );
    for url in ["s3://bucket", "http://", "http://mirror.example/?key=1"] {
        assert!(
            matches!(Depot::mirror(url), Err(FetchError::BadUrl(_))),
            "{url}"
        );
    }
    for other in [&format!("{name}/absent"), "mirror.example:3000", ""] {
        assert!(
            matches!(Depot::mirror(other), Err(FetchError::NoSuchFolder(_))),
            "{other}"
        );
    }
}
