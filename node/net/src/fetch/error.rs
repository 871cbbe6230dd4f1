//! Why a fetch failed.

use std::{
    error::Error,
    io,
    time::{Duration, SystemTime},
};

use hyper::{
    HeaderMap, StatusCode,
    header::{DATE, RETRY_AFTER},
};

use crate::{
    cause::{causes, root_cause},
    clock::Clock,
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
        let retry_after = retry_after(headers);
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
            if cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::TimedOut) {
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

/// `Retry-After` is seconds or a date. A date is measured from the response's own `Date`, if it
/// has one, since the server's clock may be wrong.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |name| {
        let date = httpdate::parse_http_date(text(name)?).ok()?;
        date.duration_since(SystemTime::UNIX_EPOCH).ok()
    };
    if let Ok(seconds) = text(RETRY_AFTER)?.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let now = date(DATE).unwrap_or_else(|| Duration::from_secs(Clock::default().now().as_secs()));
    Some(date(RETRY_AFTER)?.saturating_sub(now))
}

impl From<tokio::time::error::Elapsed> for FetchError {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Timeout
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let noon = "Sun, 06 Nov 1994 12:00:00 GMT";
        let wait = |until: &str, date: Option<&str>| {
            let mut headers = HeaderMap::from_iter([(RETRY_AFTER, until.parse().unwrap())]);
            headers.extend(date.map(|date| (DATE, date.parse().unwrap())));
            retry_after(&headers).map(|wait| wait.as_secs())
        };
        assert_eq!(wait("7", Some(noon)), Some(7));
        assert_eq!(wait("Sun, 06 Nov 1994 12:01:30 GMT", Some(noon)), Some(90));
        assert_eq!(wait("Sun Nov  6 12:00:05 1994", Some(noon)), Some(5));
        assert_eq!(wait(noon, None), Some(0));
        assert!(wait("Fri, 31 Dec 9999 23:59:59 GMT", None) > Some(1 << 30));
        assert_eq!(wait("soon", Some(noon)), None);
    }
}
