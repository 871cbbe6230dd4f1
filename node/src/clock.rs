//! The one place that reads the wall clock.

use std::time::SystemTime;

use waymark_protocol::log::Timestamp;

pub(crate) fn now() -> Timestamp {
    SystemTime::now().into()
}
