//! How fast one host may be asked, going by the times that it has said "too many requests".

use std::time::{Duration, Instant};

/// The pause after a refusal that names none. It doubles until the host answers again.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_hours(24);
const LEAST_SPACING: Duration = Duration::from_micros(200);
const MOST_SPACING: Duration = Duration::from_secs(10);
/// A longer time between two requests was idle, and says nothing about their rate.
const LONGEST_INTERVAL: Duration = Duration::from_millis(100);
/// Each answer shortens the spacing by this factor, so seventy answers undo one refusal.
const RECOVERY: f64 = 0.99;

#[derive(Debug, Default)]
pub(in crate::ingest) struct Pace {
    paused_until: Option<Instant>,
    /// How many pauses there have been since the last answer.
    pauses: u32,
    /// The least time between two requests. It is zero until the host refuses one.
    spacing: Duration,
    /// When the last request was let go, and the recent mean time between two.
    last: Option<Instant>,
    interval: Duration,
}

impl Pace {
    /// How much longer the host has asked to be left alone.
    pub(in crate::ingest) fn pause(&self, now: Instant) -> Option<Duration> {
        (self.paused_until.filter(|until| *until > now)).map(|until| until - now)
    }

    /// Books the next request, and gives how long it has to wait.
    pub(in crate::ingest) fn book(&mut self, now: Instant) -> Duration {
        let start = self.last.map_or(now, |last| now.max(last + self.spacing));
        if let Some(last) = self.last.replace(start) {
            self.interval = (7 * self.interval + (start - last).min(LONGEST_INTERVAL)) / 8;
        }
        start - now
    }

    pub(in crate::ingest) fn handle_answer(&mut self) {
        self.pauses = 0;
        let shorter = Some(self.spacing.mul_f64(RECOVERY));
        self.spacing = shorter
            .filter(|it| *it >= LEAST_SPACING)
            .unwrap_or_default();
    }

    /// Pauses, and halves the rate. Requests that were under way together count as one refusal.
    pub(in crate::ingest) fn handle_refusal(
        &mut self,
        retry_after: Option<Duration>,
        now: Instant,
    ) {
        let mut least = Duration::ZERO;
        if self.pause(now).is_none() {
            self.spacing = (2 * self.spacing.max(self.interval)).clamp(LEAST_SPACING, MOST_SPACING);
            // A host that says "at once" is still given a moment.
            let first = retry_after.map_or(FIRST_PAUSE, |_| FIRST_PAUSE / 10);
            least = first * 2_u32.pow(self.pauses.min(8));
            self.pauses += 1;
        }
        let pause = retry_after.unwrap_or_default().clamp(least, LONGEST_PAUSE);
        self.paused_until = self.paused_until.max(Some(now + pause));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Sends requests as fast as the pace lets it, until `answers` have come.
    /// Gives how long that took, and how many were refused.
    fn run(
        answers: u32,
        mut host: impl FnMut(Duration) -> Result<(), Option<Duration>>,
    ) -> (Duration, u32) {
        let (mut pace, start) = (Pace::default(), Instant::now());
        let (mut now, mut answered, mut refused) = (start, 0, 0);
        while answered < answers {
            now += pace.pause(now).unwrap_or_default();
            now += pace.book(now) + Duration::from_millis(1);
            match host(now - start) {
                Ok(()) => {
                    pace.handle_answer();
                    answered += 1;
                }
                Err(retry_after) => {
                    pace.handle_refusal(retry_after, now);
                    refused += 1;
                }
            }
        }
        (now - start, refused)
    }

    #[test]
    fn a_host_that_rests_now_and_then_is_not_asked_meanwhile_and_costs_little_more() {
        let (mut answered, mut rests_until) = (0, Duration::ZERO);
        let (took, refused) = run(20_000, |now| {
            assert!(now >= rests_until);
            answered += 1;
            if answered % 2001 > 0 {
                return Ok(());
            }
            rests_until = now + 3 * SECOND;
            Err(Some(3 * SECOND))
        });
        assert_eq!(refused, 9);
        assert!(took < (20 + 9 * 3 + 3) * SECOND, "{took:?}");
    }

    #[test]
    fn the_pace_settles_near_a_hosts_limit() {
        let mut next = Duration::ZERO;
        let (took, refused) = run(5000, |now| {
            (now >= next).then(|| next = now + SECOND / 10).ok_or(None)
        });
        assert!(refused < 100, "{refused}");
        assert!(took < 2 * 500 * SECOND, "{took:?}");
    }

    #[test]
    fn pauses_grow_while_a_host_only_refuses() {
        for retry_after in [None, Some(Duration::ZERO)] {
            let (_, refused) = run(1, |now| {
                (now > 600 * SECOND).then_some(()).ok_or(retry_after)
            });
            assert!(refused < 35, "{refused}");
        }
    }
}
