//! What every proved answer goes through before it is believed.

use std::time::Duration;

use serde::{Deserialize, de::IgnoredAny};
use waymark_protocol::{
    iil::{self, Question, Verified},
    log::{Demands, Quorum, VerifiedCheckpoint},
};

use super::{Client, ClientError, reply::Reply};

/// One answer of a node, verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page<T> {
    /// The JSON as it came, which [`iil::verify_answer`] can check again.
    pub answer: Vec<u8>,
    /// What it proves.
    pub verified: Verified<T>,
}

impl<T> Page<T> {
    #[doc(hidden)]
    pub fn new(answer: Vec<u8>, verified: Verified<T>) -> Self {
        Self { answer, verified }
    }
}

impl Client {
    /// Refuses answers whose round is older than `max_age`, in place of the default of 120 s.
    /// A node seals a round at least every 30 s. Timestamps are true at any age, and are not held to it.
    #[must_use]
    pub fn with_max_age(mut self, max_age: Duration) -> Self {
        self.demands.max_age = Some(max_age);
        self
    }

    /// Accepts answers of any age. Whoever is on the path to the node can then replay an old
    /// answer, so that a miss from before an offer reads as absent.
    #[must_use]
    pub fn with_any_age(mut self) -> Self {
        self.demands.max_age = None;
        self
    }

    /// Refuses answers that `quorum` has not cosigned. The node waits a few seconds for its witnesses.
    #[must_use]
    pub fn with_quorum(mut self, quorum: Quorum) -> Self {
        self.demands.quorum = Some(quorum);
        self
    }

    /// Gets `route`, and accepts the answer if it verifies, answers `question`, and meets every demand.
    pub(super) async fn ask<Q: Question>(
        &self,
        route: &str,
        question: &Q,
    ) -> Result<Page<Q::Answer>, ClientError> {
        self.ask_with(&self.demands, route, question).await
    }

    pub(super) async fn ask_with<Q: Question>(
        &self,
        demands: &Demands,
        route: &str,
        question: &Q,
    ) -> Result<Page<Q::Answer>, ClientError> {
        // Read first: answers to concurrent requests may overtake one another.
        let floor = self.last_round().await;
        let answer = self.fetch_answer(route).await?;
        let now = self.transport.clock.now();
        let verified = match iil::verify_answer(&answer, &self.key, question, demands, now) {
            Ok(verified) => verified,
            Err(reason) => return Err(ClientError::wrong_proof(reason, answer)),
        };
        let round = verified.head.round.index;
        if let Some(seen) = floor.filter(|&seen| round < seen) {
            return Err(self
                .went_back(VerifiedCheckpoint::from(&verified), seen)
                .await);
        }
        self.reconcile(VerifiedCheckpoint::from(&verified)).await?;
        Ok(Page { answer, verified })
    }

    async fn fetch_answer(&self, route: &str) -> Result<Vec<u8>, ClientError> {
        let joint = if route.contains('?') { '&' } else { '?' };
        let route = match &self.demands.quorum {
            Some(quorum) => &format!("{route}{joint}{}", quorum.query()),
            None => route,
        };
        let reply = self.transport.get(route).await?;
        let fields: RefusalFields = match reply.status {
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
struct RefusalFields {
    code: Option<String>,
    checkpoint: Option<IgnoredAny>,
    completeness: Option<IgnoredAny>,
}
