//! A leaf page: the postings of one prefix, at a fixed width so that they can be searched in place.
//!
//! The page starts with its lowest context number and the width of the offsets
//! from it. Each entry is the key, less the whole bytes that the prefix gives,
//! and then that offset.

use std::ops::RangeInclusive;

use waymark_protocol::state::postings::{Key, Posting, Prefix};

use crate::{error::Result, key::PageId};

/// The most postings in one leaf: under 3 KB as a rule, and 4.6 KB at worst.
pub(super) const CAPACITY: usize = 192;

const HEADER: usize = 9;

/// How many key bytes an entry leaves out. One always stays, so that no entry is empty.
fn shared_bytes(prefix: Prefix) -> usize {
    usize::from(prefix.depth() / 8).min(15)
}

pub(super) fn encode(prefix: Prefix, postings: &[Posting]) -> Vec<u8> {
    let contexts = postings.iter().map(|posting| posting.context);
    let (lowest, highest) = (
        contexts.clone().min().unwrap_or(0),
        contexts.max().unwrap_or(0),
    );
    let offset_bytes = 8 - (highest - lowest).leading_zeros() as usize / 8;
    let shared = shared_bytes(prefix);
    let width = 16 - shared + offset_bytes;

    // Whole words are written, each over the spare end of the one before.
    let length = HEADER + postings.len() * width;
    let mut page = vec![0; length + 24];
    page[..8].copy_from_slice(&lowest.to_le_bytes());
    page[8] = offset_bytes as u8;
    for (index, posting) in postings.iter().enumerate() {
        let entry = &mut page[HEADER + index * width..];
        let key = u128::from_be_bytes(posting.key.to_bytes()) << (8 * shared);
        entry[..16].copy_from_slice(&key.to_be_bytes());
        entry[16 - shared..][..8].copy_from_slice(&(posting.context - lowest).to_le_bytes());
    }
    page.truncate(length);
    page
}

pub(super) struct Leaf {
    /// The page, and then zeros, so that whole words can be read at any entry.
    padded: Vec<u8>,
    count: usize,
    width: usize,
    shared_bytes: usize,
    shared_key: u128,
    lowest_context: u64,
    offset_mask: u64,
}

impl Leaf {
    /// The leaf that the page `id` holds.
    pub(super) fn read(id: PageId, page: Vec<u8>, prefix: Prefix) -> Result<Self> {
        Self::decode(page, prefix).ok_or_else(|| id.damaged("does not decode"))
    }

    pub(super) fn decode(mut page: Vec<u8>, prefix: Prefix) -> Option<Self> {
        let ([lowest @ .., offset_bytes @ 0..=8], entries) = page.split_first_chunk::<HEADER>()?
        else {
            return None;
        };
        let shared_bytes = shared_bytes(prefix);
        let width = 16 - shared_bytes + usize::from(*offset_bytes);
        let count = entries
            .len()
            .is_multiple_of(width)
            .then_some(entries.len() / width)?;
        let lowest_context = u64::from_le_bytes(*lowest);
        let offset_mask = u64::MAX
            .checked_shr(64 - 8 * u32::from(*offset_bytes))
            .unwrap_or(0);
        let shared_key = u128::from_be_bytes(prefix.first().key.to_bytes());
        page.extend([0; 24]);
        Some(Self {
            padded: page,
            count,
            width,
            shared_bytes,
            shared_key,
            lowest_context,
            offset_mask,
        })
    }

    #[inline]
    fn get(&self, index: usize) -> Posting {
        let entry = &self.padded[HEADER + index * self.width..][..24];
        let (mut key, mut offset) = ([0; 16], [0; 8]);
        key.copy_from_slice(&entry[..16]);
        offset.copy_from_slice(&entry[16 - self.shared_bytes..][..8]);
        let key = self.shared_key | u128::from_be_bytes(key) >> (8 * self.shared_bytes);
        Posting {
            key: Key::from_bytes(key.to_be_bytes()),
            context: self
                .lowest_context
                .wrapping_add(u64::from_le_bytes(offset) & self.offset_mask),
        }
    }

    pub(super) fn append_to(&self, postings: &mut Vec<Posting>) {
        postings.extend((0..self.count).map(|index| self.get(index)));
    }

    pub(super) fn within(&self, range: &RangeInclusive<Posting>) -> impl Iterator<Item = Posting> {
        let (mut low, mut high) = (0, self.count);
        while low < high {
            let middle = low.midpoint(high);
            if self.get(middle) < *range.start() {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        (low..self.count)
            .map(|index| self.get(index))
            .take_while(|posting| posting <= range.end())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn postings_round_trip_at_every_depth_and_width() {
        let mut prefix = Prefix::ROOT;
        while let Some(children) = prefix.children() {
            for postings in [vec![prefix.first(), prefix.last()], vec![prefix.last()]] {
                let mut decoded = Vec::new();
                Leaf::decode(encode(prefix, &postings), prefix)
                    .unwrap()
                    .append_to(&mut decoded);
                assert_eq!(decoded, postings);
            }
            prefix = children[usize::from(prefix.depth().is_multiple_of(3))];
        }
    }
}
