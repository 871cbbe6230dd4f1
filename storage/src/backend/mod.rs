//! What the store needs from a database.

mod address;
#[cfg(feature = "cql")]
mod cql;
mod files;
mod sled;

#[cfg(feature = "cql")]
pub use self::cql::{CqlBackend, CqlSettings};
pub use self::{address::CqlAddress, sled::SledBackend};

/// A failure of the database under the store.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct BackendError {
    cause: Box<dyn std::error::Error + Send + Sync>,
    pub(crate) is_fenced: bool,
}

impl BackendError {
    /// Wraps the database's own error, or a message.
    pub fn new(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self {
            cause: error.into(),
            is_fenced: false,
        }
    }

    /// Wraps an error that means that another writer has taken the database over.
    pub fn fenced(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self {
            is_fenced: true,
            ..Self::new(error)
        }
    }
}

/// One change to a backend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Write {
    /// Stores a value under a key.
    Put(Vec<u8>, Vec<u8>),
    /// Removes a key, if it is there.
    Delete(Vec<u8>),
    /// Removes every key that starts with this. A [`Sequence`] is removed only this way, by its own prefix.
    DeleteAll(Vec<u8>),
}

/// Values that are written once and in order, under a prefix and a big-endian `u32` that counts from 0.
pub trait Sequence: Send {
    /// Adds the next value.
    fn append(&mut self, value: &[u8]) -> Result<(), BackendError>;

    /// Makes the values visible and durable. Without this, they are dropped.
    fn finish(self: Box<Self>) -> Result<(), BackendError>;
}

/// An ordered key-value database. It needs no snapshots and no transactions.
///
/// A write is visible once its call returns. It may be lost in a crash, whatever
/// becomes of the others, until a later [`flush`](Backend::flush) has returned.
/// Values are a few kilobytes at most.
pub trait Backend: Send + Sync + 'static {
    /// The value under `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError>;

    /// Applies `batch`. After an error, any part of it may have been applied.
    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError>;

    /// Starts a long sequence under `prefix`, if the backend has a better way to store one than [`write`](Backend::write).
    fn sequence(&self, _prefix: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> {
        Ok(None)
    }

    /// In order, the first `limit` keys that start with `prefix` and are not below `from`.
    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError>;

    /// Makes every earlier write survive a power cut.
    fn flush(&self) -> Result<(), BackendError>;

    /// Atomically stores `new` if the value under `key` is `old`, and says
    /// whether it was. After an error, the swap may or may not have happened.
    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError>;

    /// What more it offers, if it is across a network and other processes read it too.
    fn sharing(&self) -> Option<&dyn Sharing> {
        None
    }
}

/// A database that one process writes, and others [follow](crate::Follower).
pub trait Sharing {
    /// The value under each of `keys`, asked for together.
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>, BackendError>;

    /// Replaces the writer's notice with one about `round`.
    fn post(&self, round: u64, notice: &[u8]) -> Result<(), BackendError>;

    /// The writer's notice.
    fn posted(&self) -> Result<Option<Vec<u8>>, BackendError>;

    /// Says, for a minute at least, that this process reads `round` and later ones.
    fn hold(&self, round: u64) -> Result<(), BackendError>;

    /// The oldest round that is held, or that a reader could yet take from the notice.
    fn oldest_held(&self) -> Result<Option<u64>, BackendError>;
}

/// For a backend that is chosen at run time.
impl Backend for Box<dyn Backend> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> {
        (**self).get(key)
    }

    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError> {
        (**self).write(batch)
    }

    fn sequence(&self, prefix: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> {
        (**self).sequence(prefix)
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> {
        (**self).scan(prefix, from, limit)
    }

    fn flush(&self) -> Result<(), BackendError> {
        (**self).flush()
    }

    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError> {
        (**self).compare_and_swap(key, old, new)
    }

    fn sharing(&self) -> Option<&dyn Sharing> {
        (**self).sharing()
    }
}
