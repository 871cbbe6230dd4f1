//! How often each caller may ask.

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use axum::{
    Extension,
    extract::{Request, State},
    middleware::Next,
    response::{IntoResponse, Response},
};
use governor::{
    DefaultDirectRateLimiter, Quota, RateLimiter, clock::Clock as _,
    middleware::StateInformationMiddleware,
};
use quick_cache::sync::Cache;

use super::{ApiError, Caller};
use crate::base::clock::Clock;

/// Past this many callers, one that has been quiet is forgotten, and so starts afresh.
const MOST_CALLERS: usize = 1 << 16;
/// Addresses are cheap and peer IDs are free, so each kind together gets only this many allowances.
const ALLOWANCES_IN_ALL: NonZeroU32 = NonZeroU32::new(100).unwrap();

/// The state of the [`rate_limited`] layer. Routes behind clones of one share each caller's allowance.
#[derive(Clone)]
pub(crate) struct RateLimit(Option<Arc<Allowances>>);

struct Allowances {
    quota: Quota,
    /// The time of day, for the header that says when an allowance is whole again.
    clock: Clock,
    each: Cache<Caller, Arc<Allowance>>,
    addresses: DefaultDirectRateLimiter,
    peers: DefaultDirectRateLimiter,
}

type Allowance = DefaultDirectRateLimiter<StateInformationMiddleware>;

impl RateLimit {
    /// Each caller may make `burst` requests at once, and earns `per_minute` back. With 0 there is no limit.
    pub(crate) fn new(per_minute: u32, burst: u32, clock: &Clock) -> Self {
        let rates = NonZeroU32::new(per_minute).zip(NonZeroU32::new(burst));
        Self(rates.map(|(per_minute, burst)| {
            let quota = |times| {
                Quota::per_minute(per_minute.saturating_mul(times))
                    .allow_burst(burst.saturating_mul(times))
            };
            Arc::new(Allowances {
                quota: quota(NonZeroU32::MIN),
                clock: clock.clone(),
                each: Cache::new(MOST_CALLERS),
                addresses: RateLimiter::direct(quota(ALLOWANCES_IN_ALL)),
                peers: RateLimiter::direct(quota(ALLOWANCES_IN_ALL)),
            })
        }))
    }
}

impl Allowances {
    /// Counts a request. Gives how many the caller has left, and whether this one may go on.
    fn count(&self, caller: Caller) -> (u32, Result<(), ApiError>) {
        let own = self.each.get(&caller).unwrap_or_else(|| {
            let fresh = Arc::new(RateLimiter::direct(self.quota).with_middleware());
            self.each.insert(caller, Arc::clone(&fresh));
            fresh
        });
        let remaining = match own.check() {
            Ok(state) => state.remaining_burst_capacity(),
            Err(until) => {
                let wait = until.wait_time_from(own.clock().now());
                let refusal = ApiError::too_many("you are sending too many requests", wait);
                return (0, Err(refusal));
            }
        };
        let all = match caller {
            Caller::Address(_) => &self.addresses,
            Caller::Peer(_) => &self.peers,
        };
        let verdict = all.check().map_err(|until| {
            let wait = until.wait_time_from(all.clock().now());
            ApiError::busy("the node is getting too many requests", wait)
        });
        (remaining, verdict)
    }
}

/// A layer: `route_layer(from_fn_with_state(RateLimit::new(…), rate_limited))`.
pub(crate) async fn rate_limited(
    State(RateLimit(allowances)): State<RateLimit>,
    Extension(caller): Extension<Caller>,
    request: Request,
    next: Next,
) -> Response {
    let Some(allowances) = allowances else {
        return next.run(request).await;
    };
    let (remaining, verdict) = allowances.count(caller);
    let limit = allowances.quota.burst_size().get();
    let refill = allowances.quota.replenish_interval() * limit.saturating_sub(remaining);
    let whole_again =
        allowances.clock.now().as_secs() + (refill + Duration::from_secs(1)).as_secs();
    let headers = [
        ("x-ratelimit-limit", u64::from(limit)),
        ("x-ratelimit-remaining", remaining.into()),
        ("x-ratelimit-reset", whole_again),
    ];
    match verdict {
        Ok(()) => (headers, next.run(request).await).into_response(),
        Err(refusal) => (headers, refusal).into_response(),
    }
}

#[cfg(test)]
mod tests {
    use axum::http::StatusCode;
    use waymark_protocol::PeerId;

    use super::*;
    use crate::base::caller::tests::caller;

    fn status(allowances: &Allowances, caller: Caller) -> StatusCode {
        allowances.count(caller).1.into_response().status()
    }

    #[test]
    fn fresh_peer_ids_run_out_together_and_leave_addresses_alone() {
        let allowances = RateLimit::new(1, 1, &Clock::default()).0.unwrap();
        let fresh = || status(&allowances, Caller::Peer(PeerId::random()));
        assert!((0..ALLOWANCES_IN_ALL.get()).all(|_| fresh().is_success()));
        assert!((0..1000).any(|_| fresh() == StatusCode::SERVICE_UNAVAILABLE));
        assert_eq!(status(&allowances, caller(1)), StatusCode::OK);
    }

    #[test]
    fn only_so_many_callers_are_remembered() {
        let allowances = RateLimit::new(1, 1, &Clock::default()).0.unwrap();
        for number in 0..2 * MOST_CALLERS as u32 {
            drop(allowances.count(caller(number)));
        }
        assert!((1..=MOST_CALLERS).contains(&allowances.each.len()));
    }

    #[test]
    fn the_highest_rate_admits_requests() {
        let allowances = RateLimit::new(u32::MAX, u32::MAX, &Clock::default())
            .0
            .unwrap();
        assert_eq!(status(&allowances, caller(1)), StatusCode::OK);
    }
}
