//! Why an upload, an offer or a retraction was refused.

use super::advertiser::PublishError;
use crate::accounts::refusal::{AccountRefusal, Fault, MayBeFault};

/// A rule about content that a request broke.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ContentRefusal {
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
    /// Bytes that hash to the CAR's CID disproved the index, which counts against whoever offered it.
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
    /// The space may not publish, whatever the content.
    #[error(transparent)]
    Account(#[from] AccountRefusal),
    #[error(transparent)]
    Fault(Fault),
}

impl MayBeFault for ContentRefusal {
    fn fault(&self) -> Option<&Fault> {
        match self {
            Self::Account(refusal) => refusal.fault(),
            Self::Fault(fault) => Some(fault),
            _ => None,
        }
    }
}

impl<E: Into<Fault>> From<E> for ContentRefusal {
    fn from(error: E) -> Self {
        Self::Fault(error.into())
    }
}

impl From<PublishError> for Fault {
    fn from(error: PublishError) -> Self {
        match error {
            PublishError::Ledger(error) => Self::Ledger(error),
            PublishError::Invalid(_) => Self::internal(error),
        }
    }
}
