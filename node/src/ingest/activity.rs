//! What a publisher's task is doing. None of it is stored.

use std::time::{Duration, Instant};

use waymark_protocol::{Cid, log::Timestamp};

use super::announced::Announced;

/// What happened this long ago counts about a third as much as what happens now.
const MEMORY: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default)]
pub(super) struct Activity {
    /// The last head that somebody announced.
    pub(super) announced_head: Option<Cid>,
    pub(super) announced: Announced,
    pub(super) syncing: bool,
    /// How much work was untried after the last commit.
    pub(super) lag: u64,
    pub(super) rate: Rate,
    pub(super) last_error: Option<(Timestamp, String)>,
}

/// How many advertisements are being read a second.
#[derive(Debug, Clone, Default)]
pub(super) struct Rate {
    /// The count and the seconds that it took, each fading with age, and when they were last added to.
    count: f64,
    seconds: f64,
    last: Option<Instant>,
}

impl Rate {
    pub(super) fn add(&mut self, count: u64) {
        self.add_at(count, Instant::now());
    }

    pub(super) fn per_second(&self) -> f64 {
        self.at(Instant::now())
    }

    fn add_at(&mut self, count: u64, now: Instant) {
        let elapsed = self
            .last
            .replace(now)
            .map_or(Duration::ZERO, |last| now - last);
        let kept = (-elapsed.div_duration_f64(MEMORY)).exp();
        self.count = self.count * kept + count as f64;
        self.seconds = self.seconds * kept + elapsed.as_secs_f64();
    }

    fn at(&self, now: Instant) -> f64 {
        let mut faded = self.clone();
        faded.add_at(0, now);
        faded.count / faded.seconds.max(0.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_follows_the_work_and_fades_when_it_stops() {
        let (mut rate, start) = (Rate::default(), Instant::now());
        rate.add_at(0, start);
        (1..=20).for_each(|half| rate.add_at(50, start + half * Duration::from_millis(500)));
        assert!((rate.at(start + MEMORY) - 100.0).abs() < 0.01);
        assert!(rate.at(start + 6 * MEMORY) < 1.0);
    }
}
