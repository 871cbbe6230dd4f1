//! The flags that say how `aiip://` names are resolved.

use std::{net::SocketAddr, path::PathBuf};

use clap::Args;
use waymark_client::{ClientError, Discovery};
use waymark_net::discovery::{ResolvedNode, Resolver};
use waymark_protocol::aiip::Name;

use super::{Failure, values};
use crate::base::clock::Clock;

#[derive(Args)]
pub(super) struct DiscoveryFlags {
    /// The DNS server for aiip:// names [default: the system's]
    #[arg(long, env = "WAYMARK_DNS_SERVER", value_name = "IP[:PORT]", value_parser = values::dns_server)]
    dns_server: Option<SocketAddr>,
    /// Certificates in PEM to trust for aiip:// names, beside the system's
    #[arg(long, env = "WAYMARK_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Contact loopback and private addresses that others supply
    #[arg(long)]
    pub(super) allow_private: bool,
}

impl DiscoveryFlags {
    pub(super) fn settings(&self) -> Discovery {
        Discovery::new(self.dns_server, self.ca_cert.clone(), self.allow_private)
    }

    pub(super) async fn resolve(&self, name: &Name) -> Result<ResolvedNode, Failure> {
        let resolve = async {
            Resolver::new(&self.settings(), Clock::default())
                .await?
                .resolve(name)
                .await
        };
        (resolve.await).map_err(|error| ClientError::unresolved(name, &error).into())
    }
}
