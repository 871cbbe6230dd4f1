//! A GET whose body is read as it arrives, on HTTP or on libp2p.

use bytes::Bytes;
use hyper::{HeaderMap, Response, StatusCode};

use super::{AnyBody, Endpoint, FetchError, Fetcher, Timeouts, body::BoundedBody};

/// The most that is read of a 404's body.
const LONGEST_EXCUSE: u64 = 8 << 10;

pub(crate) enum Reply {
    Found(Download),
    /// A 404 and its body, which may tell what kind of server this is.
    Missing(Bytes),
}

/// A body of any length, which must keep the pace of every fetch.
pub(crate) struct Download(BoundedBody<AnyBody>);

impl Download {
    /// How long the headers say that the body is; zero if they do not say.
    pub(crate) fn declared_length(&self) -> u64 {
        self.0.declared_length()
    }

    /// The next piece, or `None` at the end.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, FetchError> {
        self.0.next().await
    }
}

impl Fetcher {
    /// Starts to get `path`, which has no leading slash, under an endpoint.
    pub(crate) async fn stream(
        &self,
        endpoint: &Endpoint,
        path: &str,
    ) -> Result<Reply, FetchError> {
        let response = self.ask(endpoint, path, &HeaderMap::new()).await?;
        reply(response, self.timeouts).await
    }
}

async fn reply(response: Response<AnyBody>, timeouts: Timeouts) -> Result<Reply, FetchError> {
    if response.status() != StatusCode::NOT_FOUND {
        let body = BoundedBody::new(response, None, u64::MAX, timeouts)?;
        return Ok(Reply::Found(Download(body)));
    }
    let excuse = Response::new(response.into_body());
    let excuse = BoundedBody::new(excuse, Some(&(0..LONGEST_EXCUSE)), LONGEST_EXCUSE, timeouts)?;
    Ok(Reply::Missing(excuse.into_bytes().await?))
}
