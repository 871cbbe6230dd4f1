//! Reading the maps, of a committed round or of one in the making.

use crate::error::Result;

/// The store's two maps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Map {
    /// The records that rounds commit to, and that can be proved.
    Records,
    /// The node's own bookkeeping, which changes in the same rounds but is not published.
    Local,
}

impl Map {
    /// Keys of the local map that start with this byte belong to the store.
    pub const RESERVED: u8 = 0;
}

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

/// Read access to the maps, of a round that is committed or one that is being made.
pub trait View {
    /// The value under `key`.
    fn get(&self, map: Map, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// In order, the first `limit` entries whose keys start with `prefix` and are not below `from`.
    fn scan(&self, map: Map, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Entry>>;
}

/// What the record map holds under a key, with the proof of it.
#[derive(Debug, Clone)]
pub struct ProvedValue {
    /// The value, if there is one.
    pub value: Option<Vec<u8>>,
    /// The proof of its presence, or of its absence.
    pub proof: Vec<u8>,
}
