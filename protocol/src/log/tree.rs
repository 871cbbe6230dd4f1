//! RFC 6962 Merkle trees over SHA-512.
//!
//! Provers and verifiers share one description of each proof: the ranges of
//! leaves whose roots it lists, from the bottom of the tree to the top.

use std::ops::Range;

use sha2::{Digest, Sha512};

/// A SHA-512 digest.
pub type Hash = [u8; 64];

/// The root of a tree with the one leaf `leaf`.
pub fn leaf_hash(leaf: &Hash) -> Hash {
    Sha512::new()
        .chain_update([0])
        .chain_update(leaf)
        .finalize()
        .into()
}

/// The parent of two subtrees.
pub fn node_hash(left: &Hash, right: &Hash) -> Hash {
    let hasher = Sha512::new().chain_update([1]);
    hasher
        .chain_update(left)
        .chain_update(right)
        .finalize()
        .into()
}

/// The root of the tree over `leaves`.
pub fn root(leaves: &[Hash]) -> Hash {
    match leaves {
        [] => Sha512::digest([]).into(),
        [leaf] => leaf_hash(leaf),
        _ => {
            let (left, right) = leaves.split_at(split(&(0..leaves.len() as u64)) as usize);
            node_hash(&root(left), &root(right))
        }
    }
}

/// Where the tree over `range`, of two leaves or more, divides.
#[doc(hidden)]
pub fn split(range: &Range<u64>) -> u64 {
    range.start + (1 << (range.end - range.start - 1).ilog2())
}

/// Walks down from the root of `size` leaves toward the leaf `index` until
/// `arrived`. Gives the subtree reached and its siblings, lowest first.
fn descend(
    index: u64,
    size: u64,
    arrived: impl Fn(&Range<u64>) -> bool,
) -> (Range<u64>, Vec<Range<u64>>) {
    let (mut subtree, mut siblings) = (0..size, Vec::new());
    while subtree.end - subtree.start > 1 && !arrived(&subtree) {
        let middle = split(&subtree);
        if index < middle {
            siblings.push(middle..subtree.end);
            subtree.end = middle;
        } else {
            siblings.push(subtree.start..middle);
            subtree.start = middle;
        }
    }
    siblings.reverse();
    (subtree, siblings)
}

/// The subtrees whose roots prove leaf `index` in a tree of `size` leaves.
#[doc(hidden)]
pub fn inclusion_ranges(index: u64, size: u64) -> Vec<Range<u64>> {
    descend(index, size, |_| false).1
}

/// The inclusion path of the leaf `index`, which is one of `leaves`.
pub fn path(leaves: &[Hash], index: u64) -> Vec<Hash> {
    let siblings = inclusion_ranges(index, leaves.len() as u64).into_iter();
    siblings
        .map(|range| root(&leaves[range.start as usize..range.end as usize]))
        .collect()
}

/// The root that `path` leads to from `leaf`, if it has the shape of a proof
/// of leaf `index` among `size`.
pub fn root_from_inclusion(leaf: &Hash, index: u64, size: u64, path: &[Hash]) -> Option<Hash> {
    let siblings = inclusion_ranges(index, size);
    (index < size && siblings.len() == path.len()).then(|| {
        let steps = siblings.iter().zip(path);
        steps.fold(leaf_hash(leaf), |hash, (range, sibling)| {
            if range.start < index {
                node_hash(sibling, &hash)
            } else {
                node_hash(&hash, sibling)
            }
        })
    })
}

/// The sides that an inclusion path takes, as bits from the lowest up: 1 where
/// the leaf is in the right half. The timestamp service calls this `a`.
#[doc(hidden)]
pub fn address(index: u64, size: u64) -> u64 {
    let from_the_top = inclusion_ranges(index, size).into_iter().rev();
    from_the_top.fold(0, |address, sibling| {
        address << 1 | u64::from(sibling.start < index)
    })
}

/// The subtrees whose roots prove that a tree of `size` leaves starts with a
/// tree of `old_size`, which is from 1 to `size`.
#[doc(hidden)]
pub fn consistency_ranges(old_size: u64, size: u64) -> Vec<Range<u64>> {
    let (shared, siblings) = descend(old_size - 1, size, |subtree| subtree.end == old_size);
    // If the old tree is itself a subtree of the new, the verifier has its root already.
    (shared.start > 0)
        .then_some(shared)
        .into_iter()
        .chain(siblings)
        .collect()
}

