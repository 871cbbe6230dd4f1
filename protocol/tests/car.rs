//! CARs and indexes written by go-car, cardex and the specification's authors.

use std::path::Path;

use waymark_protocol::car::{
    self, CarError, IndexError, IndexReader, IndexTable, Layout, Reader, Section,
};

use crate::vectors;

const SAMPLE_ROOT: &str = "bafy2bzaced4ueelaegfs5fqu4tzsh6ywbbpfk3cxppupmxfdhbpbhzawfw5oy";

fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap()
}

fn read_at(bytes: &[u8]) -> impl Fn(u64, &mut [u8]) -> std::io::Result<()> {
    |position, buffer| std::io::Read::read_exact(&mut &bytes[position as usize..], buffer)
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn each_archive_has_its_recorded_layout_root_and_blocks() {
    let folder = vectors::folder("car");
    for (name, v2, root, blocks) in [
        (
            "carv1-basic",
            None,
            "bafyreihyrpefhacm6kkp4ql6j6udakdit7g3dmkzfriqfykhjw6cad5lrm",
            8,
        ),
        (
            "carv2-basic",
            Some((448, Some(499))),
            "QmfEoLyB5NndqeKieExd1rtJzTduQUPEV8TwAYcUiy3H5Z",
            5,
        ),
        (
            "hamt-alice-words",
            None,
            "bafyreic672jz6huur4c2yekd3uycswe2xfqhjlmtmm5dorb6yoytgflova",
            36,
        ),
        ("sample-v1", None, SAMPLE_ROOT, 1049),
        (
            "sample-wrapped-v2",
            Some((479_907, Some(479_958))),
            SAMPLE_ROOT,
            1049,
        ),
        (
            "sample-v2-indexless",
            Some((479_907, None)),
            SAMPLE_ROOT,
            1049,
        ),
        (
            "sample-unixfs-v2",
            Some((284, Some(335))),
            "bafybeiakgrehdxxgy5kca72znt6jllrj2sqkehtqeojfuxlbeuqg3vfkwq",
            3,
        ),
        (
            "sample-v1-with-zero-len-section2",
            None,
            "bafykbzaceapvx4wxbe3bfc5neit43wl22pruy2ysk7wv763iuyyxcffj3te56",
            20,
        ),
        (
            "simple-unixfs",
            None,
            "QmPLPpnptHc1DMhJAWNYMTqBTqqRQNy5WsY7F9pZgsBfMT",
            22,
        ),
    ] {
        let bytes = read(&folder, &format!("{name}.car"));
        let layout = Layout::parse(&bytes[..Layout::PREFIX_LEN]).unwrap();
        assert_eq!(layout.payload_offset, v2.map_or(0, |_| 51), "{name}");
        assert_eq!(
            layout.payload_size.map(|size| (size, layout.index_offset)),
            v2
        );

        let archive = car::decode(&bytes).unwrap();
        assert_eq!(archive.roots[0].to_string(), root);
        assert_eq!(archive.blocks.len(), blocks, "{name}");
        let written = car::encode(&archive.roots, &archive.blocks);
        assert!(
            bytes[layout.payload_offset as usize..].starts_with(&written),
            "{name}"
        );
    }
    let refusal = car::decode(&read(&folder, "sample-rootless-v42.car"));
    assert!(matches!(refusal, Err(CarError::UnsupportedVersion(42))));
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn sections_are_where_the_specifications_fixtures_say() {
    let folder = vectors::folder("car");
    for name in ["carv1-basic", "carv2-basic"] {
        let bytes = read(&folder, &format!("{name}.car"));
        let expected: serde_json::Value =
            serde_json::from_slice(&read(&folder, &format!("{name}.json"))).unwrap();
        let mut reader = Reader::new(bytes.as_slice()).unwrap();
        let start = reader.layout().payload_offset;
        for block in expected["blocks"].as_array().unwrap() {
            let section = reader.next_section().unwrap().unwrap();
            assert_eq!(block["cid"]["/"], section.cid.to_string());
            assert_eq!(block["offset"], start + section.offset);
            assert_eq!(block["blockLength"], section.data.len());
        }
        assert_eq!(reader.next_section().unwrap(), None);
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn our_indexes_are_go_cars_byte_for_byte() {
    let folder = vectors::folder("car");
    let sample = read(&folder, "sample-multihash-index-sorted.carindex");
    let unixfs = read(&folder, "sample-unixfs-v2.car").split_off(335);
    for (name, expected) in [
        ("sample-v1.car", &sample),
        ("sample-wrapped-v2.car", &sample),
        ("sample-unixfs-v2.car", &unixfs),
    ] {
        let ours = car::index(read(&folder, name).as_slice()).unwrap();
        assert!(ours.to_bytes() == *expected, "{name}");
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn every_entry_of_an_embedded_index_leads_to_its_block() {
    let folder = vectors::folder("car");
    let file = read(&folder, "sample-wrapped-v2.car");
    let (payload, index) = (&file[51..], &file[479_958..]);
    let table = IndexTable::read(index.len() as u64, read_at(index)).unwrap();
    assert_eq!(table.entries(), 1043);
    let mut reader = IndexReader::new(index).unwrap();
    for number in 0..1043 {
        let entry = reader.next_entry().unwrap().unwrap();
        assert_eq!(table.entry(number, read_at(index)).unwrap(), entry);
        let found = table.find(entry.code, &entry.digest, read_at(index));
        assert_eq!(found.unwrap(), Some(entry.offset));

        let section = Section::parse(&payload[entry.offset as usize..], entry.offset).unwrap();
        section.check_against(entry.code, &entry.digest).unwrap();
        let mut multihash = Vec::new();
        entry.put_multihash(&mut multihash);
        assert_eq!(multihash, section.cid.multihash());
    }
    assert_eq!(reader.next_entry().unwrap(), None);
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn a_standalone_index_is_read_and_other_formats_are_refused() {
    let folder = vectors::folder("car");
    let index = read(
        &folder,
        "bagbaierarw3cf23e5fhc55yosqielfejjdl6rfrppotlnxl2lf6qultqi2ka.car.idx",
    );
    let mut reader = IndexReader::new(index.as_slice()).unwrap();
    for (first_byte, offset) in [(0x3a, 59), (0x40, 24_304)] {
        let entry = reader.next_entry().unwrap().unwrap();
        assert_eq!(
            (entry.code, entry.digest[0], entry.offset),
            (0x12, first_byte, offset)
        );
    }
    assert_eq!(reader.next_entry().unwrap(), None);

    for (name, start, format) in [
        ("sample-index.carindex", 0, 0x0400),
        ("carv2-basic.car", 499, 1),
    ] {
        let error = IndexReader::new(&read(&folder, name)[start..]).unwrap_err();
        assert!(matches!(error, IndexError::UnsupportedFormat(Some(found)) if found == format));
    }
}
