//! Answering `/aiip/1.0.0` streams.

use std::{io, sync::Arc, time::Duration};

use axum::body::Body;
use bytes::Bytes;
use libp2p::PeerId;
use tokio::time::timeout;
use tokio_util::io::ReaderStream;

use super::{
    Answer, MAX_REQUEST, ReadError, Server,
    server::{refuse, refuse_envelope},
    wire::{read_header, whole, write_envelope},
};
use crate::swarm::{Incoming, Stream};

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long one envelope may take to send. Any slower, and it would be stale on arrival.
pub(super) const TRANSFER_TIMEOUT: Duration = Duration::from_secs(60);
/// An exchange may last as long as an invocation is valid, since a large offer takes long.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(3600);

/// What is behind the envelopes.
pub trait Routes: Send + Sync + 'static {
    /// Reads an envelope into memory that counts against `peer`.
    fn read(&self, peer: PeerId, body: Body) -> impl Future<Output = Result<Bytes, Answer>> + Send;

    fn invoke(
        &self,
        peer: PeerId,
        path: String,
        body: Vec<u8>,
    ) -> impl Future<Output = Answer> + Send;
}

/// Answers in the background, until the network stops.
pub fn serve(incoming: Incoming, server: Arc<Server>, routes: impl Routes) {
    let routes = Arc::new(routes);
    incoming.serve(EXCHANGE_TIMEOUT, move |peer, stream| {
        exchange(Arc::clone(&server), Arc::clone(&routes), peer, stream)
    });
}

async fn exchange(
    server: Arc<Server>,
    routes: Arc<impl Routes>,
    peer: PeerId,
    stream: Stream,
) -> io::Result<()> {
    let (mut reader, mut writer) = tokio::io::split(stream);
    let header = timeout(HEADER_TIMEOUT, read_header(&mut reader, MAX_REQUEST)).await?;
    let (nonce, envelope) = match header {
        Ok(header) => {
            let body = Body::from_stream(ReaderStream::new(whole(header, reader)));
            let envelope = timeout(TRANSFER_TIMEOUT, routes.read(peer, body)).await?;
            (Some(header.nonce), envelope)
        }
        Err(ReadError::Io(error)) => return Err(error),
        Err(ReadError::Header(error)) => (None, Err(refuse_envelope(error))),
        Err(error @ ReadError::TooLarge { nonce, .. }) => {
            (Some(nonce), Err(refuse(413, "body_too_large", error)))
        }
    };
    let invoke = |path, body| routes.invoke(peer, path, body);
    let response = match envelope {
        Ok(envelope) => server.answer(Some(peer), envelope, invoke).await?,
        Err(refusal) => server.seal(nonce, None, refusal).await?,
    };
    let sent = write_envelope(&mut writer, &response.envelope);
    timeout(TRANSFER_TIMEOUT, sent).await?
}