/// The root of the tree of `size` leaves that `path` shows to start with the
/// tree of `old_size` under `old_root`. `None` if it shows no such thing.
pub fn root_from_consistency(
    old_root: &Hash,
    old_size: u64,
    size: u64,
    path: &[Hash],
) -> Option<Hash> {
    let ranges = (1..=size)
        .contains(&old_size)
        .then(|| consistency_ranges(old_size, size))?;
    if ranges.len() != path.len() {
        return None;
    }
    let (mut old, mut new) = (*old_root, *old_root);
    for (range, hash) in ranges.iter().zip(path) {
        if range.end == old_size {
            (old, new) = (*hash, *hash);
        } else if range.end < old_size {
            (old, new) = (node_hash(hash, &old), node_hash(hash, &new));
        } else {
            new = node_hash(&new, hash);
        }
    }
    (old == *old_root).then_some(new)
}

/// Enough of a tree to go on appending to it: the roots of its perfect subtrees.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Frontier {
    size: u64,
    /// The largest first.
    roots: Vec<Hash>,
}

impl Frontier {
    /// The tree that comes before the leaf `index`, from that leaf's path in the tree that it ends.
    pub fn before(index: u64, path: &[Hash]) -> Option<Self> {
        let roots = path.iter().rev().copied().collect();
        (path.len() == index.count_ones() as usize).then_some(Self { size: index, roots })
    }

    /// How many leaves there are.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Appends `leaf`.
    pub fn push(&mut self, leaf: &Hash) {
        let completed = self
            .roots
            .split_off(self.roots.len() - self.size.trailing_ones() as usize);
        self.roots.push(
            completed
                .iter()
                .rfold(leaf_hash(leaf), |right, left| node_hash(left, &right)),
        );
        self.size += 1;
    }

    /// The root of the tree.
    pub fn root(&self) -> Hash {
        let from_the_right = self.roots.iter().rev().copied();
        from_the_right
            .reduce(|right, left| node_hash(&left, &right))
            .unwrap_or_else(|| root(&[]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn leaves(size: u64) -> Vec<Hash> {
        (0..size).map(|index| [index as u8; 64]).collect()
    }

    fn roots(leaves: &[Hash], ranges: Vec<Range<u64>>) -> Vec<Hash> {
        let subtree = |range: Range<u64>| root(&leaves[range.start as usize..range.end as usize]);
        ranges.into_iter().map(subtree).collect()
    }

    #[test]
    fn a_tree_is_consistent_with_its_own_past_and_no_other() {
        let leaves = leaves(18);
        for size in 1..=18 {
            let expected = Some(root(&leaves[..size as usize]));
            for old_size in 1..=size {
                let old_root = root(&leaves[..old_size as usize]);
                let path = roots(&leaves, consistency_ranges(old_size, size));
                assert_eq!(
                    root_from_consistency(&old_root, old_size, size, &path),
                    expected
                );
                assert_ne!(
                    root_from_consistency(&[0xff; 64], old_size, size, &path),
                    expected
                );
                for step in 0..path.len() {
                    let mut changed = path.clone();
                    changed[step][0] ^= 1;
                    assert_ne!(
                        root_from_consistency(&old_root, old_size, size, &changed),
                        expected
                    );
                }
            }
            assert_eq!(root_from_consistency(&[0; 64], 0, size, &[]), None);
            assert_eq!(root_from_consistency(&[0; 64], size + 1, size, &[]), None);
        }
    }

    #[test]
    fn a_frontier_rebuilds_the_tree_from_any_leaf_on() {
        let leaves = leaves(13);
        for start in 0..13 {
            let path = roots(&leaves, inclusion_ranges(start, start + 1));
            let mut frontier = Frontier::before(start, &path).unwrap();
            for size in start as usize + 1..=13 {
                frontier.push(&leaves[size - 1]);
                assert_eq!(frontier.root(), root(&leaves[..size]));
            }
        }
        assert_eq!(Frontier::before(3, &[[0; 64]]), None);
    }

    #[test]
    fn a_path_proves_its_leaf_at_its_place_and_nothing_else() {
        for size in 1..=17 {
            let leaves = leaves(size);
            let expected = Some(root(&leaves));
            for (index, leaf) in (0..).zip(&leaves) {
                let path = roots(&leaves, inclusion_ranges(index, size));
                assert_eq!(root_from_inclusion(leaf, index, size, &path), expected);
                assert_ne!(
                    root_from_inclusion(&[0xff; 64], index, size, &path),
                    expected
                );
                assert_ne!(root_from_inclusion(leaf, index + 1, size, &path), expected);
                let longer = [path.as_slice(), &[[0; 64]]].concat();
                assert_eq!(root_from_inclusion(leaf, index, size, &longer), None);
            }
        }
    }
}
