//! Making a request and checking its response, whatever carries them.

use std::sync::Arc;

use libp2p_identity::{Keypair, PeerId};
use serde_json::json;
use tokio::task::spawn_blocking;
use waymark_protocol::{
    aiip::{self, AiipError, Exchange, RECEIPT_REQUIRED, ReceiptError, Request, Response},
    identity::Did,
};

use super::{MAX_REQUEST, now_ms};
use crate::{
    cause::{printable, root_cause},
    clock::Clock,
};

#[derive(Debug, thiserror::Error)]
pub enum InvokeError {
    #[cfg(feature = "swarm")]
    #[error(transparent)]
    Start(#[from] crate::swarm::StartError),
    #[cfg(feature = "swarm")]
    #[error(transparent)]
    Net(#[from] crate::swarm::NetError),
    #[error("the runtime has stopped")]
    Stopped,
    #[error("the peer's ID does not hold its key, so its answers cannot be checked")]
    UnsupportedKey,
    #[error("cannot make the request: {0}")]
    Request(AiipError),
    #[cfg(feature = "swarm")]
    #[error("no usable response: {0}")]
    Read(#[from] super::ReadError),
    #[error("the response is refused: {0}")]
    Envelope(AiipError),
    #[error("the response's payload is malformed: {0}")]
    Payload(String),
    #[error("the response answers a different request")]
    WrongRequest,
    #[error("it gives no receipt, but the status {status} and {body}")]
    NoReceipt { status: u16, body: String },
    #[error(transparent)]
    Receipt(#[from] ReceiptError),
}

/// A sealed request.
pub struct Call {
    pub envelope: Vec<u8>,
    node: PeerId,
    nonce: u64,
    wants_receipt: bool,
    clock: Clock,
}

/// What a node signed.
#[derive(Debug)]
pub struct Answered {
    pub status: u16,
    pub body: Vec<u8>,
    /// The verified receipt, if one was asked for.
    pub exchange: Option<Exchange>,
}

impl Call {
    /// `path` starts with a slash. With no `body`, it is read.
    pub async fn seal(
        key: Arc<Keypair>,
        node: PeerId,
        path: &str,
        body: Vec<u8>,
        wants_receipt: bool,
        clock: &Clock,
    ) -> Result<Self, InvokeError> {
        let request = Request::new(key.public().into(), node, path, body);
        let flags = if wants_receipt { RECEIPT_REQUIRED } else { 0 };
        let (nonce, sealing_clock) = (rand::random(), clock.clone());
        let seal = move || {
            let payload = json!(request).to_string();
            aiip::seal(
                &key,
                flags,
                nonce,
                now_ms(&sealing_clock),
                payload.as_bytes(),
            )
        };
        let sealed = spawn_blocking(seal)
            .await
            .map_err(|_| InvokeError::Stopped)?;
        let envelope = sealed.map_err(InvokeError::Request)?;
        if envelope.len() as u64 > MAX_REQUEST {
            return Err(InvokeError::Request(AiipError::TooLarge));
        }
        Ok(Self {
            envelope,
            node,
            nonce,
            wants_receipt,
            clock: clock.clone(),
        })
    }

    pub async fn check(self, response: Vec<u8>) -> Result<Answered, InvokeError> {
        let checked = spawn_blocking(move || self.open(&response)).await;
        checked.map_err(|_| InvokeError::Stopped)?
    }

    fn open(self, response: &[u8]) -> Result<Answered, InvokeError> {
        let key = aiip::public_key(&self.node).ok_or(InvokeError::UnsupportedKey)?;
        let (_, payload) =
            aiip::open(response, &key, now_ms(&self.clock)).map_err(InvokeError::Envelope)?;
        let response: Response<'_> = serde_json::from_slice(payload)
            .map_err(|error| InvokeError::Payload(root_cause(&error)))?;
        if !response.answers(self.nonce) {
            return Err(InvokeError::WrongRequest);
        }
        let (status, body) = (response.status, response.body.get());
        let mut exchange = None;
        if self.wants_receipt {
            let receipt = response.receipt.ok_or_else(|| InvokeError::NoReceipt {
                status,
                body: printable(body),
            })?;
            let node = Did::from_peer_id(&self.node).ok_or(InvokeError::UnsupportedKey)?;
            let exchange = exchange.insert(Exchange::new(receipt, self.envelope, body.into()));
            if exchange.verify(&node)?.result.status != status {
                return Err(ReceiptError::WrongResult.into());
            }
        }
        Ok(Answered {
            status,
            body: body.into(),
            exchange,
        })
    }
}
