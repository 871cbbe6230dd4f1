//! The facts that a node holds on a principal, and the score that follows from them.

mod response;
mod score;
#[cfg(test)]
mod tests;

use std::{cmp::Reverse, collections::BTreeSet};

use serde::{Deserialize, Serialize};

pub(super) use self::response::check;
pub use self::score::{Breakdown, Components, Reputation, Tier};
use crate::{
    PeerId,
    identity::Did,
    iil::{About, Payload, Topic, Uid, Verified, VerifyError},
    log::Timestamp,
};

const DAY: u64 = 24 * 60 * 60;
const RECENT_DAYS: u64 = 30;
const POINTS_PER_CATCH: u32 = 25;
const PENALTY_DAYS: u64 = 90;
/// For so long after a recovery, nobody knows yet whether the right party holds the identity.
const PROBATION_DAYS: u64 = 30;
const DEPTH_ONCE_CAUGHT: usize = 4;

/// What a node has logged about one principal. A principal without a record has [`ReputationRecord::new`]'s.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ReputationRecord {
    /// Whom it is about.
    pub subject: Did,
    /// The attestations that count, one for each issuer.
    pub attestations: Vec<Endorsement>,
    /// The stored delegations to it that count, one for each delegator.
    pub delegations: Vec<Endorsement>,
    /// On how many days, in UTC, it has been active.
    pub days_active: u32,
    /// Its latest active days, oldest first: each day's number since 1970, and how often it acted.
    pub recent: Vec<(u64, u32)>,
    /// How many false indexes it was caught offering.
    pub caught: u32,
    /// The latest of those.
    pub last_catch: Option<Catch>,
    /// How often guardians have recovered it.
    pub recoveries: u32,
    /// When they last did.
    pub recovered_at: Option<Timestamp>,
    /// When a fact last changed.
    pub updated_at: Option<Timestamp>,
}

impl Payload for ReputationRecord {
    const KIND: &'static str = "reputation";
}

/// An attestation or a delegation, as far as it bears on a score.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Endorsement {
    /// The attestation or the delegation.
    pub uid: Uid,
    /// Who gave it.
    pub issuer: Did,
    /// What the issuer's word counts for, out of [`Endorsement::FULL`].
    pub weight: u32,
    /// When it stops counting.
    pub expiry_time: Option<Timestamp>,
}

impl Endorsement {
    /// The weight that earns all the points of its source.
    pub const FULL: u32 = 100;

    /// What `issuer` gave as `uid`.
    pub fn new(uid: Uid, issuer: Did, weight: u32, expiry_time: Option<Timestamp>) -> Self {
        Self {
            uid,
            issuer,
            weight,
            expiry_time,
        }
    }

    /// Those of `all` that a record must hold to give the same score as all would, from `now` on:
    /// each issuer's longest-lived, and of those the longest-lived until their weight is full.
    pub fn decisive(mut all: Vec<Self>, now: Timestamp) -> Vec<Self> {
        all.sort_by_key(|it| (it.expiry_time.map(Reverse), Reverse(it.weight), it.uid));
        let (mut issuers, mut weight) = (BTreeSet::new(), 0);
        all.retain(|it| {
            let counts = weight < Self::FULL && it.counts(now) && issuers.insert(it.issuer.clone());
            weight = weight.saturating_add(if counts { it.weight } else { 0 });
            counts
        });
        all
    }

    fn counts(&self, now: Timestamp) -> bool {
        self.weight > 0 && self.expiry_time.is_none_or(|expiry| now < expiry)
    }
}

/// An offer whose index was disproved by bytes that hash to the CAR's CID.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Catch {
    /// The CAR's CID.
    pub car: String,
    /// The index's CID.
    pub index: String,
    /// The round that logged the receipt.
    pub round: u64,
    /// That round's time.
    pub time: Timestamp,
}

fn day(time: Timestamp) -> u64 {
    time.as_secs() / DAY
}

fn days_after(time: Timestamp, days: u64) -> Timestamp {
    Timestamp::from_micros(time.as_micros() + days * DAY * 1_000_000)
}

impl ReputationRecord {
    /// At this many catches the penalty never ends, so a node need count no further.
    pub const MOST_CATCHES: u32 = 16;

    /// A newcomer's facts.
    pub fn new(subject: Did) -> Self {
        Self {
            subject,
            attestations: Vec::new(),
            delegations: Vec::new(),
            days_active: 0,
            recent: Vec::new(),
            caught: 0,
            last_catch: None,
            recoveries: 0,
            recovered_at: None,
            updated_at: None,
        }
    }

    /// Whose reputation a provider has: its `did:key`'s if its peer ID holds an Ed25519 key,
    /// and otherwise that of `did:libp2p:` and the peer ID.
    pub fn subject_of(provider: &PeerId) -> Option<Did> {
        Did::from_peer_id(provider).or_else(|| format!("did:libp2p:{provider}").parse().ok())
    }

