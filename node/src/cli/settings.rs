//! The flags that make a [`Config`].

use std::{
    fmt::Display,
    io,
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    path::PathBuf,
    str::FromStr,
    time::Duration,
};

use clap::{
    Arg, Args,
    builder::{BoolishValueParser, NonEmptyStringValueParser},
};
use ipnet::IpNet;
use url::Url;
use waymark_protocol::{Multiaddr, PeerId, aiip::Name, identity::Did};

use super::{database::DatabaseFlags, home, process::LogFormat, values};
use crate::base::config::Config;

/// Every field is optional, so that a file can fill in what flags and variables leave out.
#[derive(Args)]
pub(super) struct Settings {
    /// The folder for keys, database and uploads [default: ~/.local/share/waymark]
    #[arg(long, env = "WAYMARK_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// Where to serve HTTP; port 0 picks a free one [default: 127.0.0.1:3000]
    #[arg(long, env = "WAYMARK_HTTP", value_name = "ADDR", value_parser = socket_address)]
    http: Option<SocketAddr>,
    /// Where to serve Prometheus metrics, and the probes too [default: nowhere]
    #[arg(long, env = "WAYMARK_METRICS", value_name = "ADDR", value_parser = socket_address)]
    metrics: Option<SocketAddr>,
    /// How logs are written: text, or json for one object a line [default: text]
    #[arg(long, env = "WAYMARK_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// How long requests in flight may take after SIGTERM or Ctrl-C [default: 8]
    #[arg(long, env = "WAYMARK_STOP_TIMEOUT", value_name = "DURATION", value_parser = values::duration)]
    stop_timeout: Option<Duration>,
    /// Where others reach the node's HTTP, if not where it listens
    #[arg(long, env = "WAYMARK_PUBLIC_URL", value_name = "URL", value_parser = values::http_url)]
    public_url: Option<Url>,
    /// A certificate and its chain, in PEM; the HTTP port then speaks TLS and HTTP/2
    #[arg(long, env = "WAYMARK_TLS_CERT", value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, env = "WAYMARK_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Where libp2p listens; repeatable [default: TCP and QUIC on loopback]
    #[arg(long, env = "WAYMARK_LISTEN", value_name = "MULTIADDR", value_delimiter = ',', value_parser = values::multiaddr)]
    listen: Vec<Multiaddr>,
    /// A peer to stay connected to, as a multiaddr or aiip://host; repeatable
    #[arg(long, env = "WAYMARK_PEER", value_name = "ADDRESS", value_delimiter = ',', value_parser = peer)]
    peer: Vec<Peer>,
    /// The DNS server for /dnsaddr records, and for peers given as aiip://host [default: the system's]
    #[arg(long, env = "WAYMARK_DNS_SERVER", value_name = "IP[:PORT]", value_parser = values::dns_server)]
    dns_server: Option<SocketAddr>,
    /// Certificates in PEM to trust for those peers, beside the system's
    #[arg(long, env = "WAYMARK_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// A statement from `waymark aiip delegate`, to publish at /.well-known/aiip; repeatable
    #[arg(long, env = "WAYMARK_AIIP_STATEMENT", value_name = "FILE")]
    aiip_statement: Vec<PathBuf>,
    /// The gossip topic [default: /indexer/ingest/mainnet]
    #[arg(long, env = "WAYMARK_TOPIC", value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    topic: Option<String>,
    /// The node's key, made if it is missing [default: node.key in the data folder]
    #[arg(long, env = "WAYMARK_KEY", value_name = "FILE")]
    key: Option<PathBuf>,
    /// Another DID, such as a did:web, for the node to answer as
    #[arg(long, env = "WAYMARK_DID")]
    did: Option<Did>,
    /// Let any space offer, within its quota
    #[arg(long, env = "WAYMARK_OPEN", switch = ())]
    open: Option<bool>,
    /// How much one space may upload, in bytes or with a unit; 0 allows none [default: 32GiB]
    #[arg(long, env = "WAYMARK_QUOTA_BYTES", value_name = "SIZE", value_parser = values::size)]
    quota_bytes: Option<u64>,
    /// How many entries one space may have on offer [default: 100000000]
    #[arg(long, env = "WAYMARK_QUOTA_ENTRIES", value_name = "N", value_parser = values::count::<u64>)]
    quota_entries: Option<u64>,
    /// Stop writes while the disk has less than this free [default: 512MiB]
    #[arg(long, env = "WAYMARK_MIN_FREE_BYTES", value_name = "SIZE", value_parser = values::size)]
    min_free_bytes: Option<u64>,
    /// Run on a backup or an old copy under its old key, though that may fork its log and chain
    #[arg(long, env = "WAYMARK_MAY_FORK", switch = ())]
    may_fork: Option<bool>,
    /// Fetch from loopback and private addresses that strangers supply
    #[arg(long, env = "WAYMARK_ALLOW_PRIVATE", switch = ())]
    allow_private: Option<bool>,
    /// Leave loopback and private addresses out of answers that have no proof
    #[arg(long, env = "WAYMARK_HIDE_PRIVATE_ADDRESSES", switch = ())]
    hide_private_addresses: Option<bool>,
    /// A folder of files named by CID, or a URL with {cid}, that holds CARs, indexes or claims; repeatable
    #[arg(long, env = "WAYMARK_SOURCE", value_name = "DIR|URL", value_parser = NonEmptyStringValueParser::new())]
    source: Vec<String>,
    /// An indexer to tell of each new head; repeatable
    #[arg(long, env = "WAYMARK_ANNOUNCE_TO", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    announce_to: Vec<Url>,
    /// A service whose word on accounts is believed, and its key; repeatable
    #[arg(long, env = "WAYMARK_TRUST_ATTESTER", value_name = "DID=DID_KEY", value_delimiter = ',', value_parser = attester)]
    trust_attester: Vec<(Did, Did)>,
    /// A publisher to follow, as a URL or a multiaddr; it is remembered until `waymark admin unfollow`; repeatable
    #[arg(long, env = "WAYMARK_FOLLOW", value_name = "ADDRESS", value_delimiter = ',', value_parser = values::publisher_address)]
    follow: Vec<String>,
    /// Follow every publisher that this indexer lists, now and at every tenth poll; repeatable
    #[arg(long, env = "WAYMARK_FOLLOW_INDEXER", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    follow_indexer: Vec<Url>,
    /// Let a publisher speak for a provider, both as peer IDs; repeatable
    #[arg(long, env = "WAYMARK_ALLOW_PUBLISHER", value_name = "PUBLISHER=PROVIDER", value_delimiter = ',', value_parser = pair::<PeerId>)]
    allow_publisher: Vec<(PeerId, PeerId)>,
    /// Take any publisher's word for any provider; a stranger can then change or remove any provider's records
    #[arg(long, env = "WAYMARK_TRUST_PUBLISHERS", switch = ())]
    trust_publishers: Option<bool>,
    /// Follow only the publishers that --follow, `waymark admin follow` or `waymark admin allow` has named
    #[arg(long, env = "WAYMARK_BLOCK_BY_DEFAULT", switch = ())]
    block_by_default: Option<bool>,
    /// Keep the chains that are ingested, and serve them to peers
    #[arg(long, env = "WAYMARK_MIRROR", switch = ())]
    mirror: Option<bool>,
    /// How much of them to keep [default: 64GiB]
    #[arg(long, env = "WAYMARK_MIRROR_BYTES", value_name = "SIZE", value_parser = values::size)]
    mirror_bytes: Option<u64>,
    /// Ask this Waymark node or CAR mirror for a chain before its publisher; repeatable
    #[arg(
        long,
        env = "WAYMARK_MIRROR_FROM",
        value_name = "URL|DIR",
        value_delimiter = ','
    )]
    mirror_from: Vec<String>,
    /// How many HTTP connections to take; one client gets a quarter [default: 4096]
    #[arg(long, env = "WAYMARK_MAX_CONNECTIONS", value_name = "N", value_parser = values::count::<usize>)]
    max_connections: Option<usize>,
    /// Requests a minute for each client under /api/v1/, where timestamps get ten times as many and the log is free to read; 0 for no limit [default: 60]
    #[arg(long, env = "WAYMARK_API_RATE", value_name = "N", value_parser = rate)]
    api_rate: Option<u32>,
    /// A proxy, or a network of them, whose X-Forwarded-For names the client; repeatable
    #[arg(long, env = "WAYMARK_TRUSTED_PROXY", value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,
    /// How long a fetch waits for a response, and then for each next piece of it [default: 30]
    #[arg(long, env = "WAYMARK_FETCH_TIMEOUT", value_name = "DURATION", value_parser = values::interval)]
    fetch_timeout: Option<Duration>,
    /// How often to ask for heads, in seconds or with a unit, as in 5m [default: 60]
    #[arg(long, env = "WAYMARK_POLL_INTERVAL", value_name = "DURATION", value_parser = values::interval)]
    poll_interval: Option<Duration>,
    /// Hide the providers of a publisher that has been unreachable for this long [default: 7d]
    #[arg(long, env = "WAYMARK_HIDE_AFTER", value_name = "DURATION", value_parser = values::interval)]
    hide_after: Option<Duration>,
    /// Delete them after this long [default: 14d]
    #[arg(long, env = "WAYMARK_DROP_AFTER", value_name = "DURATION", value_parser = values::interval)]
    drop_after: Option<Duration>,
    /// How long an identity's guardians have to recover it before its key can dismiss them [default: 3d]
    #[arg(long, env = "WAYMARK_GUARDIAN_DELAY", value_name = "DURATION", value_parser = values::interval)]
    guardian_delay: Option<Duration>,
    /// How many entries of an offered index to check against the CAR for a newcomer; more for a space once caught, fewer for a trusted one [default: 32]
    #[arg(long, env = "WAYMARK_SAMPLES", value_name = "N", value_parser = values::count::<usize>)]
    samples: Option<usize>,
    /// How many entry chunks one advertisement links [default: 8]
    #[arg(long, env = "WAYMARK_CHUNKS_PER_ADVERTISEMENT", value_name = "N", value_parser = values::count::<usize>)]
    chunks_per_advertisement: Option<usize>,
    /// The largest body of an IIL query; IPPAN_IIL_MAX_BODY_BYTES sets it too [default: 1MiB]
    #[arg(long, env = body_limit_variable(), value_name = "SIZE", value_parser = values::size)]
    iil_max_body_bytes: Option<u64>,
    #[command(flatten)]
    database: DatabaseFlags,
    /// Only serve lookups and proofs, from a cluster's store that another node writes
    #[arg(long, env = "WAYMARK_READ_ONLY", switch = ())]
    read_only: Option<bool>,
    /// Wait for that store's writer to stop or die, and take over with the same key
    #[arg(long, env = "WAYMARK_STANDBY", switch = ())]
    standby: Option<bool>,
}

