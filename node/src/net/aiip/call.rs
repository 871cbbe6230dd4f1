//! Making a request and checking its response, whatever carries them.

use std::sync::Arc;

use libp2p::{PeerId, identity::Keypair};
use serde_json::json;
use tokio::task::spawn_blocking;
use waymark_protocol::{
    aiip::{self, AiipError, Exchange, RECEIPT_REQUIRED, ReceiptError, Request, Response},
    identity::Did,
};

use super::{MAX_REQUEST, ReadError, now_ms};
use crate::net::{NetError, StartError, printable, root_cause};

#[derive(Debug, thiserror::Error)]
pub(crate) enum InvokeError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(transparent)]
    Net(#[from] NetError),
    #[error("the peer's ID does not hold its key, so its answers cannot be checked")]
    UnsupportedKey,
    #[error("cannot make the request: {0}")]
    Request(AiipError),
    #[error("no usable response: {0}")]
    Read(#[from] ReadError),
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
pub(crate) struct Call {
    pub(crate) envelope: Vec<u8>,
    node: PeerId,
    nonce: u64,
    wants_receipt: bool,
}

/// What a node signed.
#[derive(Debug)]
pub(crate) struct Answered {
    pub(crate) status: u16,
    pub(crate) body: Vec<u8>,
    /// Verified, and there if it was asked for.
    pub(crate) exchange: Option<Exchange>,
}

impl Call {
    /// `path` starts with a slash. With no `body`, it is read.
    pub(crate) async fn seal(
        key: Arc<Keypair>,
        node: PeerId,
        path: &str,
        body: Vec<u8>,
        wants_receipt: bool,
    ) -> Result<Self, InvokeError> {
        let request = Request::new(key.public().into(), node, path, body);
        let flags = if wants_receipt { RECEIPT_REQUIRED } else { 0 };
        let nonce = rand::random();
        let seal = move || {
            let payload = json!(request).to_string();
            aiip::seal(&key, flags, nonce, now_ms(), payload.as_bytes())
        };
        let sealed = spawn_blocking(seal).await.map_err(|_| NetError::Stopped)?;
        let envelope = sealed.map_err(InvokeError::Request)?;
        if envelope.len() as u64 > MAX_REQUEST {
            return Err(InvokeError::Request(AiipError::TooLarge));
        }
        Ok(Self {
            envelope,
            node,
            nonce,
            wants_receipt,
        })
    }

    pub(crate) async fn check(self, response: Vec<u8>) -> Result<Answered, InvokeError> {
        let checked = spawn_blocking(move || self.open(&response)).await;
        checked.map_err(|_| NetError::Stopped)?
    }

    fn open(self, response: &[u8]) -> Result<Answered, InvokeError> {
        let key = aiip::public_key(&self.node).ok_or(InvokeError::UnsupportedKey)?;
        let (_, payload) = aiip::open(response, &key, now_ms()).map_err(InvokeError::Envelope)?;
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
