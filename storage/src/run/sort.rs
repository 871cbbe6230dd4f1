//! Sorting a round's new postings.
//!
//! Keys are hashes, so their top bits deal them evenly into bins, which are
//! then small enough to sort within the processor's cache. Bins are taken a
//! group at a time, so that a large round needs little memory beyond its keys.

use waymark_protocol::state::postings::{Key, Posting, Prefix};

use super::Source;
use crate::error::Result;

const POSTINGS_PER_BIN: usize = 16;
const MOST_BIN_BITS: u32 = 16;
/// Each group costs one pass over all keys, and 24 bytes for each posting in it.
const SMALLEST_GROUP: usize = 1 << 18;
const MOST_GROUPS: usize = 16;

/// Keys that one context gained, in any order and perhaps repeated.
pub(crate) struct ContextKeys {
    pub(crate) context: u64,
    pub(crate) keys: Vec<Key>,
}

pub(crate) struct Sorter {
    input: Vec<ContextKeys>,
    bits: u32,
    /// How many postings fall in each bin.
    counts: Vec<usize>,
    next_bin: usize,
    group_size: usize,
}

fn bin(key: Key, bits: u32) -> usize {
    (key.0[0] >> (64 - bits)) as usize
}

impl Sorter {
    pub(crate) fn new(input: Vec<ContextKeys>) -> Self {
        let total: usize = input.iter().map(|added| added.keys.len()).sum();
        let bits = (total / POSTINGS_PER_BIN).max(2).ilog2().min(MOST_BIN_BITS);
        let mut counts = vec![0; 1 << bits];
        for key in input.iter().flat_map(|added| &added.keys) {
            counts[bin(*key, bits)] += 1;
        }
        Self {
            input,
            bits,
            counts,
            next_bin: 0,
            group_size: SMALLEST_GROUP.max(total / MOST_GROUPS),
        }
    }
}

impl Source for Sorter {
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool> {
        let (first_bin, start) = (self.next_bin, output.len());
        let (mut ends, mut end) = (Vec::new(), start);
        while self.next_bin < self.counts.len() && end - start < self.group_size {
            ends.push(end);
            end += self.counts[self.next_bin];
            self.next_bin += 1;
        }
        if ends.is_empty() {
            return Ok(false);
        }

        output.resize(end, Prefix::ROOT.first());
        for ContextKeys { context, keys } in &self.input {
            for &key in keys {
                if let Some(end) = ends.get_mut(bin(key, self.bits).wrapping_sub(first_bin)) {
                    output[*end] = Posting {
                        key,
                        context: *context,
                    };
                    *end += 1;
                }
            }
        }
        ends.into_iter().fold(start, |start, end| {
            output[start..end].sort_unstable();
            end
        });
        output.dedup();
        Ok(true)
    }
}
