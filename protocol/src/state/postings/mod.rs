//! Runs of postings, each a Merkle prefix tree with small buckets as leaves.
//!
//! A posting is 192 bits: a key and then a context number. A node at depth `d`
//! covers the postings that share its `d` bits, so a verifier knows what a
//! closed subtree could hold, and refuses a proof that closes one in range.

use std::{collections::BTreeSet, ops::RangeInclusive, sync::LazyLock};

use sha2::{Digest as _, Sha256};

use super::{Digest, Domain, ProofCursor, ProofError};
use crate::varint;

/// A subtree with no more postings than this is a bucket.
#[doc(hidden)]
pub const BUCKET_SIZE: usize = 32;

const POSTING_BITS: u8 = 192;

const CLOSED: u64 = 0;
const FORK: u64 = 1;
/// Plus the number of postings that follow.
const BUCKET: u64 = 2;

/// The salt of IPNI's reader-privacy hash fills one SHA-256 block, so it is compressed once.
static SALTED: LazyLock<Sha256> = LazyLock::new(|| {
    let mut salt = [0; 64];
    salt[..13].copy_from_slice(b"CR_DOUBLEHASH");
    Sha256::new_with_prefix(salt)
});

/// What a multihash is filed under: the first 16 bytes of IPNI's reader-privacy hash of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(
    /// The bytes as two big-endian words, which sort faster and pack tighter than a `u128`.
    pub [u64; 2],
);

impl Key {
    /// The key of a whole binary multihash.
    #[inline]
    pub fn of(multihash: &[u8]) -> Self {
        let digest = SALTED.clone().chain_update(multihash).finalize();
        Self::from_bytes(std::array::from_fn(|index| digest[index]))
    }

    /// Reads a key.
    #[inline]
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let bits = u128::from_be_bytes(bytes);
        Self([(bits >> 64) as u64, bits as u64])
    }

    /// Writes a key.
    #[inline]
    pub fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.0[0]) << 64 | u128::from(self.0[1])).to_be_bytes()
    }
}

/// The fact that a context holds a multihash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Posting {
    /// The multihash's key.
    pub key: Key,
    /// The context's number.
    pub context: u64,
}

/// The postings of one key within a range of context numbers.
#[doc(hidden)]
pub fn range(key: Key, contexts: RangeInclusive<u64>) -> RangeInclusive<Posting> {
    Posting {
        key,
        context: *contexts.start(),
    }..=Posting {
        key,
        context: *contexts.end(),
    }
}

/// A place in a run's tree: the postings whose first `depth` bits are the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub struct Prefix {
    words: [u64; 3],
    depth: u8,
}

impl Prefix {
    /// The whole run.
    pub const ROOT: Self = Self {
        words: [0; 3],
        depth: 0,
    };

    /// How many bits are fixed.
    #[inline]
    pub fn depth(&self) -> u8 {
        self.depth
    }

    /// The two halves, unless every bit is already fixed.
    #[inline]
    pub fn children(&self) -> Option<[Self; 2]> {
        (self.depth < POSTING_BITS).then(|| {
            let left = Self {
                words: self.words,
                depth: self.depth + 1,
            };
            let mut right = left;
            right.words[usize::from(self.depth / 64)] |= 1 << (63 - self.depth % 64);
            [left, right]
        })
    }

    /// The half that all postings of `key` belong in, and whether it is the right one. `None` once the key's bits are used up.
    #[inline]
    pub fn toward(&self, key: Key) -> Option<(Self, bool)> {
        let (word, mask) = (usize::from(self.depth / 64), 1 << (63 - self.depth % 64));
        let bit = key.0.get(word)? & mask;
        let mut half = Self {
            words: self.words,
            depth: self.depth + 1,
        };
        half.words[word] |= bit;
        Some((half, bit != 0))
    }

    /// The lowest posting that belongs here.
    #[inline]
    pub fn first(&self) -> Posting {
        let [high, low, context] = self.words;
        Posting {
            key: Key([high, low]),
            context,
        }
    }

    /// The highest posting that belongs here.
    #[inline]
    pub fn last(&self) -> Posting {
        let words = std::array::from_fn(|index| {
            let fixed = u32::from(self.depth).saturating_sub(64 * index as u32);
            self.words[index] | u64::MAX.checked_shr(fixed).unwrap_or(0)
        });
        Self {
            words,
            depth: POSTING_BITS,
        }
        .first()
    }

    /// Whether any posting of `range` belongs here.
    #[inline]
    pub fn overlaps(&self, range: &RangeInclusive<Posting>) -> bool {
        self.first() <= *range.end() && *range.start() <= self.last()
    }
}

/// The hash of a bucket of at most `BUCKET_SIZE` postings.
fn bucket_hash(postings: &[Posting]) -> Digest {
    // One update of the whole bucket lets SHA-256 run over full blocks.
    let mut bytes = [[0; 24]; BUCKET_SIZE];
    for (slot, posting) in bytes.iter_mut().zip(postings) {
        slot[..16].copy_from_slice(&posting.key.to_bytes());
        slot[16..].copy_from_slice(&posting.context.to_be_bytes());
    }
    Domain::PostingBucket.hash(&[bytes[..postings.len()].as_flattened()])
}

