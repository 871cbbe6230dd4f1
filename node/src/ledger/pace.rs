//! Whether lookups are being answered from memory.
//!
//! Such a lookup takes less time than handing it to another thread, so it runs
//! where it is. When lookups start to wait for the disk, they go to the blocking
//! pool until they are quick again. A lone slow one means only that its thread
//! lost the processor.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

/// A lookup from memory takes a tenth of this or less, and one from a fast disk more.
const SLOW: Duration = Duration::from_micros(150);
/// A slow lookup adds this much doubt, and a quick one takes 1 away.
const PENALTY: u32 = 16;
const TOLERATED: u32 = 3 * PENALTY;
const MOST_DOUBT: u32 = 8 * PENALTY;

#[derive(Default)]
pub(super) struct Pace {
    doubt: AtomicU32,
}

impl Pace {
    pub(super) fn is_quick(&self) -> bool {
        self.doubt.load(Relaxed) < TOLERATED
    }

    pub(super) fn record(&self, took: Duration) {
        // At zero nothing is written, so quick lookups on different cores do not contend.
        let _ = self.doubt.fetch_update(Relaxed, Relaxed, |doubt| {
            if took < SLOW {
                doubt.checked_sub(1)
            } else {
                Some(MOST_DOUBT.min(doubt + PENALTY))
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_slow_lookups_are_remembered_until_many_are_quick() {
        let pace = Pace::default();
        let after = |count, took| {
            (0..count).for_each(|_| pace.record(took));
            pace.is_quick()
        };
        assert!(after(2, SLOW));
        assert!(!after(1, SLOW));
        assert!(!after(1000, SLOW));
        assert!(!after(MOST_DOUBT - TOLERATED, Duration::ZERO));
        assert!(after(1, Duration::ZERO));
    }
}
