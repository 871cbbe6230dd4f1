//! CARs to offer, with true and false indexes.

use waymark_protocol::{
    Cid,
    block::{Block, codec},
    car::{IndexBuilder, Writer},
    claim::Inclusion,
};

#[derive(Clone)]
pub(crate) struct Content {
    pub(crate) blocks: Vec<Block>,
    offsets: Vec<u64>,
    pub(crate) car: Block,
    pub(crate) index: Block,
}

impl Content {
    /// `count` small blocks, which differ from those of any other `name`.
    pub(crate) fn new(name: &str, count: usize) -> Self {
        let block = |number| Block::new(codec::RAW, format!("{name} {number}").into_bytes());
        Self::of((0..count).map(block).collect())
    }

    pub(crate) fn of(blocks: Vec<Block>) -> Self {
        let mut writer = Writer::new(Vec::new(), &[*blocks[0].cid()]).unwrap();
        let offsets = Vec::from_iter(blocks.iter().map(|block| writer.write(block).unwrap()));
        let unindexed = Self {
            blocks,
            offsets,
            car: Block::new(codec::CAR, writer.finish().unwrap()),
            index: Block::new(codec::CAR_INDEX, Vec::new()),
        };
        unindexed.indexed(|_, offset| Some(offset))
    }

    /// With an index that gives each block, by its number, the offset that `place` does.
    pub(crate) fn indexed(&self, place: impl Fn(usize, u64) -> Option<u64>) -> Self {
        let mut index = IndexBuilder::default();
        for (number, block) in self.blocks.iter().enumerate() {
            if let Some(offset) = place(number, self.offsets[number]) {
                let hash = block.cid().hash();
                index.add(hash.code(), hash.digest(), offset).unwrap();
            }
        }
        self.with_index(|bytes| *bytes = index.to_bytes())
    }

    /// With an index of only the first `count` blocks.
    pub(crate) fn partial(&self, count: usize) -> Self {
        self.indexed(|number, offset| (number < count).then_some(offset))
    }

    pub(crate) fn with_index(&self, edit: impl FnOnce(&mut Vec<u8>)) -> Self {
        Self {
            index: edited(&self.index, edit),
            ..self.clone()
        }
    }

    pub(crate) fn with_car(&self, edit: impl FnOnce(&mut Vec<u8>)) -> Self {
        Self {
            car: edited(&self.car, edit),
            ..self.clone()
        }
    }

    /// As a CARv2 that holds its index, with padding around each part.
    pub(crate) fn version_2(&self) -> Self {
        const PAYLOAD: usize = 64;
        self.with_car(|car| {
            let mut file = b"\x0a\xa1\x67version\x02".to_vec();
            file.extend([0; 16]);
            for field in [PAYLOAD, car.len(), PAYLOAD + car.len() + 5] {
                file.extend((field as u64).to_le_bytes());
            }
            file.resize(PAYLOAD, 0);
            *car = [&file, &car[..], &[0; 5], self.index.bytes(), &[0; 3]].concat();
        })
    }

    pub(crate) fn cid(&self) -> Cid {
        *self.car.cid()
    }

    pub(crate) fn claim(&self) -> Block {
        self.claim_for(self.cid())
    }

    /// The claim that this index describes `car`.
    pub(crate) fn claim_for(&self, car: Cid) -> Block {
        let inclusion = Inclusion {
            content: car,
            includes: *self.index.cid(),
        };
        inclusion.to_block()
    }
}

fn edited(block: &Block, edit: impl FnOnce(&mut Vec<u8>)) -> Block {
    let mut bytes = block.bytes().to_vec();
    edit(&mut bytes);
    Block::new(block.cid().codec(), bytes)
}