/// The hash of a fork.
#[doc(hidden)]
pub fn fork_hash(left: &Digest, right: &Digest) -> Digest {
    Domain::PostingFork.hash(&[left, right])
}

/// The hash of a list of runs.
#[doc(hidden)]
pub fn runs_hash<'a>(roots: impl IntoIterator<Item = &'a Digest>) -> Digest {
    let mut hasher = Domain::Runs.hasher();
    roots.into_iter().for_each(|root| hasher.update(root));
    hasher.finalize().into()
}

/// A part of a run that is whole in memory.
#[derive(Debug, Clone, Copy)]
#[doc(hidden)]
pub struct Subtree<'a> {
    /// Its place.
    pub prefix: Prefix,
    /// All postings under `prefix`: sorted, and distinct.
    pub postings: &'a [Posting],
}

impl Subtree<'_> {
    /// Its children, unless it is a bucket.
    fn fork(&self) -> Option<[Self; 2]> {
        if self.postings.len() <= BUCKET_SIZE {
            return None;
        }
        let [left, right] = self.prefix.children()?;
        let boundary = right.first();
        let (low, high) = self
            .postings
            .split_at(self.postings.partition_point(|it| *it < boundary));
        Some([
            Self {
                prefix: left,
                postings: low,
            },
            Self {
                prefix: right,
                postings: high,
            },
        ])
    }

    /// Its hash.
    pub fn hash(&self) -> Digest {
        match self.fork() {
            Some([left, right]) => fork_hash(&left.hash(), &right.hash()),
            None => bucket_hash(self.postings),
        }
    }
}

/// Writes the proof of a range: each run's tree in turn, parents before children.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct ProofWriter(Vec<u8>);

impl ProofWriter {
    /// Adds a subtree that lies outside the range.
    pub fn closed(&mut self, hash: &Digest) {
        varint::put(&mut self.0, CLOSED);
        self.0.extend(hash);
    }

    /// Adds a fork. Its left and right children must follow.
    pub fn fork(&mut self) {
        varint::put(&mut self.0, FORK);
    }

    /// Adds `subtree`, opened as far as `range` needs.
    pub fn subtree(&mut self, subtree: Subtree, range: &RangeInclusive<Posting>) {
        if !subtree.postings.is_empty() && !subtree.prefix.overlaps(range) {
            self.closed(&subtree.hash());
        } else if let Some(children) = subtree.fork() {
            self.fork();
            children
                .into_iter()
                .for_each(|child| self.subtree(child, range));
        } else {
            varint::put(&mut self.0, BUCKET + subtree.postings.len() as u64);
            for posting in subtree.postings {
                self.0.extend(posting.key.to_bytes());
                varint::put(&mut self.0, posting.context);
            }
        }
    }

    /// The proof.
    pub fn finish(self) -> Vec<u8> {
        self.0
    }
}

/// Checks `proof` against the hash of the list of runs, and gives the context
/// number of every posting in `range`.
pub fn verify(
    root: &Digest,
    range: &RangeInclusive<Posting>,
    proof: &[u8],
) -> Result<BTreeSet<u64>, ProofError> {
    let mut verifier = Verifier {
        proof: ProofCursor(proof),
        range,
        contexts: BTreeSet::new(),
    };
    let mut roots = Vec::new();
    while !verifier.proof.is_empty() {
        roots.push(verifier.node(Prefix::ROOT)?);
    }
    (runs_hash(&roots) == *root)
        .then_some(verifier.contexts)
        .ok_or(ProofError::WrongRoot)
}

struct Verifier<'a> {
    proof: ProofCursor<'a>,
    range: &'a RangeInclusive<Posting>,
    contexts: BTreeSet<u64>,
}

impl Verifier<'_> {
    fn node(&mut self, prefix: Prefix) -> Result<Digest, ProofError> {
        match self.proof.varint()? {
            CLOSED if prefix.overlaps(self.range) => Err(ProofError::Incomplete),
            CLOSED => self.proof.array(),
            FORK => {
                let [left, right] = prefix.children().ok_or(ProofError::Malformed)?;
                Ok(fork_hash(&self.node(left)?, &self.node(right)?))
            }
            tag if tag - BUCKET <= BUCKET_SIZE as u64 => self.bucket(prefix, tag - BUCKET),
            _ => Err(ProofError::Malformed),
        }
    }

    fn bucket(&mut self, prefix: Prefix, size: u64) -> Result<Digest, ProofError> {
        let place = prefix.first()..=prefix.last();
        let mut postings = Vec::with_capacity(BUCKET_SIZE);
        for _ in 0..size {
            let key = Key::from_bytes(self.proof.array()?);
            let posting = Posting {
                key,
                context: self.proof.varint()?,
            };
            // A posting out of place could be shown in one proof and kept closed in another.
            if !place.contains(&posting) {
                return Err(ProofError::Malformed);
            }
            if self.range.contains(&posting) {
                self.contexts.insert(posting.context);
            }
            postings.push(posting);
        }
        Ok(bucket_hash(&postings))
    }
}

#[cfg(test)]
mod tests;