impl Settings {
    pub(super) fn log_format(&self) -> LogFormat {
        self.log_format.unwrap_or_default()
    }

    /// The default is short of the ten seconds that Docker allows.
    pub(super) fn stop_timeout(&self) -> Duration {
        self.stop_timeout.unwrap_or(Duration::from_secs(8))
    }

    pub(super) fn into_config(self) -> io::Result<Config> {
        let default = Config::new(self.data.map_or_else(home::folder, Ok)?);
        let (mut peers, mut named_peers) = (Vec::new(), Vec::new());
        for peer in self.peer {
            match peer {
                Peer::At(address) => peers.push(address),
                Peer::Named(name) => named_peers.push(name),
            }
        }
        Ok(Config {
            clock: Default::default(),
            data: default.data,
            database: self.database.into(),
            read_only: self.read_only.unwrap_or(default.read_only),
            standby: self.standby.unwrap_or(default.standby),
            http: self.http.unwrap_or(default.http),
            metrics: self.metrics,
            public_url: self.public_url,
            tls_cert: self.tls_cert,
            tls_key: self.tls_key,
            listen: self.listen,
            peers,
            named_peers,
            dns_server: self.dns_server,
            ca_cert: self.ca_cert,
            aiip_statements: self.aiip_statement,
            topic: self.topic.unwrap_or(default.topic),
            key: self.key,
            did: self.did,
            open: self.open.unwrap_or(default.open),
            quota_bytes: self.quota_bytes.unwrap_or(default.quota_bytes),
            quota_entries: self.quota_entries.unwrap_or(default.quota_entries),
            min_free_bytes: self.min_free_bytes.unwrap_or(default.min_free_bytes),
            may_fork: self.may_fork.unwrap_or(default.may_fork),
            allow_private: self.allow_private.unwrap_or(default.allow_private),
            hide_private_addresses: self
                .hide_private_addresses
                .unwrap_or(default.hide_private_addresses),
            sources: self.source,
            announce_to: self.announce_to,
            trusted_attesters: self.trust_attester,
            allowed_publishers: self.allow_publisher,
            trust_publishers: self.trust_publishers.unwrap_or(default.trust_publishers),
            follow: self.follow,
            follow_indexers: self.follow_indexer,
            block_by_default: self.block_by_default.unwrap_or(default.block_by_default),
            mirror: self.mirror.unwrap_or(default.mirror),
            mirror_bytes: self.mirror_bytes.unwrap_or(default.mirror_bytes),
            mirror_from: self.mirror_from,
            max_connections: self.max_connections.unwrap_or(default.max_connections),
            api_rate: self.api_rate.unwrap_or(default.api_rate),
            trusted_proxies: self.trusted_proxy,
            fetch_timeout: self.fetch_timeout.unwrap_or(default.fetch_timeout),
            poll_interval: self.poll_interval.unwrap_or(default.poll_interval),
            hide_after: self.hide_after.unwrap_or(default.hide_after),
            drop_after: self.drop_after.unwrap_or(default.drop_after),
            guardian_delay: self.guardian_delay.unwrap_or(default.guardian_delay),
            samples: self.samples.unwrap_or(default.samples),
            chunks_per_advertisement: self
                .chunks_per_advertisement
                .unwrap_or(default.chunks_per_advertisement),
            iil_max_body_bytes: self
                .iil_max_body_bytes
                .unwrap_or(default.iil_max_body_bytes),
        })
    }
}

