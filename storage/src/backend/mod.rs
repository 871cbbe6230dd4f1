//! What the store needs from a database.

mod sled;

pub use self::sled::SledBackend;

/// A failure of the database under the store.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct BackendError(Box<dyn std::error::Error + Send + Sync>);

impl BackendError {
    /// Wraps the database's own error, or a message.
    pub fn new(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self(error.into())
    }
}

/// One change to a backend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Write {
    /// Stores a value under a key.
    Put(Vec<u8>, Vec<u8>),
    /// Removes a key, if it is there.
    Delete(Vec<u8>),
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
}
