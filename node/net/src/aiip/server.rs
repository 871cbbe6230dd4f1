//! Admitting a request and signing its response, whatever carries them.

use std::{io, sync::Arc};

use bytes::Bytes;
use libp2p::{PeerId, identity::Keypair};
use parking_lot::Mutex;
use serde_json::json;
use tokio::task::spawn_blocking;
use waymark_protocol::{
    aiip::{
        self, AiipError, Header, Invoked, Policy, RECEIPT_REQUIRED, Receipt, ReplayGuard, Request,
        Response,
    },
    identity::SigningKey,
};

use super::{now_ms, wire::MAX_RESPONSE};
use crate::clock::Clock;

/// A nonce is held for about a minute, and one sender may fill half: 2,000 requests a second.
const MAX_NONCES: usize = 1 << 18;
/// More than the header, the signature, a receipt and the fields around the body take.
const RESPONSE_OVERHEAD: u64 = 128 << 10;

/// A status and a JSON body.
pub type Answer = (u16, Bytes);

/// Answers envelopes. A node has just one, so that an envelope is accepted once over all transports.
pub struct Server {
    key: SigningKey,
    keypair: Keypair,
    /// The authorities that mean this node.
    names: Vec<String>,
    policy: Policy,
    nonces: Mutex<ReplayGuard>,
    clock: Clock,
}

/// An authentic, new request.
struct Admitted {
    path: String,
    body: Vec<u8>,
    /// What the receipt will name, if the request asks for one.
    invoked: Option<Invoked>,
}

pub struct SealedResponse {
    pub status: u16,
    pub envelope: Vec<u8>,
    /// A handler may count its answer against the caller, for as long as that is held.
    _answer: Bytes,
}

impl Server {
    pub fn new(key: SigningKey, names: Vec<String>, policy: Policy, clock: Clock) -> Arc<Self> {
        Arc::new(Self {
            keypair: key.libp2p_keypair(),
            key,
            names,
            policy,
            clock,
            nonces: Mutex::new(ReplayGuard::new(MAX_NONCES)),
        })
    }

    /// Answers an envelope. `peer` is its sender, if the transport proves that.
    /// `handler` takes the URI's path and query, and the request's body.
    pub async fn answer<F: Future<Output = Answer>>(
        self: Arc<Self>,
        peer: Option<PeerId>,
        envelope: Bytes,
        handler: impl FnOnce(String, Vec<u8>) -> F,
    ) -> io::Result<SealedResponse> {
        let header = envelope.first_chunk().ok_or(AiipError::NotAiip);
        let nonce = match header.and_then(Header::parse) {
            Ok(header) => Some(header.nonce),
            Err(error) => return self.seal(None, None, refuse_envelope(error)).await,
        };
        let (server, sealed) = (Arc::clone(&self), envelope.clone());
        let (invoked, answer) = match spawn_blocking(move || server.admit(peer, &sealed)).await? {
            Ok(request) => (request.invoked, handler(request.path, request.body).await),
            Err(refusal) => (None, refusal),
        };
        // Until here it stands for the memory of the body, which a route may queue without reading.
        drop(envelope);
        self.seal(nonce, invoked, answer).await
    }

    fn admit(&self, peer: Option<PeerId>, envelope: &[u8]) -> Result<Admitted, Answer> {
        let sender = peer.or_else(|| claimed_sender(envelope)).ok_or_else(|| {
            let expected =
                "the payload must be JSON with `uri`, and the signer's peer ID as `from`";
            refuse(400, "invalid_request", expected)
        })?;
        let key = aiip::public_key(&sender).ok_or_else(|| {
            let expected = "use an Ed25519 or secp256k1 peer ID";
            refuse(401, "unsupported_key", expected)
        })?;
        let now = now_ms(&self.clock);
        let (header, payload) = aiip::open(envelope, &key, now).map_err(refuse_envelope)?;
        let admitted = self.nonces.lock().admit(sender, &header, now);
        admitted.map_err(refuse_envelope)?;

        let malformed = || {
            let expected = r#"the payload must be {"uri": "aiip://<authority>/<path>"}, with any `body` in base64url"#;
            refuse(400, "invalid_request", expected)
        };
        let request: Request = serde_json::from_slice(payload).map_err(|_| malformed())?;
        if request.from.is_some_and(|from| from != sender) {
            return Err(refuse_envelope(AiipError::BadSignature));
        }
        let (authority, path) = request.target().ok_or_else(malformed)?;
        // Anyone can carry an envelope to a gateway, also the node that it was meant for.
        if peer.is_none()
            && !self
                .names
                .iter()
                .any(|it| it.eq_ignore_ascii_case(authority))
        {
            let reason = format!("the URI is not of this node, which is {}", self.key.did());
            return Err(refuse(421, "wrong_node", reason));
        }
        Ok(Admitted {
            path: path.into(),
            invoked: (header.flags & RECEIPT_REQUIRED != 0)
                .then(|| Invoked::new(envelope, &header, sender, request.uri)),
            body: request.body,
        })
    }

    pub(super) async fn seal(
        self: Arc<Self>,
        nonce: Option<u64>,
        invoked: Option<Invoked>,
        answer: Answer,
    ) -> io::Result<SealedResponse> {
        spawn_blocking(move || self.sign(nonce, invoked, answer)).await?
    }

    fn sign(
        &self,
        nonce: Option<u64>,
        invoked: Option<Invoked>,
        (status, answer): Answer,
    ) -> io::Result<SealedResponse> {
        if answer.len() as u64 > MAX_RESPONSE - RESPONSE_OVERHEAD {
            let reason = format!("the response is larger than {MAX_RESPONSE} bytes; ask for less");
            return self.sign(nonce, invoked, refuse(500, "response_too_large", reason));
        }
        let Ok(body) = serde_json::from_slice(&answer) else {
            let reason = format!("the response, with status {status}, is not JSON");
            let status = if status >= 400 { status } else { 500 };
            return self.sign(nonce, invoked, refuse(status, "response_not_json", reason));
        };
        let (mut response, now) = (Response::new(nonce, status, body), now_ms(&self.clock));
        response.receipt = invoked.map(|invoked| {
            let body = body.get().as_bytes();
            Receipt::new(invoked, self.policy.clone(), status, body, now).sign(&self.key)
        });
        let payload = serde_json::to_vec(&response)?;
        let envelope = aiip::seal(&self.keypair, 0, rand::random(), now, &payload);
        Ok(SealedResponse {
            status,
            envelope: envelope.map_err(io::Error::other)?,
            _answer: answer,
        })
    }
}

/// The sender that an envelope names, before its signature is checked.
fn claimed_sender(envelope: &[u8]) -> Option<PeerId> {
    let (header, rest) = envelope.split_first_chunk()?;
    let payload = rest.get(..Header::parse(header).ok()?.payload_len as usize)?;
    serde_json::from_slice::<Request>(payload).ok()?.from
}

pub(super) fn refuse_envelope(error: AiipError) -> Answer {
    let (status, code) = match error {
        AiipError::BadSignature => (401, "bad_signature"),
        AiipError::Stale(_) | AiipError::Future(_) => (401, "bad_time"),
        AiipError::Replayed => (409, "replayed"),
        AiipError::Busy => (429, "rate_limited"),
        _ => (400, "invalid_envelope"),
    };
    refuse(status, code, error)
}

pub(super) fn refuse(status: u16, code: &str, reason: impl ToString) -> Answer {
    let body = json!({"code": code, "message": reason.to_string()});
    (status, body.to_string().into())
}
