//! The lookups that discovery makes. Nothing is cached, so each resolution sees what is there now.

use std::{
    error::Error,
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use hickory_resolver::{
    TokioResolver,
    config::{NameServerConfig, ResolveHosts, ResolverConfig},
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::RData,
};
use url::Host;
use waymark_protocol::aiip::txt_endpoint;

use super::DiscoveryError;
use crate::cause::root_cause;

const QUERY_TIMEOUT: Duration = Duration::from_secs(3);
/// A resolver that is kept remembers an answer for at least this long, so that reading a chain
/// does not cost a lookup for each block.
const SHORTEST_TTL: Duration = Duration::from_secs(10);

/// The server to ask, or else the system's.
#[derive(Clone, Copy)]
pub(crate) struct Dns(pub(crate) Option<SocketAddr>);

impl Dns {
    /// A new resolver, with an empty cache of its own.
    pub(crate) fn resolver(self) -> Result<TokioResolver, NetError> {
        let mut builder = match self.0 {
            None => TokioResolver::builder_tokio()?,
            Some(address) => {
                let mut server = NameServerConfig::udp_and_tcp(address.ip());
                (server.connections.iter_mut()).for_each(|it| it.port = address.port());
                let config = ResolverConfig::from_name_servers(vec![server]);
                TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
            }
        };
        let options = builder.options_mut();
        (options.timeout, options.use_hosts_file) = (QUERY_TIMEOUT, ResolveHosts::Never);
        options.positive_min_ttl = Some(SHORTEST_TTL);
        builder.build()
    }

    /// What the host's `_aiip` record points to. Of several, the first in order of text.
    pub(super) async fn endpoint(self, host: &str) -> Result<Option<String>, DiscoveryError> {
        let name = format!("_aiip.{host}");
        // The final dot keeps search domains out.
        let lookup = async { self.resolver()?.txt_lookup(format!("{name}.")).await };
        let found = match lookup.await {
            Err(error) if error.is_no_records_found() => return Ok(None),
            found => found.map_err(|error| failed(&name, &error))?,
        };
        let endpoints = found.answers().iter().filter_map(|record| {
            let RData::TXT(strings) = &record.data else {
                return None;
            };
            let text = String::from_utf8(strings.txt_data.concat()).ok()?;
            txt_endpoint(&text).map(str::to_owned)
        });
        Ok(endpoints.min())
    }

    pub(super) async fn addresses(self, host: Host) -> Result<Vec<IpAddr>, DiscoveryError> {
        let name = match host {
            Host::Ipv4(ip) => return Ok(vec![ip.into()]),
            Host::Ipv6(ip) => return Ok(vec![ip.into()]),
            Host::Domain(name) => name,
        };
        if self.0.is_none() {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await;
            let found = found.map_err(|error| failed(&name, &error))?;
            return Ok(found.map(|address| address.ip()).collect());
        }
        let absolute = format!("{}.", name.trim_end_matches('.'));
        let lookup = async { self.resolver()?.lookup_ip(absolute).await };
        let found = lookup.await.map_err(|error| failed(&name, &error))?;
        Ok(found.iter().collect())
    }
}

fn failed(name: &str, error: &(dyn Error + 'static)) -> DiscoveryError {
    let is_absent = (error.downcast_ref()).is_some_and(NetError::is_no_records_found);
    DiscoveryError::Dns {
        name: crate::cause::printable(name),
        reason: if is_absent {
            "it has no address".into()
        } else {
            root_cause(error)
        },
    }
}
