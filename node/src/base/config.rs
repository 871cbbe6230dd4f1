//! A node's settings, and their defaults.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use ipnet::IpNet;
use url::Url;
use waymark_protocol::{Multiaddr, PeerId, aiip::Name, identity::Did};

use super::{clock::Clock, database::Database};

/// How a [`Node`](crate::Node) runs. Start from [`Config::new`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The folder that holds the node's keys, database and uploads.
    pub data: PathBuf,
    /// Where the store is.
    pub database: Database,
    /// Whether the node only serves lookups and proofs, from a store that another writes.
    pub read_only: bool,
    /// Whether the node waits for the store's writer to stop or die, and then takes over.
    pub standby: bool,
    /// Where HTTP is served. Port 0 picks a free one.
    pub http: SocketAddr,
    /// Where Prometheus metrics and the probes are served, if anywhere.
    pub metrics: Option<SocketAddr>,
    /// Where others reach that HTTP, if not at the address that it listens on.
    pub public_url: Option<Url>,
    /// A PEM file with a certificate and its chain. With it the HTTP port speaks only TLS, and offers HTTP/2.
    pub tls_cert: Option<PathBuf>,
    /// A PEM file with that certificate's private key.
    pub tls_key: Option<PathBuf>,
    /// Where libp2p listens. If empty: TCP and QUIC on loopback, on the ports of the last run if they are free.
    pub listen: Vec<Multiaddr>,
    /// Peers to stay connected to.
    pub peers: Vec<Multiaddr>,
    /// More of them, as `aiip://host`. They are resolved in the background.
    pub named_peers: Vec<Name>,
    /// The DNS server for those names and for `/dnsaddr` records, if not the system's.
    pub dns_server: Option<SocketAddr>,
    /// A PEM file of certificates to trust for those names, beside the system's.
    pub ca_cert: Option<PathBuf>,
    /// Files of the delegation statements to publish at `/.well-known/aiip`.
    pub aiip_statements: Vec<PathBuf>,
    /// The gossip topic.
    pub topic: String,
    /// The file with the node's key, if not `node.key` in the data folder.
    pub key: Option<PathBuf>,
    /// Another DID, such as a `did:web`, that invocations may address and that receipts name.
    pub did: Option<Did>,
    /// Whether any space may offer, within its quota.
    pub open: bool,
    /// How many bytes of uploads one space may hold. The operator has no quota.
    pub quota_bytes: u64,
    /// How many entries one space may have on offer.
    pub quota_entries: u64,
    /// Writes stop while the data folder's disk has fewer bytes free than this.
    pub min_free_bytes: u64,
    /// Whether the node runs even though its key may have signed rounds that its folder lacks.
    pub may_fork: bool,
    /// Whether strangers may send the node to loopback, private and link-local addresses.
    pub allow_private: bool,
    /// Whether plain answers leave out loopback, private and link-local addresses.
    pub hide_private_addresses: bool,
    /// Where else claims, indexes and CARs are found: folders of files named by CID, or URLs with `{cid}`.
    pub sources: Vec<String>,
    /// Indexers to tell of each new head, by HTTP.
    pub announce_to: Vec<Url>,
    /// Services whose word on accounts is believed, each with its `did:key`.
    pub trusted_attesters: Vec<(Did, Did)>,
    /// Publishers that may speak for a provider without its signature, each with that provider.
    pub allowed_publishers: Vec<(PeerId, PeerId)>,
    /// Whether every publisher may speak for any provider, without its signature.
    pub trust_publishers: bool,
    /// Publishers to follow, as URLs or multiaddrs. The node remembers them.
    pub follow: Vec<String>,
    /// Indexers whose publishers the node follows too.
    pub follow_indexers: Vec<Url>,
    /// Whether a publisher is blocked until the operator allows it.
    pub block_by_default: bool,
    /// Whether the node keeps the chains that it ingests, and serves them to its peers.
    pub mirror: bool,
    /// How many bytes of those chains it keeps.
    pub mirror_bytes: u64,
    /// Waymark nodes and CAR mirrors, as URLs or folders, to ask for a chain before its publisher.
    pub mirror_from: Vec<String>,
    /// How many connections the HTTP port takes. One client gets a quarter of them.
    pub max_connections: usize,
    /// Requests a minute for each client, under `/api/v1/`. Timestamps get ten times as many,
    /// and the log is free to read. With 0 there is no limit.
    pub api_rate: u32,
    /// Proxies whose `X-Forwarded-For` says who the client is.
    pub trusted_proxies: Vec<IpNet>,
    /// How long a fetch waits for a response, and then for each next piece of it.
    pub fetch_timeout: Duration,
    /// How often publishers and peers are asked for their heads, in case an announce was lost.
    pub poll_interval: Duration,
    /// How long a publisher may be unreachable before its providers are left out of answers.
    pub hide_after: Duration,
    /// How long before they are deleted.
    pub drop_after: Duration,
    /// How long the guardians of an identity have to recover it before its key can dismiss them.
    pub guardian_delay: Duration,
    /// How many entries of an offered index are checked against the CAR, for a space with no reputation.
    pub samples: usize,
    /// How many entry chunks one advertisement links before the next begins.
    pub chunks_per_advertisement: usize,
    /// The most bytes that the body of an IIL query may have.
    pub iil_max_body_bytes: u64,
    /// The time of day. Only tests need another.
    #[doc(hidden)]
    pub clock: Clock,
}

impl Config {
    /// The defaults, with `data` as the data folder. They listen on loopback and contact nobody.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            data: data.into(),
            database: Database::default(),
            read_only: false,
            standby: false,
            http: (Ipv4Addr::LOCALHOST, 3000).into(),
            metrics: None,
            public_url: None,
            tls_cert: None,
            tls_key: None,
            listen: Vec::new(),
            peers: Vec::new(),
            named_peers: Vec::new(),
            dns_server: None,
            ca_cert: None,
            aiip_statements: Vec::new(),
            topic: "/indexer/ingest/mainnet".into(),
            key: None,
            did: None,
            open: false,
            quota_bytes: 32 << 30,
            quota_entries: 100_000_000,
            min_free_bytes: 512 << 20,
            may_fork: false,
            allow_private: false,
            hide_private_addresses: false,
            sources: Vec::new(),
            announce_to: Vec::new(),
            trusted_attesters: Vec::new(),
            allowed_publishers: Vec::new(),
            trust_publishers: false,
            follow: Vec::new(),
            follow_indexers: Vec::new(),
            block_by_default: false,
            mirror: false,
            mirror_bytes: 64 << 30,
            mirror_from: Vec::new(),
            max_connections: 4096,
            api_rate: 60,
            trusted_proxies: Vec::new(),
            fetch_timeout: waymark_net::fetch::DEFAULT_TIMEOUT,
            poll_interval: Duration::from_secs(60),
            hide_after: Duration::from_hours(7 * 24),
            drop_after: Duration::from_hours(14 * 24),
            guardian_delay: Duration::from_hours(3 * 24),
            samples: 32,
            chunks_per_advertisement: 8,
            iil_max_body_bytes: 1 << 20,
            clock: Clock::default(),
        }
    }

    /// For files that need not outlive the process. It is emptied at each start.
    pub(crate) fn scratch(&self) -> PathBuf {
        self.data.join("scratch")
    }
}
