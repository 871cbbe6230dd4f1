//! Why a change to the accounts was refused, and the failures that are the node's own.

use std::{fmt::Display, io, time::Duration};

use waymark_protocol::{
    identity::Did,
    iil::{Handle, Uid},
    resolver::ChangeError,
    ucan::{AuthError, Failure},
};
use waymark_storage::StoreError;

use crate::ledger::LedgerError;

/// A failure for which the caller is not to blame.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    #[error("{0}")]
    Internal(String),
}

impl Fault {
    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl From<StoreError> for Fault {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::internal(error)
    }
}

/// An error that is either a refusal or a [`Fault`].
pub(crate) trait MayBeFault: From<Fault> {
    fn fault(&self) -> Option<&Fault>;
}

/// What was wrong with the tokens of a request.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Denial {
    /// They are addressed to someone else, or do not lead to the resource's owner.
    NoAuthority,
    /// They grant less than the request asks.
    TooNarrow,
    /// Proofs that might have authorized the request were left out.
    MissingProofs,
    /// The validator could not use them, as when an invocation has several capabilities.
    Unusable,
}

/// A rule about principals that a request broke.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AccountRefusal {
    /// The validator refused the request. The `Failure` is how ucanto words that.
    #[error("{1}")]
    Denied(Denial, Failure),
    #[error(
        "this node has not admitted the space; its operator can do that with `waymark admin admit {0}`"
    )]
    NotAdmitted(Did),
    #[error("the space uses {used} of its {limit} {unit}, and this needs {more} more")]
    QuotaExceeded {
        unit: &'static str,
        used: u64,
        more: u64,
        limit: u64,
    },
    #[error("{reason}; retry in {seconds} s")]
    RateLimited { reason: &'static str, seconds: u64 },
    #[error("the delegation cannot be stored: {0}")]
    InvalidDelegation(String),
    #[error(
        "the issuer has {0} stored delegations that are neither expired nor revoked; revoke one"
    )]
    TooManyDelegations(usize),
    #[error("{0}")]
    InvalidHandle(String),
    #[error("{0} is held by another; handles go to the first who asks")]
    HandleTaken(Handle),
    #[error("{0} is not a did:aip that is registered on this node")]
    IdentityNotFound(Did),
    #[error("{0}")]
    InvalidKey(String),
    #[error("no delegation grants this ability: {0} must issue the invocation itself")]
    NotDelegable(Did),
    #[error(transparent)]
    Identity(ChangeError),
    #[error("{0}")]
    InvalidSchema(String),
    #[error("this node has no schema {0}")]
    SchemaNotFound(Uid),
    #[error("schema {0} is deprecated")]
    SchemaDeprecated(Uid),
    #[error("{0}")]
    InvalidAttestation(String),
    #[error("this node has no attestation {0}")]
    AttestationNotFound(Uid),
    #[error("attestation {0} is revoked already")]
    AttestationRevoked(Uid),
    #[error("{0}")]
    Forbidden(String),
    #[error(transparent)]
    Fault(Fault),
}

impl AccountRefusal {
    pub(crate) fn invalid_delegation(problem: impl Display) -> Self {
        Self::InvalidDelegation(problem.to_string())
    }

    pub(crate) fn rate_limited(reason: &'static str, wait: Duration) -> Self {
        let seconds = wait.as_secs().saturating_add(1);
        Self::RateLimited { reason, seconds }
    }
}

impl MayBeFault for AccountRefusal {
    fn fault(&self) -> Option<&Fault> {
        match self {
            Self::Fault(fault) => Some(fault),
            _ => None,
        }
    }
}

impl<E: Into<Fault>> From<E> for AccountRefusal {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl From<AuthError> for AccountRefusal {
    fn from(error: AuthError) -> Self {
        let denial = match error {
            AuthError::Lookup(_) => return Fault::internal(error).into(),
            AuthError::Audience { .. } | AuthError::Unauthorized(_) => Denial::NoAuthority,
            AuthError::Scope(_) => Denial::TooNarrow,
            AuthError::MissingProofs { .. } => Denial::MissingProofs,
            _ => Denial::Unusable,
        };
        Self::Denied(denial, error.into())
    }
}
