//! `/api/v1/reputation/{did}/history`

use axum::{
    Json,
    extract::{
        Path, Query,
        rejection::{PathRejection, QueryRejection},
    },
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{iil::AboutAnswer, log::Timestamp, resolver::Tier};

use super::{ApiError, ReadAccess, Score, prove, subject};
use crate::{accounts::reputation, ledger::rows::accounts::History};

/// The length of an hour, in microseconds.
const HOUR: u64 = 3_600_000_000;
const DAY: u64 = 24 * HOUR;
const DEFAULT_DAYS: u64 = 30;
const MOST_DAYS: u64 = 365;

/// How far back to go, and in what steps.
#[derive(Deserialize, JsonSchema)]
pub(super) struct HistorySpan {
    /// From 1 to 365; by default 30.
    #[schemars(range(min = 1, max = MOST_DAYS))]
    days: Option<u64>,
    #[serde(default)]
    granularity: Granularity,
}

#[derive(Default, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Granularity {
    Hourly,
    #[default]
    Daily,
    Weekly,
}

/// A score now, and before.
#[derive(Serialize, JsonSchema)]
pub(super) struct ScoreHistory {
    #[serde(flatten)]
    score: Score,
    /// Newest first. The first is the present score, and the only one that is proved.
    history: Vec<PastScore>,
    /// `rising`, `falling` or `stable`: the present score against the one before the period.
    trend: &'static str,
    period: Period,
    iil: AboutAnswer,
}

/// The score with which an hour, a day or a week ended.
#[derive(Serialize, JsonSchema)]
struct PastScore {
    /// When that began, in UTC.
    timestamp: Timestamp,
    score: u32,
    tier: Tier,
}

/// What a history covers.
#[derive(Serialize, JsonSchema)]
struct Period {
    start: Timestamp,
    end: Timestamp,
    days: u64,
}

pub(super) async fn answer(
    reader: ReadAccess,
    did: Result<Path<String>, PathRejection>,
    span: Result<Query<HistorySpan>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (did, Query(span)) = (subject(&did?.0)?, span?);
    let days = span.days.unwrap_or(DEFAULT_DAYS);
    if !(1..=MOST_DAYS).contains(&days) {
        let rule = format!("days is from 1 to {MOST_DAYS}");
        return Err(ApiError::bad_request("invalid_request", rule));
    }
    // 1970 began three days after a Monday.
    let (step, phase) = match span.granularity {
        Granularity::Hourly => (HOUR, 0),
        Granularity::Daily => (DAY, 0),
        Granularity::Weekly => (7 * DAY, 3 * DAY),
    };
    let answer = reader.answer(move |_, round| {
        let (past, iil) = (History::of(&round.snapshot, &did)?, prove(round, &did)?);
        let (end, present) = (
            reputation::time_of(&round.snapshot),
            Score::read(round, did, false)?,
        );
        let latest = (end.as_micros()).saturating_sub((end.as_micros() + phase) % step);
        let steps = (days * DAY).div_ceil(step);
        let start = |back: u64| latest.saturating_sub(back * step);
        let score = |back| match back {
            0 => present.score,
            _ => past.at(Timestamp::from_micros(start(back) + step - 1)),
        };
        let point = |back| PastScore {
            timestamp: Timestamp::from_micros(start(back)),
            score: score(back),
            tier: Tier::of(score(back)),
        };
        Ok(Json(ScoreHistory {
            history: (0..steps).map(point).collect(),
            trend: match present.score.cmp(&score(steps)) {
                std::cmp::Ordering::Greater => "rising",
                std::cmp::Ordering::Less => "falling",
                std::cmp::Ordering::Equal => "stable",
            },
            period: Period {
                start: Timestamp::from_micros(start(steps - 1)),
                end,
                days,
            },
            score: present,
            iil,
        }))
    });
    answer.await
}
