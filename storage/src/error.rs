use crate::BackendError;

/// Why the store could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The backend failed. Nothing was committed, and the work can be tried again.
    #[error("the database failed: {0}")]
    Backend(#[source] BackendError),
    /// Stored data is missing, or is not what was written.
    #[error("the database is damaged: {0}")]
    Damaged(String),
    /// The store was written in a format that this release does not know. It is left as it is.
    #[error(
        "the database has format version {found}, and this release reads versions up to {supported}"
    )]
    UnknownFormat {
        /// The version in the store's head.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },
    /// A round may or may not have been committed. Opening the store again settles which.
    #[error("the outcome of a commit is unknown, and the database must be opened again: {0}")]
    OutcomeUnknown(String),
    /// The head is no longer the one that this writer built on.
    #[error("another writer has taken the database over")]
    Superseded,
    /// The store was [retired](crate::Writer::retire).
    #[error("the store has been moved to another database, and this one can be deleted")]
    Moved,
    /// A shared store has no round for followers yet.
    #[error("no writer has run on the database yet")]
    NothingPosted,
    /// A key is longer than a map can hold.
    #[error("a key of {0} bytes is too long")]
    KeyTooLong(usize),
    /// A copy's target already holds something.
    #[error("the database to copy into is not empty")]
    NotEmpty,
    /// A merge or a copy was told to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

impl From<BackendError> for StoreError {
    fn from(error: BackendError) -> Self {
        match error.is_fenced {
            true => Self::Superseded,
            false => Self::Backend(error),
        }
    }
}

impl StoreError {
    /// Whether the writer is of no more use.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::OutcomeUnknown(_) | Self::Superseded)
    }
}

pub(crate) type Result<T> = std::result::Result<T, StoreError>;
