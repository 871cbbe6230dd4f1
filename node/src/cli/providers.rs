//! `waymark providers`

use clap::Args;
use serde_json::Value;
use waymark_net::{fetch::FetchError, guard::Guard};
use waymark_protocol::PeerId;

use super::{
    Exit, Failure, Output,
    discovery::DiscoveryFlags,
    output::{field, note},
    remote::Server,
    values,
};

const LARGEST_LIST: u64 = 64 << 20;

#[derive(Args)]
#[command(after_help = "This is the indexer's word, with no proof. \
    With --json, each provider is a line, as the indexer gave it.")]
pub(super) struct Providers {
    /// Show only this provider
    #[arg(value_parser = values::peer_id)]
    provider_id: Option<PeerId>,
    #[command(flatten)]
    indexer: Indexer,
}

#[derive(Args)]
pub(super) struct Indexer {
    /// Any IPNI indexer: a URL, host:port, a multiaddr or aiip://host
    #[arg(
        long,
        env = "WAYMARK_NODE",
        value_name = "URL",
        default_value = "http://127.0.0.1:3000"
    )]
    node: Server,
    #[command(flatten)]
    pub(super) discovery: DiscoveryFlags,
}

impl Indexer {
    async fn get(&self, path: &str) -> Result<Option<Value>, Failure> {
        let server = self.node.clone().resolve(&self.discovery).await?;
        let allow_private = self.discovery.allow_private;
        let mut remote = server.open(Guard { allow_private }).await?;
        match remote.get(path, LARGEST_LIST).await {
            Ok(bytes) => serde_json::from_slice(&bytes)
                .map(Some)
                .map_err(|_| no_indexer()),
            Err(FetchError::NotFound) => Ok(None),
            Err(error) => Err(Failure::new(format!(
                "cannot ask the indexer: {error}; name another with --node"
            ))),
        }
    }

    /// IPNI's provider object.
    pub(super) async fn provider(&self, id: PeerId) -> Result<Value, Failure> {
        let provider = self.get(&format!("providers/{id}")).await?;
        provider.ok_or_else(|| Failure::new(format!("the indexer lists no provider {id}")))
    }
}

impl Providers {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let providers = match self.provider_id {
            Some(id) => vec![self.indexer.provider(id).await?],
            None => match self.indexer.get("providers").await? {
                Some(Value::Array(providers)) => providers,
                _ => return Err(no_indexer()),
            },
        };
        if providers.is_empty() {
            note("The indexer lists no providers.");
        }
        for provider in &providers {
            output.result(provider, &lines(provider).ok_or_else(no_indexer)?)?;
        }
        Ok(Exit::Done)
    }
}

fn no_indexer() -> Failure {
    Failure::new("the answer is not an IPNI indexer's; check that --node is the address of one")
}

/// The addresses in one of IPNI's `{ID, Addrs}` objects.
pub(super) fn addresses(peer: &Value) -> impl Iterator<Item = &str> {
    (peer["Addrs"].as_array().into_iter().flatten()).filter_map(Value::as_str)
}

fn lines(provider: &Value) -> Option<Vec<String>> {
    let text = |name, value: &Value| Some(field(name, value.as_str()?));
    let (own, publisher) = (&provider["AddrInfo"], &provider["Publisher"]);
    let mut lines = vec![own["ID"].as_str()?.to_owned()];
    lines.extend(addresses(own).map(|at| field("address", at)));
    lines.extend(text("publisher", &publisher["ID"]));
    lines.extend(addresses(publisher).map(|at| field("  address", at)));
    lines.extend(text("last ad", &provider["LastAdvertisement"]["/"]));
    lines.extend(text("  at", &provider["LastAdvertisementTime"]));
    lines.push(field("lag", provider["Lag"].as_u64().unwrap_or(0)));
    lines.extend((provider["Inactive"] == true).then(|| field("inactive", "yes")));
    lines.extend(text("last error", &provider["LastError"]));
    lines.extend(text("  at", &provider["LastErrorTime"]));
    Some(lines)
}
