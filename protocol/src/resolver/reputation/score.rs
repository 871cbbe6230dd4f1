//! A score, and what it is made of.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A range of scores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Tier {
    /// 0 to 19.
    Unknown,
    /// 20 to 39.
    Bronze,
    /// 40 to 59.
    Silver,
    /// 60 to 79.
    Gold,
    /// 80 to 100.
    Platinum,
}

impl Tier {
    /// The tier that `score` is in.
    pub fn of(score: u32) -> Self {
        match score {
            0..20 => Self::Unknown,
            20..40 => Self::Bronze,
            40..60 => Self::Silver,
            60..80 => Self::Gold,
            80.. => Self::Platinum,
        }
    }
}

impl fmt::Display for Tier {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A score at one moment, with what it is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reputation {
    /// From 0 to 100.
    pub score: u32,
    /// The score's range.
    pub tier: Tier,
    /// The points that add up to it.
    pub breakdown: Breakdown,
    /// The counts behind the points.
    pub components: Components,
}

/// The points of a score: the first three, less the penalty.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Breakdown {
    /// Up to 40.
    pub attestation_score: u32,
    /// Up to 30.
    pub delegation_score: u32,
    /// Up to 30.
    pub activity_score: u32,
    /// For false indexes. It is never more than the rest.
    pub penalty: u32,
}

impl Breakdown {
    /// The highest `attestation_score`.
    pub const MOST_FROM_ATTESTATIONS: u32 = 40;
    /// The highest `delegation_score`.
    pub const MOST_FROM_DELEGATIONS: u32 = 30;
    /// The highest `activity_score`.
    pub const MOST_FROM_ACTIVITY: u32 = 30;
}

/// The counts behind a score.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Components {
    /// Attestations that count.
    pub attestation_count: usize,
    /// The issuers of the attestations and delegations that count.
    pub unique_issuers: usize,
    /// Delegations that count.
    pub delegation_count: usize,
    /// New offers, and days with an advertisement, in the last 30 days.
    pub transaction_count_30d: u32,
    /// Days with either, ever.
    pub days_active: u32,
    /// Recoveries by guardians.
    pub key_compromises: u32,
    /// False indexes that it was caught offering.
    pub false_indexes: u32,
}
