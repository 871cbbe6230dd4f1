//! The keys under which the head and the pages are stored in a backend.

use serde::{Deserialize, Serialize};

pub(crate) const HEAD_KEY: &[u8] = b"HEAD";

/// What a page is for, and so what its owner is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[repr(u8)]
pub(crate) enum Space {
    /// A block's bytes, owned by an object.
    Block = b'b',
    /// A run's tree, owned by an object.
    Tree = b't',
    /// A run's filter, owned by an object.
    Filter = b'f',
    /// The mark on an object that no round has adopted yet.
    Staged = b's',
    /// Parts of the maps, owned by the round that wrote them.
    Map = b'm',
    /// A round's entry in the log.
    Round = b'r',
    /// A round's events.
    Events = b'e',
    /// The list of what a round made obsolete.
    Garbage = b'g',
}

impl Space {
    /// In the order of their keys.
    pub(crate) const ALL: [Self; 8] = [
        Self::Block,
        Self::Events,
        Self::Filter,
        Self::Garbage,
        Self::Map,
        Self::Round,
        Self::Staged,
        Self::Tree,
    ];
    pub(crate) const OF_OBJECTS: [Self; 3] = [Self::Block, Self::Tree, Self::Filter];
    pub(crate) const OF_ROUNDS: [Self; 4] = [Self::Map, Self::Round, Self::Events, Self::Garbage];

    /// What the keys of one owner's pages start with.
    pub(crate) fn prefix(self, owner: u64) -> Vec<u8> {
        self.page(owner, 0).key()[..9].to_vec()
    }

    pub(crate) fn page(self, owner: u64, number: u32) -> PageId {
        PageId {
            space: self,
            owner,
            number,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct PageId {
    pub(crate) space: Space,
    pub(crate) owner: u64,
    pub(crate) number: u32,
}

impl PageId {
    pub(crate) fn key(self) -> [u8; 13] {
        let mut key = [self.space as u8; 13];
        key[1..9].copy_from_slice(&self.owner.to_be_bytes());
        key[9..].copy_from_slice(&self.number.to_be_bytes());
        key
    }

    pub(crate) fn from_key(key: &[u8]) -> Option<Self> {
        let (first, rest) = key.split_first()?;
        let space = (Space::ALL.into_iter()).find(|space| *space as u8 == *first)?;
        let (owner, number) = rest.split_first_chunk()?;
        Some(space.page(
            u64::from_be_bytes(*owner),
            u32::from_be_bytes(number.try_into().ok()?),
        ))
    }
}
