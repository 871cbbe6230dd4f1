//! What a reader demands of a round, beyond the node's signature.

use std::{collections::BTreeSet, time::Duration};

use super::{Quorum, QuorumError, Round, Timestamp};
use crate::identity::Did;

/// How recent a round must be, and who must have cosigned it.
/// The default is [`Demands::DEFAULT_MAX_AGE`], and no witnesses.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Demands {
    /// The greatest age of a round. With `None`, a replayed old answer passes, an old miss included.
    pub max_age: Option<Duration>,
    /// The witnesses that must have cosigned it.
    pub quorum: Option<Quorum>,
}

/// Why a round does not meet a reader's [`Demands`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum DemandError {
    #[error(
        "it is too old: its round was sealed {age:.1?} ago, and the most allowed is {max_age:?}"
    )]
    TooOld { age: Duration, max_age: Duration },
    #[error("its age is unknown: its round is dated {0}, in the future")]
    Future(Timestamp),
    #[error(transparent)]
    Quorum(#[from] QuorumError),
}

impl Default for Demands {
    fn default() -> Self {
        Self {
            max_age: Some(Self::DEFAULT_MAX_AGE),
            quorum: None,
        }
    }
}

impl Demands {
    /// Four heartbeats: a running node seals a round at least every 30 s.
    pub const DEFAULT_MAX_AGE: Duration = Duration::from_secs(120);

    /// Checks a round that the node signed, and that `cosigners` cosigned, at the time `now`.
    pub fn check(
        &self,
        round: &Round,
        cosigners: &BTreeSet<Did>,
        now: Timestamp,
    ) -> Result<(), DemandError> {
        self.check_age(round.timestamp, now)?;
        Ok((self.quorum.iter()).try_for_each(|quorum| quorum.check(cosigners))?)
    }

    /// Checks only the age of what was signed at the time `signed`.
    pub fn check_age(&self, signed: Timestamp, now: Timestamp) -> Result<(), DemandError> {
        let age = now.since(signed);
        match self.max_age {
            Some(max_age) if age > max_age => Err(DemandError::TooOld { age, max_age }),
            Some(_) if signed.is_far_ahead_of(now) => Err(DemandError::Future(signed)),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_is_fresh_from_a_little_before_its_date_until_its_age_is_up() {
        let at = |seconds: u64| Timestamp::from_micros(seconds * 1_000_000);
        let fresh = |now| Demands::default().check_age(at(1000), at(now)).is_ok();
        assert_eq!(
            [699, 700, 1120, 1121].map(fresh),
            [false, true, true, false]
        );
    }
}