    /// Counts one act at `now`.
    pub fn note_activity(&mut self, now: Timestamp) {
        let today = day(now);
        match self.recent.last_mut() {
            Some((last, count)) if *last >= today => *count = count.saturating_add(1),
            _ => {
                self.recent.retain(|(day, _)| today - day < RECENT_DAYS);
                self.recent.push((today, 1));
                self.days_active = self.days_active.saturating_add(1);
            }
        }
    }

    /// Counts a false `index` of `car`, whose receipt `round` logs at `time`.
    pub fn note_catch(&mut self, car: String, index: String, round: u64, time: Timestamp) {
        self.caught = self.caught.saturating_add(1);
        self.last_catch = Some(Catch {
            car,
            index,
            round,
            time,
        });
    }

    /// The score at `now`, which is the time of the round that holds the record.
    pub fn at(&self, now: Timestamp) -> Reputation {
        let [attestations, delegations] = [&self.attestations, &self.delegations]
            .map(|all| Vec::from_iter(all.iter().filter(|it| it.counts(now))));
        let points = |counted: &[&Endorsement], most: u32| {
            let weight = counted.iter().map(|it| it.weight);
            weight.fold(0, u32::saturating_add).min(Endorsement::FULL) * most / Endorsement::FULL
        };
        let recent = (self.recent.iter())
            .filter(|(active, _)| day(now).saturating_sub(*active) < RECENT_DAYS)
            .fold(0u32, |sum, (_, count)| sum.saturating_add(*count));
        let half = Breakdown::MOST_FROM_ACTIVITY / 2;

        let attestation_score = points(&attestations, Breakdown::MOST_FROM_ATTESTATIONS);
        let delegation_score = points(&delegations, Breakdown::MOST_FROM_DELEGATIONS);
        let activity_score = recent.min(half) + self.days_active.min(half);
        let earned = attestation_score + delegation_score + activity_score;
        let is_penalized =
            self.caught >= Self::MOST_CATCHES || self.pardon().is_some_and(|end| now < end);
        let catches = if is_penalized { self.caught } else { 0 };
        let penalty = catches.saturating_mul(POINTS_PER_CATCH).min(earned);
        let issuers = attestations.iter().chain(&delegations);
        Reputation {
            score: earned - penalty,
            tier: Tier::of(earned - penalty),
            breakdown: Breakdown {
                attestation_score,
                delegation_score,
                activity_score,
                penalty,
            },
            components: Components {
                attestation_count: attestations.len(),
                unique_issuers: BTreeSet::from_iter(issuers.map(|it| &it.issuer)).len(),
                delegation_count: delegations.len(),
                transaction_count_30d: recent,
                days_active: self.days_active,
                key_compromises: self.recoveries,
                false_indexes: self.caught,
            },
        }
    }

    fn pardon(&self) -> Option<Timestamp> {
        (self.last_catch.as_ref()).map(|catch| days_after(catch.time, PENALTY_DAYS))
    }

    /// The score at `now`, and at each later moment at which time alone may change it.
    pub fn forecast(&self, now: Timestamp) -> Vec<(Timestamp, u32)> {
        let endorsements = self.attestations.iter().chain(&self.delegations);
        let fading = self.recent.iter().map(|(day, _)| {
            Timestamp::from_micros(
                (day.saturating_add(RECENT_DAYS)).saturating_mul(DAY * 1_000_000),
            )
        });
        let changes = (endorsements.filter_map(|it| it.expiry_time))
            .chain(fading)
            .chain(self.pardon());
        let times = BTreeSet::from_iter(changes.filter(|time| *time > now).chain([now]));
        Vec::from_iter(times.into_iter().map(|time| (time, self.at(time).score)))
    }

    /// How many entries of an index that the subject offers are checked, if `base` of a newcomer's are.
    pub fn samples(&self, base: usize, now: Timestamp) -> usize {
        let on_probation =
            (self.recovered_at).is_some_and(|time| now < days_after(time, PROBATION_DAYS));
        match self.at(now).tier {
            _ if self.caught > 0 => base.saturating_mul(DEPTH_ONCE_CAUGHT),
            Tier::Platinum if !on_probation => base.div_ceil(4),
            Tier::Gold if !on_probation => base.div_ceil(2),
            _ => base,
        }
    }
}

impl Verified<About> {
    /// The score of `subject` in the answer's round, computed from the proved facts.
    pub fn reputation(&self, subject: &Did) -> Result<Reputation, VerifyError> {
        let facts = self.content.payload(&Topic::Reputation(subject.clone()))?;
        let facts = facts.unwrap_or_else(|| ReputationRecord::new(subject.clone()));
        Ok(facts.at(self.head.round.timestamp))
    }
}
