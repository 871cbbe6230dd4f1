//! Who a node is, and how far its log has come.

use serde::Deserialize;
use waymark_protocol::{
    identity::Did,
    log::{Checkpoint, TreeHead},
};

use super::{Client, ClientError, transport::Transport};

/// What a node says of itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// The DID that its receipts name, such as a `did:web`. This is not proved.
    pub did: Did,
    /// The `did:key` that signed `head`.
    pub key: Did,
    /// Its latest round.
    pub head: TreeHead,
}

impl Client {
    /// Asks for the node's DID and its latest signed round.
    pub async fn status(&self) -> Result<Status, ClientError> {
        read(&self.transport, Some(&self.key)).await
    }
}

pub(super) async fn read(
    transport: &Transport,
    trusted: Option<&Did>,
) -> Result<Status, ClientError> {
    #[derive(Deserialize)]
    struct Answer {
        did: Did,
        checkpoint: Checkpoint,
    }

    let body = transport.get("iil/status").await?.success()?;
    let Answer { did, checkpoint } = serde_json::from_slice(&body)
        .map_err(|_| ClientError::reply("it is not the status of a Waymark node"))?;
    let key = trusted.unwrap_or(checkpoint.signer()).clone();
    match checkpoint.verify(&key) {
        Ok(head) => Ok(Status { did, key, head }),
        Err(error) => Err(ClientError::wrong_proof(error, body)),
    }
}
