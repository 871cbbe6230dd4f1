//! A client of Waymark, the IPNI indexer, that believes only what a node signs.
//!
//! A [`Client`] is a connection to one node, and checks every receipt and answer against that
//! node's key. Reading needs nothing more. Writing takes an [`Agent`]: a key that the node has
//! admitted, or one that holds a delegation from such a key. It all runs on Tokio.
//!
//! | To | Use |
//! |---|---|
//! | Connect by URL, multiaddr or `aiip://` name | [`Client::connect_trusting`], or [`Client::connect`] to learn the key |
//! | Advertise a CAR, and stop | [`Offer::read`] and [`Client::offer`]; [`Client::retract`] |
//! | Ask who has a block | [`Client::find`] |
//! | Check a saved [`Page::answer`] offline | [`protocol::iil::verify_answer`] |
//! | Change the greatest age of an answer, which is 120 s | [`Client::with_max_age`], [`Client::with_any_age`] |
//! | Refuse rewritten history, or rounds without witnesses | [`Client::with_memory`], [`Client::with_quorum`] |
//! | Let another key act, and stop it | [`Agent::delegate`] and [`Agent::with_proof`]; [`Client::revoke`] |
//! | Tell a lie from a refusal or an outage | [`ClientError::is_wrong_proof`], [`ClientError::refusal`] |
//!
//! By default the client speaks only HTTP and HTTPS. The feature `libp2p` adds libp2p multiaddrs
//! and `aiip://` names, and lets the [`audit`] fetch from publishers that speak only libp2p.
//!
//! The crate's `examples/offer.rs` offers a CAR and verifies a lookup of it. A miss is proved too:
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let mut config = waymark::Config::new(folder.path());
//! # config.http = "127.0.0.1:0".parse()?;
//! # let node = waymark::Node::start(config).await?;
//! # let (url, key) = (&node.info().http, node.info().did.clone());
//! let client = waymark_client::Client::connect_trusting(&url.parse()?, key).await?;
//! let cid: waymark_client::protocol::Cid = "bafkqaaa".parse()?;
//! let finding = client.find(&cid.hash().to_bytes()).await?;
//! assert!(finding.is_absent());
//! # node.shutdown().await?;
//! # Ok(())
//! # }
//! ```

mod abilities;
mod about;
mod address;
mod agent;
mod answer;
pub mod audit;
mod car;
mod delegations;
mod error;
mod find;
mod identities;
mod invoke;
#[doc(hidden)]
pub mod keyfile;
mod memory;
#[cfg(not(feature = "libp2p"))]
mod no_peer;
mod offer;
mod overview;
#[cfg(feature = "libp2p")]
mod peer;
mod progress;
mod records;
mod reply;
mod reputation;
mod stamp;
mod status;
mod transport;
mod upload;
mod web;

use std::{fmt, io};

pub use waymark_net::Discovery;
use waymark_net::clock::Clock;
/// The types that the client takes and gives, and the offline verifiers.
pub use waymark_protocol as protocol;
use waymark_protocol::{aiip::Exchange, identity::Did, log::Demands};
pub use waymark_protocol::{
    log::{Quorum, QuorumError},
    status::{Accusation, Conduct, Witnessed},
};

#[cfg(not(feature = "libp2p"))]
use self::no_peer as peer;
pub use self::{
    abilities::{Followed, Unfollowed},
    address::NodeAddress,
    agent::Agent,
    answer::Page,
    car::Offer,
    error::ClientError,
    find::Finding,
    offer::Offered,
    overview::Overview,
    progress::Progress,
    stamp::StampAnswer,
    status::Status,
};
use self::{memory::Memory, transport::Transport};

/// A connection to one node. Every receipt and answer is checked against that node's key.
pub struct Client {
    transport: Transport,
    key: Did,
    demands: Demands,
    memory: Option<Memory>,
}

impl Client {
    /// Connects, and takes the node's word for its key unless the address names one.
    /// Keep [`Client::key`] and use [`Client::connect_trusting`] from then on.
    pub async fn connect(address: &NodeAddress) -> Result<Self, ClientError> {
        if let Some(key) = address.key() {
            return Self::connect_trusting(address, key).await;
        }
        let transport = Transport::open(address).await?;
        let key = match transport.proved_key()? {
            Some(key) => key,
            None => status::claimed_key(&transport).await?,
        };
        Ok(Self::new(transport, key))
    }

    /// Connects to the node whose `did:key` is `key`. Over HTTP, nothing is sent yet.
    pub async fn connect_trusting(address: &NodeAddress, key: Did) -> Result<Self, ClientError> {
        let transport = Transport::open(address).await?;
        match transport.proved_key()?.or(address.key()) {
            Some(actual) if actual != key => Err(ClientError::wrong_node(key, actual)),
            _ => Ok(Self::new(transport, key)),
        }
    }

    fn new(transport: Transport, key: Did) -> Self {
        Self {
            transport,
            key,
            demands: Demands::default(),
            memory: None,
        }
    }

    /// Demands an AIIP receipt for each lookup, invocation and stamp, and gives it to `keep` once
    /// it is verified. Over HTTP, they then go through the node's gateway.
    pub fn with_receipts(
        mut self,
        keep: impl Fn(&Exchange) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.transport.receipts = Some((self.key.clone(), Box::new(keep)));
        self
    }

    /// Reads the time from `clock`, which a test can move.
    #[doc(hidden)]
    pub fn with_clock(mut self, clock: Clock) -> Self {
        self.transport.clock = clock;
        self
    }

    /// The `did:key` that the node signs with.
    pub fn key(&self) -> &Did {
        &self.key
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut client = formatter.debug_struct("Client");
        client.field("key", &self.key).finish_non_exhaustive()
    }
}
