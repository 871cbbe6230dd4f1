//! From `aiip://host` to a key and its addresses.
//!
//! DNS is not authenticated, so it only says where to look. Authority comes from the keys that
//! the named host itself serves over HTTPS, and passes on from them by signed statements.

#[cfg(feature = "swarm")]
pub(crate) mod dns;
mod error;
#[cfg(feature = "swarm")]
mod resolver;

use std::{net::SocketAddr, path::PathBuf};

pub use self::error::DiscoveryError;
#[cfg(feature = "swarm")]
pub use self::resolver::{ResolvedNode, Resolver};

/// How `aiip://` names are resolved. The default uses the system's resolver and certificates.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovery {
    /// The only DNS server to ask.
    pub dns_server: Option<SocketAddr>,
    /// A PEM file of certificates to trust beside the system's.
    pub ca_cert: Option<PathBuf>,
    /// Whether a record or a document may lead on to loopback and private addresses.
    pub allow_private: bool,
}

impl Discovery {
    #[doc(hidden)]
    pub fn new(
        dns_server: Option<SocketAddr>,
        ca_cert: Option<PathBuf>,
        allow_private: bool,
    ) -> Self {
        Self {
            dns_server,
            ca_cert,
            allow_private,
        }
    }
}
