//! One page of a map: a connected piece of its crit-bit tree.
//!
//! A page stores only the sorted tips of its piece, leaves and links to further
//! pages. The forks between them follow from their keys.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use waymark_protocol::state::{
    Digest,
    records::{self, BITS_PER_BYTE},
};

use crate::pages::Extent;

/// Where a subtree is stored, and what it must hash to.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) extent: Extent,
    pub(crate) hash: Digest,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Item {
    /// A leaf's key; or enough of a key from the subtree to hold its shared bits.
    #[serde(with = "serde_bytes")]
    pub(crate) key: Vec<u8>,
    pub(crate) content: Content,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Content {
    Value(ByteBuf),
    Subtree { shared_bits: u16, link: Link },
}

/// The first bit at which two keys differ, or `u16::MAX` if they are equal.
fn first_difference(a: &[u8], b: &[u8]) -> u16 {
    let bytes = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let within = match (a.get(bytes), b.get(bytes)) {
        (None, None) => return u16::MAX,
        (Some(a), Some(b)) => 1 + (a ^ b).leading_zeros() as u16,
        _ => 0,
    };
    bytes as u16 * BITS_PER_BYTE + within
}

/// How many leading bits all of `items` share: the bit of their top fork.
fn shared_bits(items: &[Item]) -> u16 {
    match items {
        [first, .., last] => first_difference(&first.key, &last.key),
        _ => u16::MAX,
    }
}

/// The bit of the top fork over two or more `items`, and how many lie to its left.
pub(crate) fn top_fork(items: &[Item]) -> (u16, usize) {
    let bit = shared_bits(items);
    (
        bit,
        items.partition_point(|item| !records::bit(&item.key, bit)),
    )
}

impl Item {
    /// The item that stands for `items` once they are stored at `link`.
    pub(crate) fn subtree(items: &[Item], link: Link) -> Self {
        let shared_bits = shared_bits(items);
        let mut key = items[0].key.clone();
        key.truncate(shared_bits.div_ceil(BITS_PER_BYTE).into());
        Self {
            key,
            content: Content::Subtree { shared_bits, link },
        }
    }

    /// Whether `key` is this leaf's, or belongs in this subtree.
    pub(crate) fn covers(&self, key: &[u8]) -> bool {
        match self.content {
            Content::Value(_) => self.key == key,
            Content::Subtree { shared_bits, .. } => first_difference(&self.key, key) >= shared_bits,
        }
    }

    /// No less than the bytes that the item takes in a page.
    pub(crate) fn size(&self) -> usize {
        self.key.len()
            + match &self.content {
                Content::Value(value) => value.len() + 6,
                Content::Subtree { .. } => 56,
            }
    }

    fn hash(&self) -> Digest {
        match &self.content {
            Content::Value(value) => records::leaf_hash(&self.key, &records::value_hash(value)),
            Content::Subtree { link, .. } => link.hash,
        }
    }
}

/// A page with the hash of every node in it.
pub(crate) struct Page {
    /// Not a `Vec`: one cut from a round's long list keeps that list's room, unseen by the cache.
    pub(crate) items: Box<[Item]>,
    /// In order from left to right: item, fork, item, and so on.
    hashes: Vec<Digest>,
}

impl Page {
    /// The page over `items`, which are sorted and not empty.
    pub(crate) fn new(items: Vec<Item>) -> Self {
        let mut page = Self {
            hashes: vec![[0; 32]; 2 * items.len() - 1],
            items: items.into(),
        };
        page.fill(0..page.items.len());
        page
    }

    fn fill(&mut self, range: Range<usize>) -> Digest {
        let (slot, hash) = match self.fork(&range) {
            None => (2 * range.start, self.items[range.start].hash()),
            Some((bit, middle)) => {
                let (left, right) = (self.fill(range.start..middle), self.fill(middle..range.end));
                (2 * middle - 1, records::fork_hash(bit, &left, &right))
            }
        };
        self.hashes[slot] = hash;
        hash
    }

    fn fork(&self, range: &Range<usize>) -> Option<(u16, usize)> {
        (range.len() > 1).then(|| {
            let (bit, left) = top_fork(&self.items[range.clone()]);
            // Out-of-order items can only come from damage, which the page's hash then shows.
            (bit, range.start + left.clamp(1, range.len() - 1))
        })
    }

    fn hash_of(&self, range: &Range<usize>) -> Digest {
        self.hashes[self
            .fork(range)
            .map_or(2 * range.start, |(_, middle)| 2 * middle - 1)]
    }

    pub(crate) fn hash(&self) -> Digest {
        self.hash_of(&(0..self.items.len()))
    }

    /// The item that covers `key`.
    pub(crate) fn find(&self, key: &[u8]) -> Option<&Item> {
        let after = self
            .items
            .partition_point(|item| item.key.as_slice() <= key);
        // A subtree's key is cut short, so the keys in it may sort on either side of it.
        let neighbours = self.items.iter().skip(after.saturating_sub(1)).take(2);
        neighbours.into_iter().find(|item| item.covers(key))
    }

    /// The item that the bits of `key` lead to. The forks on the way are added to `path`.
    pub(crate) fn follow(&self, key: &[u8], path: &mut records::Path) -> &Item {
        let mut range = 0..self.items.len();
        while let Some((bit, middle)) = self.fork(&range) {
            let (left, right) = (range.start..middle, middle..range.end);
            let (taken, other) = if records::bit(key, bit) {
                (right, left)
            } else {
                (left, right)
            };
            path.push(bit, self.hash_of(&other));
            range = taken;
        }
        &self.items[range.start]
    }

    pub(crate) fn memory(&self) -> usize {
        self.items
            .iter()
            .map(|item| item.size() + size_of::<Item>() + 64)
            .sum()
    }
}
