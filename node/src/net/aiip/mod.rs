//! AIIP on libp2p streams: one signed request and one signed response per stream.
//!
//! Each envelope is checked against the peer ID of the connection it came on. The response
//! repeats the request's nonce under its signature, which makes it a receipt for that request.

mod client;
mod server;
#[cfg(test)]
mod tests;

use std::{
    io,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use waymark_protocol::aiip::{AiipError, Header};

pub(crate) use self::{
    client::{Client, InvokeError},
    server::serve,
};
use super::Stream;

/// The limits on a whole envelope.
const MAX_REQUEST: u64 = 64 << 10;
const MAX_RESPONSE: u64 = 16 << 20;
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(60);
const SCHEME: &str = "aiip://";

#[derive(Serialize, Deserialize)]
struct Request {
    uri: String,
}

#[derive(Serialize, Deserialize)]
struct Response<'a> {
    status: u16,
    #[serde(borrow)]
    body: &'a RawValue,
    /// The request's nonce; null if its header could not be read.
    request: Option<String>,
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

/// Reads one envelope, which is not yet authentic.
async fn read_envelope(stream: &mut Stream, limit: u64) -> Result<(Header, Vec<u8>), ReadError> {
    let mut head = [0; Header::LEN];
    stream.read_exact(&mut head).await?;
    let header = Header::parse(&head)?;
    if header.envelope_len() > limit {
        let nonce = header.nonce;
        return Err(ReadError::TooLarge { nonce, limit });
    }
    let mut envelope = head.to_vec();
    let mut rest = stream.take(header.envelope_len() - Header::LEN as u64);
    rest.read_to_end(&mut envelope).await?;
    Ok((header, envelope))
}

async fn write_envelope(stream: &mut Stream, envelope: &[u8]) -> io::Result<()> {
    stream.write_all(envelope).await?;
    stream.shutdown().await
}

fn nonce_text(nonce: u64) -> String {
    format!("{nonce:016x}")
}

fn now_ms() -> u64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed();
    elapsed.map_or(0, |elapsed| elapsed.as_millis() as u64)
}
