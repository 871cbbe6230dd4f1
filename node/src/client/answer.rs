//! What every proved answer goes through before it is believed.

use serde::{Deserialize, de::IgnoredAny};
use waymark_protocol::{
    identity::Did,
    iil::{Verified, VerifyError},
};

use super::{Client, ClientError};

/// One answer of a node, verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page<T> {
    /// The JSON as it came, which [`waymark_protocol::iil::verify`] can check again.
    pub answer: Vec<u8>,
    /// What it proves.
    pub verified: Verified<T>,
}

type Verifier<T> = fn(&[u8], &Did) -> Result<Verified<T>, VerifyError>;

impl Client {
    /// Gets `route`, and accepts the answer if it verifies and is to the question `asked`.
    pub(super) async fn ask<T>(
        &self,
        route: &str,
        verify: Verifier<T>,
        asked: impl FnOnce(&T) -> bool,
    ) -> Result<Page<T>, ClientError> {
        let reply = self.transport.get(route).await?;
        let answer = match reply.status {
            404 if carries_proof(&reply.body) => reply.body,
            _ => reply.success()?,
        };
        match verify(&answer, &self.key) {
            Ok(verified) if asked(&verified.content) => Ok(Page { answer, verified }),
            Ok(_) => Err(ClientError::wrong_proof(
                "the answer is to another question than the one asked",
                answer,
            )),
            Err(error) => Err(ClientError::wrong_proof(error, answer)),
        }
    }
}

/// Tells a claim of absence from the 404 of a proxy or of a wrong URL.
fn carries_proof(body: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Proof {
        checkpoint: Option<IgnoredAny>,
        completeness: Option<IgnoredAny>,
    }
    serde_json::from_slice(body)
        .is_ok_and(|proof: Proof| proof.checkpoint.is_some() || proof.completeness.is_some())
}
