//! Reading a response within limits of size and time.

use std::{error::Error, ops::Range, time::Duration};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::{Response, StatusCode, body::Body, header::CONTENT_RANGE};
use tokio::{
    fs::File,
    io::AsyncWriteExt,
    time::{Instant, timeout_at},
};

use super::{FetchError, Timeouts};

/// Bytes a second. A slower body runs out of time, however large it may be.
const MIN_RATE: u64 = 32 << 10;
/// The most that is allocated on a server's word alone.
const MAX_PREALLOCATION: u64 = 2 << 20;

/// The part of a body that is wanted.
#[derive(Clone, Copy)]
enum Extent {
    Whole,
    /// The start of a body that may go on.
    Prefix(u64),
    /// A body that must have this length.
    Exactly(u64),
}

pub(super) struct BoundedBody<B> {
    body: B,
    extent: Extent,
    limit: u64,
    received: u64,
    stall: Duration,
    deadline: Instant,
}

impl<B> BoundedBody<B>
where
    B: Body<Data = Bytes, Error: Error + 'static> + Unpin,
{
    /// Accepts `response` as the answer to a request for `range`, or for everything.
    pub(super) fn new(
        response: Response<B>,
        range: Option<&Range<u64>>,
        limit: u64,
        timeouts: Timeouts,
    ) -> Result<Self, FetchError> {
        let extent = match (response.status(), range) {
            (StatusCode::OK | StatusCode::NO_CONTENT, None) => Extent::Whole,
            (StatusCode::OK, Some(range)) if range.start == 0 => Extent::Prefix(range.end),
            (StatusCode::OK, Some(_)) => return Err(FetchError::RangesIgnored),
            (StatusCode::PARTIAL_CONTENT, Some(range)) => response
                .headers()
                .get(CONTENT_RANGE)
                .and_then(|header| served_length(header.to_str().ok()?, range))
                .map(Extent::Exactly)
                .ok_or(FetchError::WrongRange)?,
            // The range starts at or after the end of the file.
            (StatusCode::RANGE_NOT_SATISFIABLE, Some(_)) => Extent::Prefix(0),
            (status, _) => return Err(FetchError::from_status(status, response.headers())),
        };
        let bounded = Self {
            body: response.into_body(),
            extent,
            limit,
            received: 0,
            stall: timeouts.stall,
            deadline: Instant::now() + timeouts.body,
        };
        if bounded.declared_length() > limit {
            return Err(FetchError::TooLarge { limit });
        }
        Ok(bounded)
    }

    pub(super) async fn into_bytes(mut self) -> Result<Bytes, FetchError> {
        let capacity = self.declared_length().min(MAX_PREALLOCATION);
        let Some(first) = self.next().await? else {
            return Ok(Bytes::new());
        };
        // Most small responses arrive in one piece, and need no copy.
        let Some(second) = self.next().await? else {
            return Ok(first);
        };
        let mut bytes = Vec::with_capacity(capacity as usize);
        bytes.extend_from_slice(&first);
        bytes.extend_from_slice(&second);
        drop((first, second));
        while let Some(chunk) = self.next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes.into())
    }

    pub(super) async fn write_to(mut self, file: &mut File) -> Result<u64, FetchError> {
        while let Some(chunk) = self.next().await? {
            file.write_all(&chunk).await.map_err(FetchError::Write)?;
        }
        file.flush().await.map_err(FetchError::Write)?;
        Ok(self.received)
    }

    /// How much the headers say there is to read; zero if they do not say.
    pub(super) fn declared_length(&self) -> u64 {
        let declared = self.body.size_hint().lower();
        match self.extent {
            Extent::Whole => declared,
            Extent::Prefix(length) => declared.min(length),
            Extent::Exactly(length) => length,
        }
    }

    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, FetchError> {
        if matches!(self.extent, Extent::Prefix(length) if self.received == length) {
            return Ok(None);
        }
        let Some(mut chunk) = self.next_data().await? else {
            return match self.extent {
                Extent::Exactly(length) if self.received < length => Err(FetchError::WrongRange),
                _ => Ok(None),
            };
        };
        let offered = chunk.len() as u64;
        match self.extent {
            Extent::Prefix(length) => chunk.truncate(offered.min(length - self.received) as usize),
            Extent::Exactly(length) if offered > length - self.received => {
                return Err(FetchError::WrongRange);
            }
            _ => {}
        }
        self.received += chunk.len() as u64;
        if self.received > self.limit {
            return Err(FetchError::TooLarge { limit: self.limit });
        }
        Ok(Some(chunk))
    }

    async fn next_data(&mut self) -> Result<Option<Bytes>, FetchError> {
        let earned = Duration::from_secs(self.received / MIN_RATE);
        let deadline = (self.deadline + earned).min(Instant::now() + self.stall);
        let frame = timeout_at(deadline, self.body.frame()).await?;
        let frame = frame.transpose().map_err(FetchError::from_transport)?;
        // Any other frame is the trailers, which come last.
        Ok(frame.and_then(|frame| frame.into_data().ok()))
    }
}

/// The length of the part that `Content-Range` describes, if that is `wanted`, or as much of
/// `wanted` as the file has.
fn served_length(content_range: &str, wanted: &Range<u64>) -> Option<u64> {
    let (span, size) = content_range.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = span.split_once('-')?;
    let start: u64 = first.parse().ok()?;
    let end = last.parse::<u64>().ok()?.checked_add(1)?;
    let size = if size == "*" { end } else { size.parse().ok()? };
    (start == wanted.start && start < end && end == wanted.end.min(size)).then(|| end - start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_range_must_match_the_request() {
        for (header, length) in [
            ("bytes 10-19/100", Some(10)),
            ("bytes 10-19/*", Some(10)),
            ("bytes 10-14/15", Some(5)),
            ("bytes 10-14/100", None),
            ("bytes 0-9/100", None),
            ("bytes 10-20/100", None),
            ("bytes 10-20/*", None),
            ("bytes 10-4/5", None),
            ("bytes 10-18446744073709551615/*", None),
            ("bytes */100", None),
            ("lines 10-19/100", None),
        ] {
            assert_eq!(served_length(header, &(10..20)), length, "{header}");
        }
    }
}
