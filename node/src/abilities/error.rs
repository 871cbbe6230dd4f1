//! Why an ability had no effect.

use std::{fmt::Display, io, time::Duration};

use waymark_protocol::{
    PeerId,
    identity::Did,
    iil::{Handle, Uid},
    resolver::ChangeError,
    ucan::{AuthError, Capability, Failure},
};
use waymark_storage::StoreError;

use crate::{
    ledger::{DISK_RETRY, LedgerError},
    publish::advertiser::PublishError,
};

/// A refusal's variant is its `name` in the receipt.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AbilityError {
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
    #[error("{0}")]
    InvalidUpload(String),
    #[error("{0}")]
    UploadNotFound(String),
    #[error("{0}")]
    ClaimNotFound(String),
    #[error("{0}")]
    InvalidClaim(String),
    #[error("{0}")]
    IndexNotFound(String),
    #[error("{0}")]
    InvalidIndex(String),
    /// Named `InvalidIndex` too. Bytes that hash to the CAR's CID disproved the index.
    #[error("{0}")]
    FalseIndex(String),
    #[error("{0}")]
    CarNotFound(String),
    #[error("{0}")]
    InvalidCar(String),
    #[error("{0}")]
    TooManyOffers(String),
    #[error("{0}")]
    OfferNotFound(String),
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
    /// Named by its cause.
    #[error(transparent)]
    Identity(#[from] ChangeError),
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
    #[error("that is this node's own ID; to withdraw its content, retract the offers")]
    InvalidPublisher,
    #[error("this node has read nothing from {0}; `waymark status` lists its publishers")]
    PublisherNotFound(PeerId),
    #[error("{0}")]
    BackupFailed(String),
    /// A refusal that ucanto has a name for.
    #[error(transparent)]
    Standard(#[from] Failure),
    /// The node's own fault, as is the next.
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    #[error("{0}")]
    Internal(String),
}

impl AbilityError {
    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }

    pub(crate) fn invalid_delegation(problem: impl Display) -> Self {
        Self::InvalidDelegation(problem.to_string())
    }

    pub(crate) fn rate_limited(reason: &'static str, wait: Duration) -> Self {
        let seconds = wait.as_secs().saturating_add(1);
        Self::RateLimited { reason, seconds }
    }

    pub(crate) fn into_failure(self, capability: &Capability) -> Failure {
        let name = match self {
            Self::NotAdmitted(_) => "NotAdmitted",
            Self::QuotaExceeded { .. } => "QuotaExceeded",
            Self::InvalidUpload(_) => "InvalidUpload",
            Self::UploadNotFound(_) => "UploadNotFound",
            Self::ClaimNotFound(_) => "ClaimNotFound",
            Self::InvalidClaim(_) => "InvalidClaim",
            Self::IndexNotFound(_) => "IndexNotFound",
            Self::InvalidIndex(_) | Self::FalseIndex(_) => "InvalidIndex",
            Self::CarNotFound(_) => "CarNotFound",
            Self::InvalidCar(_) => "InvalidCar",
            Self::TooManyOffers(_) => "TooManyOffers",
            Self::OfferNotFound(_) => "OfferNotFound",
            Self::InvalidDelegation(_) => "InvalidDelegation",
            Self::TooManyDelegations(_) => "TooManyDelegations",
            Self::InvalidHandle(_) => "InvalidHandle",
            Self::HandleTaken(_) => "HandleTaken",
            Self::IdentityNotFound(_) => "IdentityNotFound",
            Self::InvalidKey(_) | Self::Identity(ChangeError::Key(_)) => "InvalidKey",
            Self::NotDelegable(_) | Self::Identity(ChangeError::NotGuardian(_)) => "Forbidden",
            Self::Identity(ChangeError::Guardians(_)) => "InvalidGuardians",
            Self::Identity(ChangeError::Epoch { .. }) => "WrongEpoch",
            Self::Identity(ChangeError::Votes { .. }) => "TooFewVotes",
            Self::Identity(_) => "IdentityLocked",
            Self::InvalidSchema(_) => "InvalidSchema",
            Self::SchemaNotFound(_) => "SchemaNotFound",
            Self::SchemaDeprecated(_) => "SchemaDeprecated",
            Self::InvalidAttestation(_) => "InvalidAttestation",
            Self::AttestationNotFound(_) => "AttestationNotFound",
            Self::AttestationRevoked(_) => "AttestationRevoked",
            Self::Forbidden(_) => "Forbidden",
            Self::InvalidPublisher => "InvalidPublisher",
            Self::PublisherNotFound(_) => "PublisherNotFound",
            Self::BackupFailed(_) => "BackupFailed",
            Self::Ledger(LedgerError::DiskFull) => {
                return Failure::new("DiskFull", self).detail("retry_after", DISK_RETRY.as_secs());
            }
            Self::RateLimited { seconds, .. } => {
                return Failure::new("RateLimited", self).detail("retry_after", seconds);
            }
            Self::Standard(failure) => return failure,
            Self::Ledger(LedgerError::Stopped) => {
                return Failure::handler_execution(capability, self);
            }
            Self::Ledger(_) | Self::Internal(_) => {
                tracing::error!("{} failed: {self}", capability.can());
                return Failure::handler_execution(capability, "the node's log says why");
            }
        };
        Failure::new(name, self)
    }
}

impl From<AuthError> for AbilityError {
    fn from(error: AuthError) -> Self {
        match error {
            AuthError::Lookup(_) => Self::internal(error),
            refusal => Self::Standard(refusal.into()),
        }
    }
}

impl From<StoreError> for AbilityError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

impl From<PublishError> for AbilityError {
    fn from(error: PublishError) -> Self {
        match error {
            PublishError::Ledger(error) => Self::Ledger(error),
            PublishError::Invalid(_) => Self::internal(error),
        }
    }
}

impl From<io::Error> for AbilityError {
    fn from(error: io::Error) -> Self {
        Self::internal(error)
    }
}
