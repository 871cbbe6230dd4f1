//! Scores, computed here from proved facts.

use waymark_protocol::{identity::Did, iil::Topic, resolver::Reputation};

use super::{Client, ClientError, Page};

impl Client {
    /// Asks for the facts on `subject`, and computes its score from them. A newcomer's is 0.
    pub async fn reputation(&self, subject: &Did) -> Result<Page<Reputation>, ClientError> {
        let Page { answer, verified } = self.about(&Topic::Reputation(subject.clone())).await?;
        match verified.reputation(subject) {
            Ok(reputation) => Ok(Page {
                answer,
                verified: verified.map(|_| reputation),
            }),
            Err(error) => Err(ClientError::wrong_proof(error.to_string(), answer)),
        }
    }
}
