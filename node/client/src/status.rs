//! Who a node is, how far its log has come, and what it has seen of others.

use std::collections::BTreeSet;

use serde::Deserialize;
use waymark_protocol::{
    identity::Did,
    iil::LatestRound,
    log::{Checkpoint, Fork, TreeHead},
    status::{Accusation, Witnessed},
};

use super::{Client, ClientError, Page, transport::Transport};

const ROUTE: &str = "iil/status";

/// What a node says of itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// The DID that its receipts name, such as a `did:web`. This is not proved.
    pub did: Did,
    /// The `did:key` that signed `head`.
    pub key: Did,
    /// The node's latest round.
    pub head: TreeHead,
    /// The witnesses that cosigned `head`.
    pub cosigners: BTreeSet<Did>,
    /// The nodes that it witnesses. This is not proved.
    pub witnessed: Vec<Witnessed>,
    /// The forks that it knows of. [`Client::evidence`] proves each.
    pub forks: Vec<Accusation>,
}

/// The fields of the status that no proof covers.
#[derive(Deserialize)]
struct UnprovedStatus {
    did: Did,
    checkpoint: Checkpoint,
    #[serde(default)]
    witnessed: Vec<Witnessed>,
    #[serde(default)]
    forks: Vec<Accusation>,
}

impl UnprovedStatus {
    fn read(answer: &[u8]) -> Result<Self, ClientError> {
        serde_json::from_slice(answer)
            .map_err(|_| ClientError::reply("it is not the status of a Waymark node"))
    }
}

impl Client {
    /// Asks for the node's latest signed round, and for what it has witnessed.
    pub async fn status(&self) -> Result<Status, ClientError> {
        let Page { answer, verified } = self.ask(ROUTE, &LatestRound).await?;
        let claims = UnprovedStatus::read(&answer)?;
        Ok(Status {
            did: claims.did,
            key: self.key.clone(),
            head: verified.head,
            cosigners: verified.witnesses,
            witnessed: claims.witnessed,
            forks: claims.forks,
        })
    }

    /// Fetches the node's evidence that `accused` has forked, and checks it.
    pub async fn evidence(&self, accused: &Did) -> Result<Fork, ClientError> {
        let route = format!("api/v1/mth/forks/{accused}");
        let body = self.transport.get(&route).await?.success()?;
        match serde_json::from_slice::<Fork>(&body) {
            Ok(fork) => match fork.verify(accused) {
                Ok(_) => Ok(fork),
                Err(error) => Err(ClientError::wrong_proof(error, body)),
            },
            Err(error) => Err(ClientError::wrong_proof(error, body)),
        }
    }
}

/// The key that a node says it signs with.
pub(super) async fn claimed_key(transport: &Transport) -> Result<Did, ClientError> {
    let body = transport.get(ROUTE).await?.success()?;
    let checkpoint = UnprovedStatus::read(&body)?.checkpoint;
    match checkpoint.verify(checkpoint.signer()) {
        Ok(_) => Ok(checkpoint.signer().clone()),
        Err(error) => Err(ClientError::wrong_proof(error, body)),
    }
}
