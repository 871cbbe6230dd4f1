//! Reading and writing envelopes on streams.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use waymark_protocol::aiip::{AiipError, Header};

use crate::swarm::Stream;

/// The largest envelope of a response.
pub(super) const MAX_RESPONSE: u64 = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("the stream failed: {0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Header(#[from] AiipError),
    #[error("the envelope is larger than {limit} bytes")]
    TooLarge { nonce: u64, limit: u64 },
}

pub(super) async fn read_header(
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
pub(super) fn whole<R: AsyncRead + Unpin>(header: Header, stream: R) -> impl AsyncRead + Unpin {
    let head = io::Cursor::new(header.to_bytes());
    head.chain(stream).take(header.envelope_len())
}

/// Reads one envelope, which is not yet authentic.
pub(super) async fn read_envelope(
    stream: &mut Stream,
    limit: u64,
) -> Result<(Header, Vec<u8>), ReadError> {
    let (header, mut envelope) = (read_header(stream, limit).await?, Vec::new());
    whole(header, stream).read_to_end(&mut envelope).await?;
    Ok((header, envelope))
}

pub(super) async fn write_envelope(
    stream: &mut (impl AsyncWriteExt + Unpin),
    envelope: &[u8],
) -> io::Result<()> {
    stream.write_all(envelope).await?;
    stream.shutdown().await
}
