//! Answering invocations.

use std::{io, sync::Arc, time::Duration};

use bytes::Bytes;
use libp2p::{PeerId, identity::Keypair};
use parking_lot::Mutex;
use serde_json::json;
use tokio::time::timeout;
use waymark_protocol::aiip::{self, AiipError, ReplayGuard};

use super::{
    EXCHANGE_TIMEOUT, MAX_REQUEST, MAX_RESPONSE, ReadError, Request, Response, SCHEME, nonce_text,
    now_ms, read_envelope, write_envelope,
};
use crate::net::{Incoming, Network, Stream};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// A nonce is held for about a minute, and one sender may fill half: 2,000 requests a second.
const MAX_NONCES: usize = 1 << 18;
/// More than the header, the signature and the fields around the body take.
const RESPONSE_OVERHEAD: u64 = 4 << 10;

/// Answers `/aiip/1.0.0` streams in the background, until the network stops.
///
/// `handler` takes the sender and the URI's path and query, and returns a status and a JSON body. The URI's
/// authority is not examined: the connection has already settled which node is meant.
pub(crate) fn serve<H, F>(network: &Network, incoming: Incoming, handler: H)
where
    H: Fn(PeerId, String) -> F + Send + Sync + 'static,
    F: Future<Output = Answer> + Send,
{
    let server = Arc::new(Server {
        key: network.key.clone(),
        nonces: Mutex::new(ReplayGuard::new(MAX_NONCES)),
        handler,
    });
    incoming.serve(EXCHANGE_TIMEOUT, move |peer, stream| {
        let server = server.clone();
        async move { server.exchange(peer, stream).await }
    });
}

struct Server<H> {
    key: Arc<Keypair>,
    nonces: Mutex<ReplayGuard>,
    handler: H,
}

/// A status and a JSON body.
type Answer = (u16, Bytes);

impl<H: Fn(PeerId, String) -> F, F: Future<Output = Answer>> Server<H> {
    async fn exchange(&self, peer: PeerId, mut stream: Stream) -> io::Result<()> {
        let request = timeout(REQUEST_TIMEOUT, read_envelope(&mut stream, MAX_REQUEST)).await?;
        let (nonce, path) = match request {
            Ok((header, envelope)) => (Some(header.nonce), self.admit(peer, &envelope)),
            Err(ReadError::Io(error)) => return Err(error),
            Err(ReadError::Header(error)) => (None, Err(refuse_envelope(error))),
            Err(error @ ReadError::TooLarge { nonce, .. }) => {
                (Some(nonce), Err(refuse(413, "body_too_large", error)))
            }
        };
        let answer = match path {
            Ok(path) => (self.handler)(peer, path).await,
            Err(refusal) => refusal,
        };
        // The handler may count its body against the peer, for as long as it is held.
        let _until_sent = answer.1.clone();
        let key = self.key.clone();
        let envelope = tokio::task::spawn_blocking(move || seal(&key, nonce, answer)).await??;
        write_envelope(&mut stream, &envelope).await
    }

    /// The path and query that an authentic, new request invokes.
    fn admit(&self, peer: PeerId, envelope: &[u8]) -> Result<String, Answer> {
        let key = aiip::public_key(&peer).ok_or_else(|| {
            refuse(
                401,
                "unsupported_key",
                "use an Ed25519 or secp256k1 peer ID",
            )
        })?;
        let now = now_ms();
        let (header, payload) = aiip::open(envelope, &key, now).map_err(refuse_envelope)?;
        let admitted = self.nonces.lock().admit(peer, &header, now);
        admitted.map_err(refuse_envelope)?;
        let request = serde_json::from_slice::<Request>(payload).ok();
        request
            .and_then(|request| path_and_query(&request.uri))
            .ok_or_else(|| {
                let expected = r#"the payload must be {"uri": "aiip://<authority>/<path>"}"#;
                refuse(400, "invalid_request", expected)
            })
    }
}

/// Not left to a URL parser, because an authority may be a DID, whose colons are not a port.
fn path_and_query(uri: &str) -> Option<String> {
    let rest = uri.strip_prefix(SCHEME)?.split('#').next()?;
    let path = &rest[rest.find(['/', '?'])?..];
    path.starts_with('/').then(|| path.to_owned())
}

fn seal(key: &Keypair, nonce: Option<u64>, (status, body): Answer) -> io::Result<Vec<u8>> {
    if body.len() as u64 > MAX_RESPONSE - RESPONSE_OVERHEAD {
        let reason = format!("the response is larger than {MAX_RESPONSE} bytes; ask for less");
        return seal(key, nonce, refuse(500, "response_too_large", reason));
    }
    let Ok(body) = serde_json::from_slice(&body) else {
        let reason = format!("the response, with status {status}, is not JSON");
        let status = if status >= 400 { status } else { 500 };
        return seal(key, nonce, refuse(status, "response_not_json", reason));
    };
    let request = nonce.map(nonce_text);
    let payload = serde_json::to_vec(&Response {
        status,
        body,
        request,
    })?;
    aiip::seal(key, 0, rand::random(), now_ms(), &payload).map_err(io::Error::other)
}

fn refuse_envelope(error: AiipError) -> Answer {
    let (status, code) = match error {
        AiipError::BadSignature => (401, "bad_signature"),
        AiipError::Stale(_) | AiipError::Future(_) => (401, "bad_time"),
        AiipError::Replayed => (409, "replayed"),
        AiipError::Busy => (429, "rate_limited"),
        _ => (400, "invalid_envelope"),
    };
    refuse(status, code, error)
}

fn refuse(status: u16, code: &str, reason: impl ToString) -> Answer {
    let body = json!({"code": code, "message": reason.to_string()});
    (status, body.to_string().into())
}
