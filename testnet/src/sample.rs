//! CARs to try things with.

use std::{
    fs::File,
    io::{self, BufWriter},
    path::Path,
};

use waymark_protocol::{
    block::{Block, codec},
    car,
};

/// A CARv1 of small raw blocks of text. The same seed always gives the same blocks.
#[derive(Debug, Clone, Copy)]
pub struct SampleCar {
    seed: u64,
    blocks: u64,
}

impl SampleCar {
    /// A CAR of the first `blocks` blocks of `seed`.
    pub fn new(seed: u64, blocks: u64) -> Self {
        Self { seed, blocks }
    }

    /// Block `number`, counted from 0, which is the root. Later ones than the CAR holds exist too.
    pub fn block(&self, number: u64) -> Block {
        let text = format!("Waymark sample {}, block {number}\n", self.seed);
        Block::new(codec::RAW, text.into_bytes())
    }

    /// The blocks that the CAR holds.
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        (0..self.blocks).map(|number| self.block(number))
    }

    /// Writes the CAR, one block at a time.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let file = BufWriter::new(File::create(path)?);
        let mut writer = car::Writer::new(file, &[*self.block(0).cid()])?;
        for block in self.blocks() {
            writer.write(&block)?;
        }
        writer.finish().map(drop)
    }
}
