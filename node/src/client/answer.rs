//! What every proved answer goes through before it is believed.

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, de::IgnoredAny};
use waymark_protocol::{
    identity::Did,
    iil::{Verified, VerifyError},
    log::{Round, Timestamp},
};

use super::{Client, ClientError, Quorum, transport::Reply};
use crate::{base::clock, witness::Signed};

/// One answer of a node, verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page<T> {
    /// The JSON as it came, which [`waymark_protocol::iil::verify`] can check again.
    pub answer: Vec<u8>,
    /// What it proves.
    pub verified: Verified<T>,
}

/// What is demanded of an answer's round, beyond the node's signature.
#[derive(Debug, Clone, Default)]
pub(crate) struct Demands {
    pub(crate) max_age: Option<Duration>,
    pub(crate) quorum: Option<Quorum>,
}

impl Demands {
    pub(crate) fn check(&self, round: &Round, cosigners: &BTreeSet<Did>) -> Result<(), String> {
        if let Some(max_age) = self.max_age {
            check_age(round.timestamp, clock::now(), max_age)?;
        }
        let check = |quorum: &Quorum| quorum.check(cosigners);
        (self.quorum.iter().try_for_each(check)).map_err(|unmet| unmet.to_string())
    }
}

fn check_age(sealed: Timestamp, now: Timestamp, max_age: Duration) -> Result<(), String> {
    let age = now.since(sealed);
    if age > max_age {
        Err(format!(
            "it is too old: its round was sealed {age:.1?} ago, and the most allowed is {max_age:?}"
        ))
    } else if clock::is_far_ahead(sealed, now) {
        Err(format!(
            "its age is unknown: its round is dated {sealed}, in the future"
        ))
    } else {
        Ok(())
    }
}

type Verifier<T> = fn(&[u8], &Did) -> Result<Verified<T>, VerifyError>;

impl Client {
    /// Refuses answers whose round is older than `max_age`. A node seals one at least every 30 s.
    #[must_use]
    pub fn with_max_age(mut self, max_age: Duration) -> Self {
        self.demands.max_age = Some(max_age);
        self
    }

    /// Refuses answers that `quorum` has not cosigned. The node waits a few seconds for its witnesses.
    #[must_use]
    pub fn with_quorum(mut self, quorum: Quorum) -> Self {
        self.demands.quorum = Some(quorum);
        self
    }

    /// Gets `route`, and accepts the answer if it verifies, is to the question `asked`, and meets every demand.
    pub(super) async fn ask<T>(
        &self,
        route: &str,
        verify: Verifier<T>,
        asked: impl FnOnce(&T) -> bool,
    ) -> Result<Page<T>, ClientError> {
        // Read first: answers to concurrent requests may overtake one another.
        let floor = self.last_round().await;
        let answer = self.fetch_answer(route).await?;
        let checked = match verify(&answer, &self.key) {
            Ok(verified) if asked(&verified.content) => {
                let met = self
                    .demands
                    .check(&verified.head.round, &verified.witnesses);
                met.map(|()| verified)
            }
            Ok(_) => Err("the answer is to another question than the one asked".into()),
            Err(error) => Err(error.to_string()),
        };
        let verified = match checked {
            Ok(verified) => verified,
            Err(reason) => return Err(ClientError::wrong_proof(reason, answer)),
        };
        let round = verified.head.round.index;
        if let Some(seen) = floor.filter(|&seen| round < seen) {
            return Err(self.went_back(Signed::from(&verified), seen).await);
        }
        self.reconcile(Signed::from(&verified)).await?;
        Ok(Page { answer, verified })
    }

    async fn fetch_answer(&self, route: &str) -> Result<Vec<u8>, ClientError> {
        let joint = if route.contains('?') { '&' } else { '?' };
        let route = match &self.demands.quorum {
            Some(quorum) => &format!("{route}{joint}{}", quorum.query()),
            None => route,
        };
        let reply = self.transport.get(route).await?;
        let fields: Fields = match reply.status {
            404 | 503 => serde_json::from_slice(&reply.body).unwrap_or_default(),
            _ => return reply.success(),
        };
        let lacks_quorum = fields.code.is_some_and(|code| code == "quorum_not_met");
        match reply {
            // Tells a claim of absence from the 404 of a proxy or of a wrong URL.
            Reply { status: 404, body } if fields.checkpoint.or(fields.completeness).is_some() => {
                Ok(body)
            }
            reply => reply.success().map_err(|error| match error {
                ClientError::Status { message, .. } if lacks_quorum => {
                    ClientError::NoQuorum(message)
                }
                other => other,
            }),
        }
    }
}

/// What tells one kind of refusal from another.
#[derive(Default, Deserialize)]
struct Fields {
    code: Option<String>,
    checkpoint: Option<IgnoredAny>,
    completeness: Option<IgnoredAny>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_is_fresh_from_a_little_before_its_date_until_its_age_is_up() {
        let at = |seconds: u64| Timestamp::from_micros(seconds * 1_000_000);
        let fresh = |now| check_age(at(1000), at(now), Duration::from_secs(60)).is_ok();
        assert_eq!(
            [699, 700, 1060, 1061].map(fresh),
            [false, true, true, false]
        );
    }
}
