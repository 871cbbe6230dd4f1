//! Why a fetch failed.

use std::{error::Error, io, time::Duration};

use hyper::{HeaderMap, StatusCode, header::RETRY_AFTER};

use crate::{
    cause::{causes, root_cause},
    guard::{Refused, ResolveError},
};

/// Messages leave out the URL, which the caller knows and which may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    /// 404 or 410.
    #[error("not found")]
    NotFound,
    #[error("the server answered {0}")]
    Status(StatusCode),
    /// 429, or 503 with a `Retry-After`.
    #[error("the server answered {status}")]
    Busy {
        status: StatusCode,
        retry_after: Option<Duration>,
    },
    #[error("the response is larger than {limit} bytes")]
    TooLarge { limit: u64 },
    #[error(transparent)]
    Refused(#[from] Refused),
    #[error("timed out")]
    Timeout,
    /// No connection could be made, or it broke.
    #[error("unreachable: {0}")]
    Unreachable(String),
    #[error("the server ignores Range requests")]
    RangesIgnored,
    #[error("the server sent a different range from the one requested")]
    WrongRange,
    #[error("too many redirects")]
    TooManyRedirects,
    #[error("unusable URL: {0}")]
    BadUrl(String),
    #[error("cannot write the download: {0}")]
    Write(io::Error),
    #[error("cannot read the file: {0}")]
    Read(io::Error),
    #[error("{0:?} is neither a folder nor a URL that starts with http:// or https://")]
    NoSuchFolder(String),
    #[error("the answer is malformed: {0}")]
    Malformed(String),
}

impl FetchError {
    pub(super) fn from_status(status: StatusCode, headers: &HeaderMap) -> Self {
        let retry_after = headers
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.trim().parse().ok())
            .map(Duration::from_secs);
        match status {
            StatusCode::NOT_FOUND | StatusCode::GONE => Self::NotFound,
            StatusCode::TOO_MANY_REQUESTS => Self::Busy {
                status,
                retry_after,
            },
            StatusCode::SERVICE_UNAVAILABLE if retry_after.is_some() => Self::Busy {
                status,
                retry_after,
            },
            _ => Self::Status(status),
        }
    }

    pub(super) fn from_transport(error: impl Error + 'static) -> Self {
        for cause in causes(&error) {
            if let Some(ResolveError::Refused(refused)) = cause.downcast_ref() {
                return Self::Refused(*refused);
            }
            if cause.downcast_ref().is_some_and(reqwest::Error::is_timeout) {
                return Self::Timeout;
            }
        }
        Self::Unreachable(root_cause(&error))
    }

    pub(crate) fn malformed(cause: impl ToString) -> Self {
        Self::Malformed(cause.to_string())
    }

    pub(super) fn bad_url(error: impl Error + 'static) -> Self {
        Self::BadUrl(root_cause(&error))
    }
}

impl From<tokio::time::error::Elapsed> for FetchError {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Timeout
    }
}
