//! Why an ability had no effect, and how a receipt says so.

use waymark_protocol::{
    PeerId,
    resolver::ChangeError,
    ucan::{AuthError, Capability, Failure},
};

use crate::{
    accounts::refusal::{AccountRefusal, Fault, MayBeFault},
    ingest::FollowError,
    ledger::{DISK_RETRY, LedgerError},
    publish::refusal::ContentRefusal,
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum AbilityError {
    #[error(transparent)]
    Account(#[from] AccountRefusal),
    #[error(transparent)]
    Content(#[from] ContentRefusal),
    #[error("this service has no such ability")]
    UnknownAbility,
    /// A revocation did not come with a token that it names. The `Failure` is how ucanto words that.
    #[error(transparent)]
    TokenNotFound(Failure),
    #[error("a reason has at most {0} bytes")]
    InvalidReason(usize),
    #[error("that is this node's own ID; to withdraw its content, retract the offers")]
    InvalidPublisher,
    #[error("this node has read nothing from {0}; `waymark status` lists its publishers")]
    PublisherNotFound(PeerId),
    #[error(transparent)]
    Follow(FollowError),
    #[error("{0}")]
    BackupFailed(String),
    #[error(transparent)]
    Fault(Fault),
}

impl AbilityError {
    /// What receipts and metrics call the error.
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Account(refusal) => account_name(refusal),
            Self::Content(refusal) => content_name(refusal),
            Self::UnknownAbility => "HandlerNotFound",
            Self::TokenNotFound(failure) => &failure.name,
            Self::InvalidPublisher => "InvalidPublisher",
            Self::InvalidReason(_) => "InvalidReason",
            Self::PublisherNotFound(_) => "PublisherNotFound",
            Self::Follow(error) => follow_name(error),
            Self::BackupFailed(_) => "BackupFailed",
            Self::Fault(fault) => fault_name(fault),
        }
    }

    /// The error as it stands in the receipt for `capability`. The cause of a fault is logged instead.
    pub(crate) fn to_failure(&self, capability: &Capability) -> Failure {
        let plain = Failure::new(self.name(), self);
        match self.fault() {
            Some(Fault::Ledger(LedgerError::DiskFull)) => {
                return plain.detail("retry_after", DISK_RETRY.as_secs());
            }
            Some(Fault::Ledger(LedgerError::Stopped)) => {
                return Failure::handler_execution(capability, self);
            }
            Some(Fault::Ledger(LedgerError::Store(_)) | Fault::Internal(_)) => {
                tracing::error!("{} failed: {self}", capability.can());
                return Failure::handler_execution(capability, "the node's log says why");
            }
            None => {}
        }
        match self {
            Self::Account(refusal) | Self::Content(ContentRefusal::Account(refusal)) => {
                match refusal {
                    AccountRefusal::Denied(_, failure) => failure.clone(),
                    AccountRefusal::RateLimited { seconds, .. } => {
                        plain.detail("retry_after", *seconds)
                    }
                    _ => plain,
                }
            }
            Self::UnknownAbility => Failure::handler_not_found(capability),
            Self::TokenNotFound(failure) => failure.clone(),
            _ => plain,
        }
    }
}

fn account_name(refusal: &AccountRefusal) -> &str {
    use AccountRefusal::*;
    match refusal {
        Denied(_, failure) => &failure.name,
        QuotaExceeded { .. } => "QuotaExceeded",
        RateLimited { .. } => "RateLimited",
        NotAdmitted(_) => "NotAdmitted",
        InvalidDelegation(_) => "InvalidDelegation",
        TooManyDelegations(_) => "TooManyDelegations",
        InvalidHandle(_) => "InvalidHandle",
        HandleTaken(_) => "HandleTaken",
        IdentityNotFound(_) => "IdentityNotFound",
        InvalidSchema(_) => "InvalidSchema",
        SchemaNotFound(_) => "SchemaNotFound",
        SchemaDeprecated(_) => "SchemaDeprecated",
        InvalidAttestation(_) => "InvalidAttestation",
        AttestationNotFound(_) => "AttestationNotFound",
        AttestationRevoked(_) => "AttestationRevoked",

        InvalidKey(_) | Identity(ChangeError::Key(_)) => "InvalidKey",
        Forbidden(_) | NotDelegable(_) | Identity(ChangeError::NotGuardian(_)) => "Forbidden",
        Identity(ChangeError::Guardians(_)) => "InvalidGuardians",
        Identity(ChangeError::Epoch { .. }) => "WrongEpoch",
        Identity(ChangeError::Votes { .. }) => "TooFewVotes",
        Identity(_) => "IdentityLocked",
        AccountRefusal::Fault(fault) => fault_name(fault),
    }
}

fn content_name(refusal: &ContentRefusal) -> &str {
    use ContentRefusal::*;
    match refusal {
        InvalidUpload(_) => "InvalidUpload",
        UploadNotFound(_) => "UploadNotFound",
        ClaimNotFound(_) => "ClaimNotFound",
        InvalidClaim(_) => "InvalidClaim",
        IndexNotFound(_) => "IndexNotFound",
        CarNotFound(_) => "CarNotFound",
        InvalidCar(_) => "InvalidCar",
        TooManyOffers(_) => "TooManyOffers",
        OfferNotFound(_) => "OfferNotFound",
        InvalidIndex(_) | FalseIndex(_) => "InvalidIndex",
        Account(refusal) => account_name(refusal),
        ContentRefusal::Fault(fault) => fault_name(fault),
    }
}

fn follow_name(error: &FollowError) -> &'static str {
    use FollowError::*;
    match error {
        Address(_) | OwnNode | Ambiguous(..) => "InvalidPublisher",
        NoHead(_) | EmptyChain => "NoSignedHead",
        OthersHead { .. } | OtherPeer { .. } => "WrongPublisher",
        Blocked(_) => "PublisherBlocked",
        NotFollowed | OnlyInSettings => "PublisherNotFound",
        Ledger(_) => "HandlerExecutionError",
    }
}

fn fault_name(fault: &Fault) -> &'static str {
    match fault {
        Fault::Ledger(LedgerError::DiskFull) => "DiskFull",
        Fault::Ledger(LedgerError::Stopped | LedgerError::Store(_)) | Fault::Internal(_) => {
            "HandlerExecutionError"
        }
    }
}

impl MayBeFault for AbilityError {
    fn fault(&self) -> Option<&Fault> {
        match self {
            Self::Account(refusal) => refusal.fault(),
            Self::Content(refusal) => refusal.fault(),
            Self::Fault(fault) => Some(fault),
            _ => None,
        }
    }
}

impl<E: Into<Fault>> From<E> for AbilityError {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl From<AuthError> for AbilityError {
    fn from(error: AuthError) -> Self {
        Self::Account(error.into())
    }
}

impl From<ChangeError> for AbilityError {
    fn from(error: ChangeError) -> Self {
        Self::Account(AccountRefusal::Identity(error))
    }
}

impl From<FollowError> for AbilityError {
    fn from(error: FollowError) -> Self {
        match error {
            FollowError::Ledger(error) => error.into(),
            refusal => Self::Follow(refusal),
        }
    }
}
