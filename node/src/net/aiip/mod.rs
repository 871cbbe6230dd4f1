//! AIIP: one signed request and one signed response, on a libp2p stream or through the gateway.
//!
//! On a stream, each envelope is checked against the peer ID of the connection. The response
//! repeats the request's nonce under its signature.

mod call;
mod client;
mod server;
mod streams;
#[cfg(test)]
mod tests;

use std::{io, time::Duration};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use waymark_protocol::aiip::{AiipError, Header};

pub(crate) use self::{
    call::{Answered, Call, InvokeError},
    client::Client,
    server::{Answer, Server},
    streams::{Routes, serve},
};
use super::Stream;
use crate::base::clock;

/// The limits on a whole envelope. The largest ucanto request fits, in base64.
pub(crate) const MAX_REQUEST: u64 = 24 << 20;
const MAX_RESPONSE: u64 = 16 << 20;
/// For sending one envelope. Any slower, and it would be stale on arrival.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(60);

/// The type of an envelope that travels by HTTP.
pub(crate) const CONTENT_TYPE: &str = "application/aiip";
/// Where UCAN invocations go, as ucanto's CAR.
pub(crate) const UCAN_PATH: &str = "/ucan";
/// The routes that answer in JSON.
const JSON_PATHS: &[&str] = &[
    "/api/v1/",
    "/iil/",
    "/peers",
    "/readers",
    "/ready",
    "/stats",
    "/sync/status",
];

/// Whether a node answers `path` in envelopes.
pub(crate) fn is_invocable(path: &str) -> bool {
    path == UCAN_PATH || JSON_PATHS.iter().any(|prefix| path.starts_with(prefix))
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("the stream failed: {0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Header(#[from] AiipError),
    #[error("the envelope is larger than {limit} bytes")]
    TooLarge { nonce: u64, limit: u64 },
}

async fn read_header(
    stream: &mut (impl AsyncRead + Unpin),
    limit: u64,
) -> Result<Header, ReadError> {
    let mut head = [0; Header::LEN];
    stream.read_exact(&mut head).await?;
    let header = Header::parse(&head)?;
    if header.envelope_len() > limit {
        let nonce = header.nonce;
        return Err(ReadError::TooLarge { nonce, limit });
    }
    Ok(header)
}

/// The whole envelope, whose `header` has been read from `stream`.
fn whole<R: AsyncRead + Unpin>(header: Header, stream: R) -> impl AsyncRead + Unpin {
    let head = io::Cursor::new(header.to_bytes());
    head.chain(stream).take(header.envelope_len())
}

/// Reads one envelope, which is not yet authentic.
async fn read_envelope(stream: &mut Stream, limit: u64) -> Result<(Header, Vec<u8>), ReadError> {
    let (header, mut envelope) = (read_header(stream, limit).await?, Vec::new());
    whole(header, stream).read_to_end(&mut envelope).await?;
    Ok((header, envelope))
}

async fn write_envelope(
    stream: &mut (impl AsyncWriteExt + Unpin),
    envelope: &[u8],
) -> io::Result<()> {
    stream.write_all(envelope).await?;
    stream.shutdown().await
}

fn now_ms() -> u64 {
    clock::now().as_micros() / 1000
}