/// Waymark's name for the setting, unless only the name in IIL's specification is set.
fn body_limit_variable() -> &'static str {
    let names = ["WAYMARK_IIL_MAX_BODY_BYTES", "IPPAN_IIL_MAX_BODY_BYTES"];
    let set = names
        .into_iter()
        .find(|name| std::env::var_os(name).is_some());
    set.unwrap_or(names[0])
}

trait Switch {
    /// Takes `--flag`, and also `--flag=false`, which overrules a variable or the file.
    fn switch(self, _: ()) -> Self;
}

impl Switch for Arg {
    fn switch(self, (): ()) -> Self {
        self.value_name("BOOL")
            .value_parser(BoolishValueParser::new())
            .hide_possible_values(true)
            .num_args(0..=1)
            .require_equals(true)
            .default_missing_value("true")
    }
}

#[derive(Clone)]
enum Peer {
    At(Multiaddr),
    Named(Name),
}

fn peer(text: &str) -> Result<Peer, String> {
    match values::aiip_name(text)? {
        Some(name) => Ok(Peer::Named(name)),
        None => values::multiaddr(text).map(Peer::At),
    }
}

fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    let addresses = text.trim().to_socket_addrs().into_iter().flatten();
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or("expected a host and a port, such as 127.0.0.1:3000")
}

fn rate(text: &str) -> Result<u32, &'static str> {
    (text.trim().parse()).map_err(|_| "expected a whole number, or 0 for no limit")
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    let network = (text.parse()).or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| "expected an address or a network, such as 10.0.0.0/8")
}

fn pair<T: FromStr<Err: Display>>(text: &str) -> Result<(T, T), String> {
    let parse = |half: &str| (half.trim().parse()).map_err(|error| format!("{half:?}: {error}"));
    let (left, right) = text
        .split_once('=')
        .ok_or("expected two names with = between them")?;
    Ok((parse(left)?, parse(right)?))
}

fn attester(text: &str) -> Result<(Did, Did), String> {
    match pair::<Did>(text)? {
        (_, key) if !key.is_key() => Err(format!("{key} is not a did:key")),
        attester => Ok(attester),
    }
}
