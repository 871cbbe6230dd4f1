//! Fetching from whatever a `/dnsaddr` lists.

use hyper::{HeaderMap, Response};
use quick_cache::sync::Cache;
use waymark_protocol::{Multiaddr, PeerId, ipni};

use super::{AnyBody, FetchError, Fetcher, url_under};
use crate::guard::Origin;

/// How many of the listed HTTP servers one request tries. Each dead one can cost a timeout.
const MOST_SERVERS: usize = 4;
const MOST_FAVOURITES: usize = 1024;

/// For each `/dnsaddr`, the base URL that answered last.
pub(super) struct Favourites(Cache<Multiaddr, String>);

impl Default for Favourites {
    fn default() -> Self {
        Self(Cache::new(MOST_FAVOURITES))
    }
}

impl Fetcher {
    pub(super) async fn ask_listed(
        &self,
        peer: PeerId,
        address: &Multiaddr,
        path: &str,
        headers: &HeaderMap,
    ) -> Result<Response<AnyBody>, FetchError> {
        let listed = self.network()?.dnsaddr.expand(address, Some(peer)).await;
        let listed = listed.map_err(|error| FetchError::Unreachable(error.to_string()))?;
        let mut bases = Vec::from_iter(listed.iter().filter_map(ipni::http_url));
        let favourite = self.favourites.0.get(address);
        bases.sort_by_key(|base| Some(base) != favourite.as_ref());
        let mut failure = None;
        for base in bases.into_iter().take(MOST_SERVERS) {
            let ask = async {
                let url = url_under(&base, path)?;
                self.ask_url(url, Origin::Stranger, headers).await
            };
            match ask.await {
                Ok(response) => {
                    self.favourites.0.insert(address.clone(), base);
                    return Ok(response);
                }
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if let Some(failure) = failure {
            return Err(failure);
        }
        let addresses = Vec::from_iter(listed.into_iter().map(|it| (it, Origin::Stranger)));
        self.ask_peer(peer, &addresses, path, headers).await
    }
}
