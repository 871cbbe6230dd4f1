//! What callers may take of the node, each and together: connections, memory, turns and requests.

mod body;
mod gate;
mod rate;
mod shares;
mod socket;

use std::time::Duration;

use axum::{
    body::{Body, HttpBody, to_bytes},
    response::Response,
};
use bytes::Bytes;
use tokio::time::sleep;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use self::body::Bodies;
pub(super) use self::{
    body::Arrival,
    gate::Gate,
    rate::{RateLimit, rate_limited},
    shares::{Full, Shares},
    socket::Impatient,
};
use super::ApiError;
pub(crate) use crate::base::caller::Caller;

/// How many lookups may take a thread at once. The runtime has far more,
/// so that rounds never wait for one.
const LOOKUPS_AT_ONCE: usize = 64;
/// How many gateway reads may run at once. Each may wait for another host.
const BLOCKS_AT_ONCE: usize = 128;
/// How many invocations, and how many stamps, may run at once. That is no more than the
/// sequencer queues, so a stalled one turns writers away.
const WRITES_AT_ONCE: usize = 256;
/// A smaller answer fits a socket's buffers, and is not counted.
const SMALL_ANSWER: u64 = 64 << 10;
const ANSWER_BYTES: usize = 512 << 20;
const ANSWER_BYTES_EACH: usize = 128 << 20;
/// How long a transfer may fall behind [`SLOWEST_RATE`].
const PATIENCE: Duration = Duration::from_secs(60);
/// The slowest transfer that is tolerated, in bytes a second.
const SLOWEST_RATE: f64 = 8192.0;

/// The time that moving `bytes` earns.
fn time_for(bytes: usize) -> Duration {
    Duration::from_secs_f64(bytes as f64 / SLOWEST_RATE)
}

/// The bounds that every transport shares.
pub(crate) struct Limits {
    pub(super) lookups: Gate,
    pub(super) blocks: Gate,
    pub(super) invocations: Gate,
    pub(super) stamps: Gate,
    pub(super) bodies: Bodies,
    answers: Shares,
    patience: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            lookups: Gate::new("lookups", LOOKUPS_AT_ONCE),
            blocks: Gate::new("reads of blocks", BLOCKS_AT_ONCE),
            invocations: Gate::new("invocations", WRITES_AT_ONCE),
            stamps: Gate::new("timestamps", WRITES_AT_ONCE),
            bodies: Bodies::default(),
            answers: Shares::new("unread answers", ANSWER_BYTES, ANSWER_BYTES_EACH),
            patience: PATIENCE,
        }
    }
}

impl Limits {
    /// Lets a small answer go, and [watches](Self::watch) a large one.
    pub(super) async fn send(
        &self,
        answer: Response,
        caller: Caller,
        hang_up: Option<&CancellationToken>,
    ) -> Result<Response, ApiError> {
        if answer.body().size_hint().lower() <= SMALL_ANSWER {
            return Ok(answer);
        }
        self.watch(answer, caller, hang_up).await
    }

    /// Counts an answer against `caller` until it has been sent, and cancels `hang_up` if
    /// that takes too long. A transport with a deadline of its own gives none.
    pub(super) async fn watch(
        &self,
        answer: Response,
        caller: Caller,
        hang_up: Option<&CancellationToken>,
    ) -> Result<Response, ApiError> {
        let (head, body) = answer.into_parts();
        let bytes = (to_bytes(body, usize::MAX).await).map_err(ApiError::internal)?;
        let counted = if bytes.len() as u64 > SMALL_ANSWER {
            bytes.len().min(ANSWER_BYTES_EACH)
        } else {
            0
        };
        let share = self.answers.take(caller, counted)?;
        let allowed = self.patience + time_for(bytes.len());
        let timer = hang_up.cloned().map(|hang_up| {
            AbortOnDropHandle::new(tokio::spawn(async move {
                sleep(allowed).await;
                hang_up.cancel();
            }))
        });
        let body = Body::from(guarded(bytes, (share, timer)));
        Ok(Response::from_parts(head, body))
    }
}

/// `bytes`, which keep `guard` until the last piece of them is dropped.
fn guarded(bytes: impl AsRef<[u8]> + Send + 'static, guard: impl Send + 'static) -> Bytes {
    struct Guarded<B, G> {
        bytes: B,
        _guard: G,
    }

    impl<B: AsRef<[u8]>, G> AsRef<[u8]> for Guarded<B, G> {
        fn as_ref(&self) -> &[u8] {
            self.bytes.as_ref()
        }
    }

    Bytes::from_owner(Guarded {
        bytes,
        _guard: guard,
    })
}

#[cfg(test)]
mod tests {
    use axum::{http::StatusCode, response::IntoResponse};

    use super::*;
    use crate::base::caller::tests::caller;

    fn answer(length: u64) -> Response {
        vec![0; length as usize].into_response()
    }

    #[tokio::test]
    async fn an_unread_answer_keeps_out_large_ones_until_its_last_byte_has_gone() {
        let limits = Limits {
            answers: Shares::new("answers", 1 << 20, SMALL_ANSWER as usize + 1),
            ..Limits::default()
        };
        let send = async |length| limits.send(answer(length), caller(1), None).await;
        let unread = send(SMALL_ANSWER + 1).await.unwrap().into_body();
        let last_byte = to_bytes(unread, usize::MAX).await.unwrap().slice(..1);

        let refusal = send(SMALL_ANSWER + 1).await.into_response();
        assert_eq!(refusal.status(), StatusCode::TOO_MANY_REQUESTS);
        assert!(send(SMALL_ANSWER).await.is_ok());
        drop(last_byte);
        assert!(send(SMALL_ANSWER + 1).await.is_ok());
    }

    #[tokio::test]
    async fn only_a_reader_that_is_too_slow_is_hung_up_on() {
        let limits = Limits {
            patience: Duration::ZERO,
            ..Limits::default()
        };
        let (quick, slow) = (CancellationToken::new(), CancellationToken::new());
        let send = |hang_up| limits.watch(answer(100), caller(1), Some(hang_up));
        drop(send(&quick).await);
        let _unread = send(&slow).await;
        slow.cancelled().await;
        assert!(!quick.is_cancelled());
    }
}
