//! CARv1 and CARv2: the streaming reader, the readers of one section, and the index agree.

use waymark_protocol::{
    Cid,
    block::{Block, IDENTITY, codec},
    car::{self, Reader, Section, SectionHead},
};

use crate::{block, link};

pub fn check(input: &[u8]) {
    if let Ok(mut reader) = Reader::new(input) {
        let payload = &input[reader.layout().payload_offset as usize..];
        while let Ok(Some(section)) = reader.next_section() {
            let rest = &payload[section.offset as usize..];
            assert_eq!(Section::parse(rest, section.offset).unwrap(), section);
            let head = SectionHead::parse(rest, section.offset).unwrap();
            assert_eq!(head.cid, section.cid);
            assert_eq!(&rest[head.data_start..head.len], section.data);
            if let Ok(cid) = section.cid.to_cid() {
                assert_eq!(cid.to_bytes(), section.cid.bytes());
            }
        }
    }
    if let Ok(section) = Section::parse(input, 0) {
        assert_eq!(SectionHead::parse(input, 0).unwrap().cid, section.cid);
    }
    if let Ok(archive) = car::decode(input) {
        let encoded = car::encode(&archive.roots, &archive.blocks);
        assert_eq!(car::decode(&encoded).unwrap(), archive);
        let hashed = (archive.blocks.iter()).filter(|block| block.cid().hash().code() != IDENTITY);
        assert_eq!(car::index(input).unwrap().entries(), hashed.count() as u64);
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let inline = Cid::try_from(&[1, codec::RAW as u8, 0, 2, b'h', b'i'][..]).unwrap();
    let v0 = Cid::new_v0(*link(3).hash()).unwrap();
    let blocks = [
        block(1),
        Block::checked(inline, b"hi".into()).unwrap(),
        Block::checked(v0, block(3).into_bytes()).unwrap(),
    ];
    let v1 = car::encode(&[link(1), v0], &blocks);
    let mut v2 = b"\x0a\xa1\x67version\x02".to_vec();
    v2.extend([0; 16]);
    v2.extend([51, v1.len() as u64, 0].map(u64::to_le_bytes).concat());
    v2.extend(&v1);
    vec![v1, v2, car::encode(&[], [])]
}
