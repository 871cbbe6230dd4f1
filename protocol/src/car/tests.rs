use super::*;
use crate::block::codec;

fn blocks() -> Vec<Block> {
    let block = |len| Block::new(codec::RAW, vec![len as u8; len]);
    [0, 1, 200, 70_000].map(block).into()
}

#[test]
fn an_archive_round_trips() {
    let blocks = blocks();
    for roots in [vec![], vec![*blocks[1].cid(), *blocks[0].cid()]] {
        let archive = decode(&encode(&roots, &blocks)).unwrap();
        assert_eq!((archive.roots, &archive.blocks), (roots, &blocks));
    }
}
