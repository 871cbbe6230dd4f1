//! Why a name leads to no node.

use std::path::PathBuf;

use waymark_protocol::aiip::StatementError;

use crate::guard::AddressClass;

#[derive(Debug, thiserror::Error)]
pub enum DiscoveryError {
    #[error("cannot use the CA certificates in {}: {reason}", file.display())]
    Certificates { file: PathBuf, reason: String },
    #[error("cannot look up {name} in DNS: {reason}")]
    Dns { name: String, reason: String },
    #[error("the _aiip record's endpoint, {0}, is not an https:// URL without a user")]
    NotHttps(String),
    #[error("cannot fetch {url}: {reason}")]
    Fetch { url: String, reason: String },
    #[error("{}; and {}", .0[0], .0[1])]
    Neither(Box<[Self; 2]>),
    #[error("{0} names no node with an Ed25519 key")]
    NoNode(String),
    #[error(transparent)]
    Statement(#[from] StatementError),
    #[error("the node is delegated only a part of that name, or no longer")]
    Partial,
    #[error("the node has no TCP or QUIC address")]
    NoAddress,
    #[error("it leads on to {0}; on a local network, give --allow-private")]
    Refused(AddressClass),
    #[error("it took too long")]
    Timeout,
}

impl DiscoveryError {
    /// Whether the host was heard, and does not stand behind the node.
    pub fn is_verdict(&self) -> bool {
        matches!(self, Self::NoNode(_) | Self::Statement(_) | Self::Partial)
    }
}
