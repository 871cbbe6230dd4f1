//! The record map: a Merkle crit-bit tree from byte strings to byte strings.
//!
//! Each fork commits to the index of the key bit that chooses between its
//! children. Following a key's bits from the root therefore ends at exactly
//! one leaf: the key's own if it is present, and another key's if it is not.

use super::{Digest, Domain, ProofCursor, ProofError};
use crate::varint;

/// The root of a map with no records.
pub const EMPTY_ROOT: Digest = [0; 32];

/// The longest key, in bytes.
pub const MAX_KEY_LENGTH: usize = 255;

/// Each key byte counts as nine bits: a 1 that says the byte exists, and then
/// its own eight. So no key is a prefix of another, and keys keep their order.
#[doc(hidden)]
pub const BITS_PER_BYTE: u16 = 9;

/// The bit of `key` at `index`. Past the key's end every bit is 0.
#[doc(hidden)]
pub fn bit(key: &[u8], index: u16) -> bool {
    key.get(usize::from(index / BITS_PER_BYTE))
        .is_some_and(|&byte| (0x100 | u16::from(byte)) >> (8 - index % BITS_PER_BYTE) & 1 == 1)
}

/// What a leaf holds of its value: BLAKE3, so that for a record it is the `hashid`.
pub fn value_hash(value: &[u8]) -> Digest {
    blake3::hash(value).into()
}

/// The hash of a leaf whose value hashes to `value`.
#[doc(hidden)]
pub fn leaf_hash(key: &[u8], value: &Digest) -> Digest {
    Domain::RecordLeaf.hash(&[value, key])
}

/// The hash of a fork whose children differ first at `bit`.
#[doc(hidden)]
pub fn fork_hash(bit: u16, left: &Digest, right: &Digest) -> Digest {
    Domain::RecordFork.hash(&[&bit.to_be_bytes(), left, right])
}

/// The forks that a key's bits lead through, from the root down.
#[derive(Debug, Clone, Default)]
#[doc(hidden)]
pub struct Path(Vec<(u16, Digest)>);

impl Path {
    /// Adds the next fork down, with the hash of the child not taken.
    pub fn push(&mut self, bit: u16, sibling: Digest) {
        self.0.push((bit, sibling));
    }

    /// The proof that the path ends at the key's own leaf.
    pub fn prove_presence(&self) -> Vec<u8> {
        let mut proof = Vec::with_capacity(self.0.len() * 34);
        for (bit, sibling) in &self.0 {
            proof.extend(bit.to_be_bytes());
            proof.extend(sibling);
        }
        proof
    }

    /// The proof that the path ends at the leaf of `other_key` instead.
    /// For an empty map the proof of absence is empty.
    pub fn prove_absence(&self, other_key: &[u8], other_value: &[u8]) -> Vec<u8> {
        let mut proof = Vec::new();
        varint::put_prefixed(&mut proof, other_key);
        proof.extend(value_hash(other_value));
        proof.extend(self.prove_presence());
        proof
    }
}

/// Checks that the map under `root` holds `value` at `key`.
pub fn verify_presence(
    root: &Digest,
    key: &[u8],
    value: &[u8],
    proof: &[u8],
) -> Result<(), ProofError> {
    verify_hashed_presence(root, key, &value_hash(value), proof)
}

/// The same, for a value that is known only by its hash.
pub fn verify_hashed_presence(
    root: &Digest,
    key: &[u8],
    value: &Digest,
    proof: &[u8],
) -> Result<(), ProofError> {
    verify_path(root, key, leaf_hash(key, value), proof)
}

/// Checks that the map under `root` holds nothing at `key`.
pub fn verify_absence(root: &Digest, key: &[u8], proof: &[u8]) -> Result<(), ProofError> {
    if proof.is_empty() {
        return (*root == EMPTY_ROOT)
            .then_some(())
            .ok_or(ProofError::WrongRoot);
    }
    let mut proof = ProofCursor(proof);
    let (other_key, other_value) = (proof.prefixed()?, proof.array()?);
    if other_key == key {
        return Err(ProofError::Malformed);
    }
    verify_path(root, key, leaf_hash(other_key, &other_value), proof.0)
}

/// Climbs from `leaf` on the side that `key` chooses at each fork.
fn verify_path(root: &Digest, key: &[u8], leaf: Digest, path: &[u8]) -> Result<(), ProofError> {
    let (steps, []) = path.as_chunks::<34>() else {
        return Err(ProofError::Malformed);
    };
    let reached = steps
        .iter()
        .rev()
        .fold(leaf, |hash, [high, low, sibling @ ..]| {
            let index = u16::from_be_bytes([*high, *low]);
            if bit(key, index) {
                fork_hash(index, sibling, &hash)
            } else {
                fork_hash(index, &hash, sibling)
            }
        });
    (reached == *root)
        .then_some(())
        .ok_or(ProofError::WrongRoot)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn leaf(key: &[u8]) -> Digest {
        leaf_hash(key, &value_hash(b"value"))
    }

    fn beside(sibling: &[u8]) -> Path {
        Path(vec![(8, leaf(sibling))])
    }

    #[test]
    fn presence_and_absence_exclude_each_other() {
        let root = fork_hash(8, &leaf(&[0]), &leaf(&[1]));
        let presence = beside(&[1]).prove_presence();
        assert_eq!(verify_presence(&root, &[0], b"value", &presence), Ok(()));
        assert!(verify_presence(&root, &[0], b"other", &presence).is_err());
        assert!(verify_presence(&root, &[2], b"value", &presence).is_err());

        let ends_at_zero = beside(&[1]).prove_absence(&[0], b"value");
        assert_eq!(verify_absence(&root, &[2], &ends_at_zero), Ok(()));
        assert!(verify_absence(&root, &[0], &ends_at_zero).is_err());
        assert!(verify_absence(&root, &[1], &ends_at_zero).is_err());
        assert!(verify_absence(&root, &[0], &[]).is_err());
        assert_eq!(verify_absence(&EMPTY_ROOT, &[0], &[]), Ok(()));
    }

    #[test]
    fn a_leaf_hidden_on_the_wrong_side_cannot_be_proved_present() {
        let root = fork_hash(8, &leaf(&[1]), &leaf(&[0]));
        let presence = beside(&[1]).prove_presence();
        assert_eq!(
            verify_presence(&root, &[0], b"value", &presence),
            Err(ProofError::WrongRoot)
        );
    }
}
