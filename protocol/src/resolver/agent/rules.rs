//! How an identity changes. Signatures are checked before these rules are asked.
//!
//! A new epoch voids the guardians' votes. So whoever holds the key of a guarded identity must
//! wait before starting one, except for a single rotation while nobody has voted.

use std::{mem, time::Duration};

use super::{AgentRecord, Change, PendingChange, Rotation, Vote};
use crate::{identity::Did, log::Timestamp};

const MOST_GUARDIANS: usize = 10;
const LONGEST_HISTORY: usize = 16;
/// How long a vote or a request lasts beyond the delay, so that none can be saved up.
const GRACE: Duration = Duration::from_hours(7 * 24);

/// Why an identity stays as it is.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChangeError {
    /// Nothing changes a deactivated identity.
    #[error("the identity is deactivated, which is final")]
    Deactivated,
    /// The new key cannot be one.
    #[error("{0} is not an Ed25519 did:key")]
    Key(Did),
    /// The guardians or their threshold break a rule.
    #[error("{0}")]
    Guardians(String),
    /// Only guardians vote.
    #[error("{0} is not a guardian of the identity")]
    NotGuardian(Did),
    /// What was signed is for another state of the identity.
    #[error("that is for epoch {given}, and the identity is in epoch {current}")]
    Epoch {
        /// The epoch that was signed for.
        given: u64,
        /// The identity's.
        current: u64,
    },
    /// The key has too few votes.
    #[error("{votes} of the guardians have approved this key, and {needed} must")]
    Votes {
        /// Those that count.
        votes: u64,
        /// The threshold.
        needed: u64,
    },
    /// The old key has no more say.
    #[error("the guardians have approved {0}, which can now recover the identity")]
    Outvoted(Did),
}

impl AgentRecord {
    /// Makes a change that the active key asks for, or leaves it [pending](Self::pending) for `delay`.
    pub fn request(
        &mut self,
        mut change: Change,
        now: Timestamp,
        delay: Duration,
    ) -> Result<(), ChangeError> {
        self.advance(now)?;
        if let Some(vote) = self.votes.iter().find(|it| self.tally(&it.key).is_ok()) {
            return Err(ChangeError::Outvoted(vote.key.clone()));
        }
        match &mut change {
            Change::Rotate { key } => check_key(key)?,
            Change::Guardians {
                guardians,
                threshold,
            } => {
                guardians.sort();
                self.check_guardians(guardians, *threshold)?;
                if (&*guardians, *threshold) == (&self.guardians, self.threshold) {
                    self.pending = None;
                    return Ok(());
                }
            }
            Change::Deactivate => {}
        }
        let asked = self.pending.as_ref().filter(|it| it.change == change);
        if asked.is_some_and(|it| it.ready_at <= now) || !self.must_wait(&change, now, delay) {
            self.apply(change, now, false);
        } else if asked.is_none() {
            let ready_at = after(now, delay);
            self.pending = Some(PendingChange {
                change,
                ready_at,
                expires_at: after(ready_at, GRACE),
            });
        }
        Ok(())
    }

    /// Replaces the vote of `guardian` with one for `key`, or with none.
    pub fn approve(
        &mut self,
        guardian: &Did,
        key: Option<Did>,
        now: Timestamp,
        delay: Duration,
    ) -> Result<(), ChangeError> {
        self.advance(now)?;
        if !self.guardians.contains(guardian) {
            return Err(ChangeError::NotGuardian(guardian.clone()));
        }
        key.iter().try_for_each(check_key)?;
        self.votes.retain(|vote| vote.guardian != *guardian);
        self.votes.extend(key.map(|key| Vote {
            guardian: guardian.clone(),
            key,
            expires_at: after(after(now, delay), GRACE),
        }));
        Ok(())
    }

    /// Makes `key` the active key, if enough guardians have voted for it.
    pub fn recover(&mut self, key: Did, now: Timestamp) -> Result<(), ChangeError> {
        self.advance(now)?;
        self.tally(&key)?;
        self.apply(Change::Rotate { key }, now, true);
        Ok(())
    }

    /// Fails unless the identity is in the epoch `given`.
    pub fn check_epoch(&self, given: u64) -> Result<(), ChangeError> {
        let current = self.epoch;
        ((given == current).then_some(())).ok_or(ChangeError::Epoch { given, current })
    }

    fn advance(&mut self, now: Timestamp) -> Result<(), ChangeError> {
        if !self.is_active {
            return Err(ChangeError::Deactivated);
        }
        self.votes.retain(|vote| now < vote.expires_at);
        self.pending.take_if(|pending| pending.expires_at <= now);
        self.updated_at = now;
        Ok(())
    }

    fn tally(&self, key: &Did) -> Result<(), ChangeError> {
        let votes = self.votes.iter().filter(|vote| vote.key == *key).count() as u64;
        let needed = self.threshold.max(1);
        ((votes >= needed).then_some(())).ok_or(ChangeError::Votes { votes, needed })
    }

    fn must_wait(&self, change: &Change, now: Timestamp, delay: Duration) -> bool {
        let is_recent = |last: &Rotation| !last.recovered && now.since(last.rotated_at) < delay;
        let is_quiet = self.votes.is_empty() && !self.history.last().is_some_and(is_recent);
        let is_free = self.guardians.is_empty();
        !(is_free || is_quiet && matches!(change, Change::Rotate { .. }))
    }

    /// `guardians` are sorted.
    fn check_guardians(&self, guardians: &[Did], threshold: u64) -> Result<(), ChangeError> {
        let count = guardians.len() as u64;
        let is_own = |did: &&Did| [&self.did, &self.active_key].contains(did);
        let cannot_sign = |did: &&Did| !did.is_aip() && check_key(did).is_err();
        let problem = if guardians.len() > MOST_GUARDIANS {
            format!("an identity has at most {MOST_GUARDIANS} guardians")
        } else if let Some(pair) = guardians.windows(2).find(|pair| pair[0] == pair[1]) {
            format!("{} is named twice", pair[0])
        } else if let Some(did) = guardians.iter().find(is_own) {
            format!("{did} cannot guard itself")
        } else if let Some(did) = guardians.iter().find(cannot_sign) {
            format!("{did} is neither an Ed25519 did:key nor a did:aip")
        } else if !(count.min(1)..=count).contains(&threshold) {
            format!("the threshold must be from {} to {count}", count.min(1))
        } else {
            return Ok(());
        };
        Err(ChangeError::Guardians(problem))
    }

    fn apply(&mut self, change: Change, now: Timestamp, recovered: bool) {
        match change {
            Change::Rotate { key } => {
                self.history.push(Rotation {
                    old_key: mem::replace(&mut self.active_key, key),
                    rotated_at: now,
                    recovered,
                });
                let excess = self.history.len().saturating_sub(LONGEST_HISTORY);
                self.history.drain(..excess);
                self.recoveries += u64::from(recovered);
            }
            Change::Guardians {
                guardians,
                threshold,
            } => (self.guardians, self.threshold) = (guardians, threshold),
            Change::Deactivate => self.is_active = false,
        }
        self.epoch += 1;
        self.votes.clear();
        self.pending = None;
    }
}

fn check_key(key: &Did) -> Result<(), ChangeError> {
    (key.peer_id().map(drop)).ok_or_else(|| ChangeError::Key(key.clone()))
}

fn after(time: Timestamp, wait: Duration) -> Timestamp {
    let wait = wait.as_micros().try_into().unwrap_or(u64::MAX);
    Timestamp::from_micros(time.as_micros().saturating_add(wait))
}
