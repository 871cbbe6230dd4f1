//! What an operator works with: backups, health, metrics, and who reads the node's chain.

pub(crate) mod backup;
pub(crate) mod health;
pub(crate) mod metrics;
pub(crate) mod readers;
