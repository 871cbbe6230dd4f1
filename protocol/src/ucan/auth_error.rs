use super::Capability;
use crate::{Cid, identity::Did};

/// Why a [`Registry`](super::Registry) could not answer.
pub type LookupError = Box<dyn std::error::Error + Send + Sync>;

/// Why an invocation was not authorized. It converts into a receipt's [`Failure`](super::Failure).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AuthError {
    /// The token does not have exactly one capability.
    #[error("the token must have exactly one capability, and has {}", .0.len())]
    CapabilityCount(Vec<Capability>),
    /// The invocation is meant for another service.
    #[error("the invocation is addressed to {audience}, but this service is {service}")]
    Audience {
        /// Who the invocation is addressed to.
        audience: Did,
        /// Who received it.
        service: Did,
    },
    /// No path leads to the resource's owner, or the arguments are malformed.
    #[error("{0}")]
    Unauthorized(String),
    /// A bearer token, or a proof of it, grants less than its request asks.
    #[error("{0}")]
    Scope(String),
    /// A bearer token came without proofs that might have authorized its request.
    #[error("{message}")]
    MissingProofs {
        /// Every fault that was found.
        message: String,
        /// The first few that are missing.
        proofs: Vec<Cid>,
    },
    /// There is no verdict, because the registry failed. A later attempt may succeed.
    #[error("could not look up keys and revocations: {0}")]
    Lookup(LookupError),
}
