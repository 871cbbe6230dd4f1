//! The one place that reads the wall clock.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, SystemTime},
};

use waymark_protocol::log::Timestamp;

/// The time of day. Whatever needs it is handed a clock, so that a test can move it.
/// Clones move together.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    micros_ahead: Arc<AtomicU64>,
}

impl Clock {
    /// The system's time, plus whatever [`Clock::advance`] has added.
    pub fn now(&self) -> Timestamp {
        let ahead = Duration::from_micros(self.micros_ahead.load(Relaxed));
        (SystemTime::now() + ahead).into()
    }

    /// Moves this clock and its clones forward. Timers do not notice.
    pub fn advance(&self, by: Duration) {
        self.micros_ahead.fetch_add(by.as_micros() as u64, Relaxed);
    }
}
