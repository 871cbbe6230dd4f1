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
pub fn inclusion_ranges(index: u64, size: u64) -> Vec<Range<u64>> {
    descend(index, size, |_| false).1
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
