//! The addresses that a `/dnsaddr` lists in its TXT records.

use std::{collections::VecDeque, net::SocketAddr, time::Duration};

use hickory_resolver::{TokioResolver, proto::rr::RData};
use libp2p::multiaddr::Protocol;
use tokio::{
    sync::OnceCell,
    time::{Instant, timeout_at},
};
use waymark_protocol::{Multiaddr, PeerId};

use crate::{address::peer_id, cause::root_cause, discovery::dns::Dns};

/// How many names one `/dnsaddr` may lead to, itself included. This also ends a circle.
const MOST_LOOKUPS: usize = 8;
const MOST_LISTED: usize = 32;
/// How long all those lookups may take together.
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub(crate) enum DnsaddrError {
    #[error("the /dnsaddr lists no address for the peer")]
    Empty,
    #[error("cannot look the /dnsaddr up: {0}")]
    Lookup(String),
}

/// Remembers records for as long as their TTL says.
pub(crate) struct DnsaddrResolver {
    dns: Dns,
    resolver: OnceCell<TokioResolver>,
}

impl DnsaddrResolver {
    /// Asks `server`, or else the system's.
    pub(crate) fn new(server: Option<SocketAddr>) -> Self {
        Self {
            dns: Dns(server),
            resolver: OnceCell::new(),
        }
    }

    /// The addresses behind `address`, without those that name a peer other than `peer`.
    /// None of them is a `/dnsaddr`, and none has been vetted.
    pub(crate) async fn expand(
        &self,
        address: &Multiaddr,
        peer: Option<PeerId>,
    ) -> Result<Vec<Multiaddr>, DnsaddrError> {
        let peer = peer.or(peer_id(address));
        let is_wanted = |it: &Multiaddr| peer.zip(peer_id(it)).is_none_or(|(a, b)| a == b);
        let deadline = Instant::now() + TIMEOUT;
        let mut names = VecDeque::from_iter(name(address));
        let (mut listed, mut failure) = (Vec::new(), DnsaddrError::Empty);
        for _ in 0..MOST_LOOKUPS {
            let Some(next) = names.pop_front() else { break };
            let late = |_| Err(DnsaddrError::Lookup("timed out".into()));
            let records = timeout_at(deadline, self.records(&next)).await;
            let records = records.unwrap_or_else(late).unwrap_or_else(|error| {
                failure = error;
                Vec::new()
            });
            for record in records.into_iter().filter(is_wanted).take(MOST_LISTED) {
                match name(&record) {
                    Some(name) => names.push_back(name),
                    None if listed.contains(&record) => {}
                    None => listed.push(record),
                }
            }
        }
        listed.truncate(MOST_LISTED);
        Some(listed).filter(|it| !it.is_empty()).ok_or(failure)
    }

    async fn records(&self, name: &str) -> Result<Vec<Multiaddr>, DnsaddrError> {
        // The final dot keeps search domains out.
        let name = format!("_dnsaddr.{}.", name.trim_end_matches('.'));
        let lookup = async {
            let build = async || self.dns.resolver();
            let resolver = self.resolver.get_or_try_init(build).await?;
            resolver.txt_lookup(name).await
        };
        let found = match lookup.await {
            Err(error) if error.is_no_records_found() => return Ok(Vec::new()),
            found => found.map_err(|error| DnsaddrError::Lookup(root_cause(&error)))?,
        };
        let addresses = found.answers().iter().filter_map(|record| {
            let RData::TXT(strings) = &record.data else {
                return None;
            };
            let text = String::from_utf8(strings.txt_data.concat()).ok()?;
            let address = text.strip_prefix("dnsaddr=")?;
            address.trim_end_matches('/').parse().ok()
        });
        Ok(addresses.collect())
    }
}

/// The name in a `/dnsaddr`.
pub(crate) fn name(address: &Multiaddr) -> Option<String> {
    match address.iter().next()? {
        Protocol::Dnsaddr(name) => Some(name.into()),
        _ => None,
    }
}
