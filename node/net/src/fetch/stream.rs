//! A GET whose body is read as it arrives, on HTTP or on libp2p.

use std::{error::Error, io, pin::Pin};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::{Response, StatusCode, body::Body};
use tokio::time::timeout;

use super::{Endpoint, FetchError, Fetcher, Timeouts, body::BoundedBody, url_under};

/// The most that is read of a 404's body.
const LONGEST_EXCUSE: u64 = 8 << 10;

type AnyBody = Pin<Box<dyn Body<Data = Bytes, Error = io::Error> + Send>>;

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
        match endpoint {
            Endpoint::Http { base, origin } => {
                let response = self.web.get(url_under(base, path)?, *origin, None);
                reply(timeout(self.timeouts.head, response).await??, self.timeouts).await
            }
            #[cfg(feature = "swarm")]
            Endpoint::Libp2p { peer, addresses } => {
                reply(self.ask_peer(*peer, addresses, path).await?, self.timeouts).await
            }
            #[cfg(not(feature = "swarm"))]
            Endpoint::Libp2p { .. } => Err(FetchError::Unreachable(crate::NO_SWARM.into())),
        }
    }
}

async fn reply<B>(response: Response<B>, timeouts: Timeouts) -> Result<Reply, FetchError>
where
    B: Body<Data = Bytes, Error: Error + Send + Sync + 'static> + Send + 'static,
{
    let response = response.map(|body| Box::pin(body.map_err(io::Error::other)) as AnyBody);
    if response.status() != StatusCode::NOT_FOUND {
        let body = BoundedBody::new(response, None, u64::MAX, timeouts)?;
        return Ok(Reply::Found(Download(body)));
    }
    let excuse = Response::new(response.into_body());
    let excuse = BoundedBody::new(excuse, Some(&(0..LONGEST_EXCUSE)), LONGEST_EXCUSE, timeouts)?;
    Ok(Reply::Missing(excuse.into_bytes().await?))
}
