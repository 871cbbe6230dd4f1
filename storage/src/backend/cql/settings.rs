//! How to talk to a cluster.

use std::time::Duration;

use super::CqlAddress;

/// How a [`CqlBackend`](super::CqlBackend) is opened.
#[derive(Clone)]
#[non_exhaustive]
pub struct CqlSettings {
    /// The cluster and the keyspace.
    pub address: CqlAddress,
    /// A user, and its password.
    pub credentials: Option<(String, String)>,
    /// Certificates in PEM. With them, connections use TLS, and each server must
    /// have a certificate for its IP address that leads to one of them.
    pub certificate_authority: Option<Vec<u8>>,
    /// How long a writer may go without renewing its lease before another takes over.
    pub lease: Duration,
    /// How long a write is tried again while no quorum answers.
    pub patience: Duration,
}

impl CqlSettings {
    /// No credentials and no TLS; a lease of 15 s, and a minute's patience.
    pub fn new(address: CqlAddress) -> Self {
        Self {
            address,
            credentials: None,
            certificate_authority: None,
            lease: Duration::from_secs(15),
            patience: Duration::from_secs(60),
        }
    }
}
