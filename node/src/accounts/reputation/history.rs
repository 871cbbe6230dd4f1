//! What a score was in the past.

use waymark_protocol::{identity::Did, log::Timestamp, resolver::ReputationRecord};
use waymark_storage::{StoreError, Transaction, View};

use crate::ledger::rows::accounts::{HISTORIES, History};

/// The most steps that a history keeps. A year of days and the changes still to come fit,
/// and a row stays under 2.5 KB.
const MOST_STEPS: usize = 480;
/// How many of the latest steps are never merged.
const FINE_STEPS: usize = 72;

fn hour(time: Timestamp) -> u64 {
    time.as_secs() / 3600
}

impl History {
    pub(crate) fn of(view: &impl View, subject: &Did) -> Result<Self, StoreError> {
        let row = HISTORIES.get(view, &[subject.as_str().as_bytes()])?;
        Ok(row.unwrap_or_default())
    }

    /// The score with which the hour of `time` ended.
    pub(crate) fn at(&self, time: Timestamp) -> u32 {
        let past = self.0.partition_point(|(at, _)| *at <= hour(time));
        self.0[..past].last().map_or(0, |(_, score)| *score)
    }

    fn foresee(&mut self, forecast: Vec<(Timestamp, u32)>) {
        for (time, score) in forecast {
            let past = self.0.partition_point(|(at, _)| *at < hour(time));
            self.0.truncate(past);
            if self.at(time) != score {
                self.0.push((hour(time), score));
            }
        }
        while self.0.len() > MOST_STEPS {
            // The oldest days lose their hours before any day is lost.
            let same_day = |pair: &[(u64, u32)]| pair[0].0 / 24 == pair[1].0 / 24;
            let oldest = self.0[..MOST_STEPS - FINE_STEPS]
                .windows(2)
                .position(same_day);
            self.0.remove(oldest.unwrap_or(0));
        }
    }
}

/// Rewrites the future of a subject's history after its facts have changed.
pub(super) fn note(round: &mut Transaction, facts: &ReputationRecord) -> Result<(), StoreError> {
    let mut history = History::of(round, &facts.subject)?;
    history.foresee(facts.forecast(round.timestamp()));
    HISTORIES.put(round, &[facts.subject.as_str().as_bytes()], &history)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(hour: u64) -> Timestamp {
        Timestamp::from_micros(hour * 3_600_000_000)
    }

    #[test]
    fn new_facts_replace_the_future_and_leave_the_past() {
        let mut history = History::default();
        history.foresee(vec![(at(10), 40), (at(20), 5), (at(30), 0)]);
        history.foresee(vec![(at(25), 7)]);
        let scores = [9, 10, 19, 20, 25, 99].map(|hour| history.at(at(hour)));
        assert_eq!(scores, [0, 40, 40, 5, 7, 7]);
    }

    #[test]
    fn a_year_of_hourly_changes_keeps_each_day_and_the_latest_hours() {
        let (mut history, end) = (History::default(), 400 * 24);
        let score = |hour: u64| (hour % 97) as u32;
        (0..end).for_each(|hour| history.foresee(vec![(at(hour), score(hour))]));
        assert_eq!(history.0.len(), MOST_STEPS);
        let closes = (35..400).map(|day| day * 24 + 23);
        for hour in closes.chain(end - 48..end) {
            assert_eq!(history.at(at(hour)), score(hour), "{hour}");
        }
    }
}
