//! Asking for a compressed response, and inflating it within a bound.

use std::{error::Error, io::Read};

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use hyper::{
    HeaderMap, Response,
    body::Body,
    header::{ACCEPT_ENCODING, CONTENT_ENCODING, HeaderValue},
};
use tokio::task::spawn_blocking;

use super::{FetchError, Timeouts, body::BoundedBody};

/// Never for a range, whose offsets would then count compressed bytes.
pub(super) fn request_headers() -> HeaderMap {
    HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static("gzip"))])
}

/// Reads a whole response of at most `limit` bytes, counted after it is inflated.
pub(super) async fn read<B>(
    response: Response<B>,
    limit: u64,
    timeouts: Timeouts,
) -> Result<Bytes, FetchError>
where
    B: Body<Data = Bytes, Error: Error + 'static> + Unpin,
{
    let encoding = response.headers().get(CONTENT_ENCODING);
    if !encoding.is_some_and(|name| name.as_bytes().eq_ignore_ascii_case(b"gzip")) {
        let body = BoundedBody::new(response, None, limit, timeouts)?;
        return body.into_bytes().await;
    }
    // What does not compress grows a little, by gzip's header and each block's.
    let on_the_wire = limit.saturating_add(limit / 64 + 1024);
    let packed = async {
        let body = BoundedBody::new(response, None, on_the_wire, timeouts)?;
        body.into_bytes().await
    };
    match packed.await {
        Err(FetchError::TooLarge { .. }) => Err(FetchError::TooLarge { limit }),
        Ok(packed) if !packed.is_empty() => spawn_blocking(move || inflate(&packed, limit))
            .await
            .map_err(FetchError::from_transport)?,
        other => other,
    }
}

fn inflate(packed: &[u8], limit: u64) -> Result<Bytes, FetchError> {
    let mut bytes = Vec::new();
    let mut reader = MultiGzDecoder::new(packed).take(limit.saturating_add(1));
    match reader.read_to_end(&mut bytes) {
        Ok(length) if length as u64 > limit => Err(FetchError::TooLarge { limit }),
        Ok(_) => Ok(bytes.into_boxed_slice().into()),
        Err(error) => Err(FetchError::malformed(error)),
    }
}
