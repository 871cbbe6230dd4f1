//! When to ask a publisher for its head.

use std::time::{Duration, Instant};

use waymark_net::backoff;

/// However often a failing publisher announces, it is tried no more often than this.
const LEAST_SPACING: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub(in crate::ingest) struct Polling {
    due: Option<Instant>,
    /// Until when even an announce has to wait.
    earliest: Option<Instant>,
    failures: u32,
}

impl Polling {
    pub(in crate::ingest) fn due(&self) -> Option<Instant> {
        self.due
    }

    pub(in crate::ingest) fn failures(&self) -> u32 {
        self.failures
    }

    /// An announce shortens the wait after a failure. A poll does not.
    pub(in crate::ingest) fn handle_lead(&mut self, names_a_head: bool, now: Instant) {
        if names_a_head || self.due.is_none() {
            self.due = Some(self.earliest.map_or(now, |earliest| earliest.max(now)));
        }
    }

    pub(in crate::ingest) fn handle_start(&mut self) {
        self.due = None;
    }

    /// There is nothing to try again, so only a new lead has the head asked for.
    pub(in crate::ingest) fn handle_end(&mut self) {
        (self.failures, self.earliest) = (0, None);
    }

    /// Tries again after a wait that doubles up to `longest`.
    pub(in crate::ingest) fn handle_failure(&mut self, longest: Duration, now: Instant) {
        self.failures = self.failures.saturating_add(1);
        let wait = backoff::delay(self.failures).min(longest);
        let earliest = now + wait.min(LEAST_SPACING);
        self.earliest = Some(earliest);
        self.due = Some(self.due.map_or(now + wait, |_| earliest));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_announce_shortens_the_wait_and_not_below_a_second() {
        let (mut polling, now, minute) = (Polling::default(), Instant::now(), 60 * LEAST_SPACING);
        for _ in 0..20 {
            polling.handle_start();
            polling.handle_failure(minute, now);
        }
        polling.handle_lead(false, now);
        assert_eq!(polling.due(), Some(now + minute));
        polling.handle_lead(true, now);
        assert_eq!(polling.due(), Some(now + LEAST_SPACING));
        polling.handle_start();
        polling.handle_end();
        polling.handle_lead(false, now);
        assert_eq!(polling.due(), Some(now));
    }
}
