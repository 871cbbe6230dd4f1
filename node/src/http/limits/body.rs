//! Reading requests' bodies within limits of size, pace and shared memory.

use std::time::Duration;

use axum::{
    body::{Body, HttpBody},
    http::StatusCode,
};
use bytes::Bytes;
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout};

use super::{ApiError, Caller, PATIENCE, Shares, guarded, time_for};

/// This much of each body comes from a pool of its own, so that large ones never keep small ones out.
const SMALL_BODY: usize = 64 << 10;
const SMALL_BYTES: usize = 64 << 20;
const SMALL_BYTES_EACH: usize = 16 << 20;
const LARGE_BYTES: usize = 256 << 20;
const LARGE_BYTES_EACH: usize = 128 << 20;
/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(10);

/// A body that has to keep coming. Only time spent waiting for it counts.
pub(crate) struct Arrival {
    body: Body,
    time_left: Duration,
}

impl Arrival {
    pub(crate) fn new(body: Body) -> Self {
        Self {
            body,
            time_left: PATIENCE,
        }
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, ApiError> {
        let start = Instant::now();
        let frame = timeout(self.time_left, self.body.frame()).await;
        let frame = frame.map_err(|_| {
            let message = "the body came too slowly";
            ApiError::new(StatusCode::REQUEST_TIMEOUT, "timeout", message)
        })?;
        let frame = (frame.transpose()).map_err(|it| ApiError::bad_request("invalid_body", it))?;
        let piece = frame.map(|frame| frame.into_data().unwrap_or_default());
        let earned = time_for(piece.as_ref().map_or(0, Bytes::len));
        self.time_left = PATIENCE.min(self.time_left.saturating_sub(start.elapsed()) + earned);
        Ok(piece)
    }

    /// Closing a socket with bytes unread resets it, and the sender would never see why.
    fn discard(mut self) {
        tokio::spawn(timeout(LINGER, async move {
            while let Ok(Some(_)) = self.next().await {}
        }));
    }
}

/// The memory for bodies that are read whole.
pub(crate) struct Bodies {
    small: Shares,
    large: Shares,
}

impl Default for Bodies {
    fn default() -> Self {
        Self {
            small: Shares::new("requests under way", SMALL_BYTES, SMALL_BYTES_EACH),
            large: Shares::new("large requests under way", LARGE_BYTES, LARGE_BYTES_EACH),
        }
    }
}

impl Bodies {
    /// A body of up to `most` bytes, which count against `caller` until they are dropped.
    pub(crate) async fn read(
        &self,
        caller: Caller,
        body: Body,
        most: usize,
    ) -> Result<Bytes, ApiError> {
        let mut arrival = Arrival::new(body);
        let bytes = self.collect(caller, &mut arrival, most).await;
        bytes.inspect_err(|_| arrival.discard())
    }

    /// Memory is taken as bytes arrive, so promising them holds nothing.
    async fn collect(
        &self,
        caller: Caller,
        arrival: &mut Arrival,
        most: usize,
    ) -> Result<Bytes, ApiError> {
        let too_large = || {
            let message = format!("this request may have {most} bytes at most");
            ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", message)
        };
        if arrival.body.size_hint().lower() > most as u64 {
            return Err(too_large());
        }
        let (mut small, mut large) = (self.small.take(caller, 0)?, self.large.take(caller, 0)?);
        let mut bytes = Vec::new();
        while let Some(piece) = arrival.next().await? {
            let length = bytes.len() + piece.len();
            if length > most {
                return Err(too_large());
            }
            small.grow_to(length.min(SMALL_BODY))?;
            large.grow_to(length.saturating_sub(SMALL_BODY))?;
            bytes.extend_from_slice(&piece);
        }
        Ok(guarded(bytes, (small, large)))
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use axum::{http::header, response::IntoResponse};
    use futures::{FutureExt, StreamExt, stream};
    use tokio::time::sleep;

    use super::*;
    use crate::base::caller::tests::caller;

    fn stalling(lengths: [usize; 3]) -> Body {
        let pieces = lengths.map(|length| Ok::<_, Infallible>(vec![0; length]));
        Body::from_stream(stream::iter(pieces).chain(stream::pending()))
    }

    #[tokio::test]
    async fn a_stalled_request_keeps_out_large_ones_and_no_small_one() {
        let bodies = Bodies {
            large: Shares::new("bytes", 10, 10),
            ..Bodies::default()
        };
        let send = |length| bodies.read(caller(1), vec![0; length].into(), usize::MAX);
        let stalled = stalling([SMALL_BODY - 1, 5, 6]);
        let mut stalled = Box::pin(bodies.read(caller(2), stalled, usize::MAX));
        assert!(stalled.as_mut().now_or_never().is_none());

        assert!(send(SMALL_BODY).await.is_ok());
        let refusal = send(SMALL_BODY + 1).await.into_response();
        assert_eq!(refusal.status(), StatusCode::SERVICE_UNAVAILABLE);
        assert!(refusal.headers().contains_key(header::RETRY_AFTER));
        drop(stalled);
        assert!(send(SMALL_BODY + 10).await.is_ok());
    }

    #[tokio::test]
    async fn a_body_of_no_stated_length_is_refused_at_the_first_byte_too_many() {
        let bodies = Bodies::default();
        let refusal = bodies.read(caller(1), stalling([5, 5, 1]), 10).await;
        let status = refusal.into_response().status();
        assert_eq!(status, StatusCode::PAYLOAD_TOO_LARGE);
    }

    #[tokio::test]
    async fn a_body_that_trickles_runs_out_of_time() {
        let drops = stream::repeat(()).then(async |()| {
            sleep(Duration::from_millis(5)).await;
            Ok::<_, Infallible>("x")
        });
        let mut arrival = Arrival {
            body: Body::from_stream(drops),
            time_left: Duration::from_millis(50),
        };
        let bodies = Bodies::default();
        let refusal = bodies.collect(caller(1), &mut arrival, 1000).await;
        let status = refusal.into_response().status();
        assert_eq!(status, StatusCode::REQUEST_TIMEOUT);
    }
}
