//! Whether lookups are being answered from memory.
//!
//! Such a lookup takes less time than handing it to another thread, so it runs
//! where it is. One that had to wait for the disk sends the next ones to the
//! blocking pool, until many in a row have been quick again.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

/// A lookup from memory takes about a tenth of this, and one from a fast disk more.
const SLOW: Duration = Duration::from_micros(150);
const QUICK_IN_A_ROW: u32 = 64;

/// How many more quick lookups it takes to trust that the next will be quick.
pub(super) struct Pace(AtomicU32);

impl Default for Pace {
    fn default() -> Self {
        Self(QUICK_IN_A_ROW.into())
    }
}

impl Pace {
    pub(super) fn is_quick(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    pub(super) fn record(&self, took: Duration) {
        if took >= SLOW {
            self.0.store(QUICK_IN_A_ROW, Relaxed);
        } else {
            // At zero nothing is written, so quick lookups on different cores share no cache line.
            let _ = self
                .0
                .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_lookup_is_remembered_for_many_quick_ones() {
        let pace = Pace::default();
        for _ in 0..2 {
            for _ in 0..QUICK_IN_A_ROW {
                assert!(!pace.is_quick());
                pace.record(Duration::ZERO);
            }
            assert!(pace.is_quick());
            pace.record(SLOW);
        }
    }
}
