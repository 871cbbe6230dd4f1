//! A blocked Bloom filter for each run.
//!
//! Keys are already hashes. Their first word picks the block, so sorted keys
//! fill blocks in order and the filter is written as a stream; their second
//! picks the bits.

use waymark_protocol::state::postings::Key;

use super::Run;
use crate::{
    error::Result,
    key::PageId,
    pages::{Appender, Extent, PAGE_BYTES, Pages},
    shared::Shared,
};

/// Lets about one absent key in a hundred through.
const BITS_PER_KEY: u64 = 10;
const PROBES: u32 = 6;
const BLOCK_BYTES: usize = 64;
const BLOCK_BITS: u64 = 8 * BLOCK_BYTES as u64;
const BLOCKS_PER_PAGE: u64 = (PAGE_BYTES / BLOCK_BYTES) as u64;

/// The page that `key` falls in, and the byte and mask of each of its bits there.
#[inline]
fn probes(Key([high, low]): Key, blocks: u64) -> (u32, impl Iterator<Item = (usize, u8)>) {
    let block = ((u128::from(high) * u128::from(blocks)) >> 64) as u64;
    let start = (block % BLOCKS_PER_PAGE) as usize * BLOCK_BYTES;
    let bits = (0..PROBES).map(move |probe| (low >> (probe * BLOCK_BITS.ilog2())) % BLOCK_BITS);
    (
        (block / BLOCKS_PER_PAGE) as u32,
        bits.map(move |bit| (start + bit as usize / 8, 1 << (bit % 8))),
    )
}

pub(super) fn may_hold(store: &Shared, run: &Run, key: Key) -> Result<bool> {
    let (number, mut bits) = probes(key, run.filter_blocks);
    let id = PageId {
        number,
        ..run.filter.first
    };
    let page = store.filters.get(id, || {
        let page = store.pages.read(id)?;
        let memory = page.len() + 64;
        Ok((page, memory))
    })?;
    Ok(bits.all(|(byte, mask)| page.get(byte).is_none_or(|byte| byte & mask != 0)))
}

/// Reads a filter past the cache, for keys in order.
pub(super) struct FilterReader<'a> {
    run: &'a Run,
    number: Option<u32>,
    page: Vec<u8>,
}

impl<'a> FilterReader<'a> {
    pub(super) fn new(run: &'a Run) -> Self {
        Self {
            run,
            number: None,
            page: Vec::new(),
        }
    }

    /// Fails unless the filter lets `key` through.
    pub(super) fn expect(&mut self, pages: &Pages, key: Key) -> Result<()> {
        let (number, mut bits) = probes(key, self.run.filter_blocks);
        let id = PageId {
            number,
            ..self.run.filter.first
        };
        if self.number != Some(number) {
            (self.page, self.number) = (pages.read(id)?, Some(number));
        }
        bits.all(|(byte, mask)| self.page.get(byte).is_some_and(|byte| byte & mask != 0))
            .then_some(())
            .ok_or_else(|| id.damaged("lacks a key of its run"))
    }
}

pub(super) struct FilterWriter {
    output: Appender,
    blocks: u64,
    number: u32,
    page: [u8; PAGE_BYTES],
}

impl FilterWriter {
    pub(super) fn new(output: Appender, most_keys: u64) -> Self {
        let blocks = (most_keys * BITS_PER_KEY).div_ceil(BLOCK_BITS).max(1);
        Self {
            output,
            blocks,
            number: 0,
            page: [0; PAGE_BYTES],
        }
    }

    /// Adds `key`, which is not below any added before.
    #[inline]
    pub(super) fn insert(&mut self, pages: &Pages, key: Key) -> Result<()> {
        let (number, bits) = probes(key, self.blocks);
        if number > self.number {
            self.advance(pages, number)?;
        }
        bits.for_each(|(byte, mask)| self.page[byte] |= mask);
        Ok(())
    }

    fn advance(&mut self, pages: &Pages, to: u32) -> Result<()> {
        while self.number < to {
            let blocks =
                (self.blocks - u64::from(self.number) * BLOCKS_PER_PAGE).min(BLOCKS_PER_PAGE);
            self.output
                .page(pages, self.page[..blocks as usize * BLOCK_BYTES].to_vec())?;
            self.page.fill(0);
            self.number += 1;
        }
        Ok(())
    }

    /// Gives the filter's pages, and its number of blocks.
    pub(super) fn finish(mut self, pages: &Pages) -> Result<(Extent, u64)> {
        self.advance(pages, self.blocks.div_ceil(BLOCKS_PER_PAGE) as u32)?;
        Ok((self.output.finish(pages)?, self.blocks))
    }
}
