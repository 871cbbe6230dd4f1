use std::{fmt::Display, time::Duration};

use crate::BackendError;

#[derive(Debug, thiserror::Error)]
pub(super) enum CqlError {
    #[error("cannot connect to the cluster at {hosts}: {cause}")]
    Connect { hosts: String, cause: String },
    #[error("the cluster's certificate authority cannot be used: {0}")]
    Tls(String),
    #[error(
        "the cluster has no keyspace {0}; create it, or have it made by adding ?replication=3 to the store's address"
    )]
    NoKeyspace(String),
    #[error("the keyspace {0} holds no store; start its writer first")]
    NoTables(String),
    #[error("no quorum of the cluster answered within {0:?}: {1}")]
    NoQuorum(Duration, String),
    #[error("the cluster refused a request: {0}")]
    Refused(String),
    #[error("the cluster's tables are not a store's: {0}")]
    Foreign(String),
    #[error("another writer has the store, and is alive")]
    Taken,
    #[error("another writer has taken the store over")]
    Fenced,
    #[error("the wait for the store was cancelled")]
    Cancelled,
    #[error("the writer's lease has to be renewed before it can write more")]
    LeaseSpent,
    #[error(
        "this reader has been out of touch with the cluster, so its round may have been collected"
    )]
    HoldLapsed,
    #[error("the store is open for reading only")]
    ReadOnly,
    #[error("a key is not one of the store's")]
    Key,
}

impl CqlError {
    pub(super) fn foreign(cause: impl Display) -> Self {
        Self::Foreign(cause.to_string())
    }
}

impl From<CqlError> for BackendError {
    fn from(error: CqlError) -> Self {
        match error {
            CqlError::Fenced => Self::fenced(error),
            _ => Self::new(error),
        }
    }
}
