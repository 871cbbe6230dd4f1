//! The one place that reads the wall clock.

use std::time::{Duration, SystemTime};

use waymark_protocol::log::Timestamp;

/// How far another node's clock may be ahead. A round dated later would pass for fresh for too long.
const SKEW: Duration = Duration::from_secs(300);

pub(crate) fn is_far_ahead(time: Timestamp, now: Timestamp) -> bool {
    time.since(now) > SKEW
}

pub(crate) fn now() -> Timestamp {
    SystemTime::now().into()
}
