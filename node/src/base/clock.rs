//! The node's clock.

pub use waymark_net::clock::Clock;
use waymark_protocol::log::Timestamp;

pub(crate) fn now() -> Timestamp {
    Clock::default().now()
}
