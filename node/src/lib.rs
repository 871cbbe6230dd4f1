//! An IPNI indexer and publisher whose answers can be checked.
//!
//! To offer CARs to a node and look CIDs up, see [`client`]. To run a node inside your own program:
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let mut config = waymark::Config::new(folder.path());
//! config.http = "127.0.0.1:0".parse()?;
//! let node = waymark::Node::start(config).await?;
//! println!("{} answers at {}", node.info().did, node.info().http);
//! node.shutdown().await?;
//! # Ok(())
//! # }
//! ```

mod abilities;
mod agents;
mod announcer;
mod attestations;
mod backoff;
mod catalog;
mod chain;
#[doc(hidden)]
pub mod cli;
pub mod client;
mod clock;
mod config;
mod database;
mod delegations;
mod discovery;
mod explain;
mod fetch;
mod folder;
mod handles;
mod health;
mod http;
mod identity;
mod ingest;
mod keyfile;
mod ledger;
mod lookup;
mod metrics;
mod net;
mod node;
mod offers;
mod readers;
mod reputation;
mod service;
mod spaces;
mod stamps;
mod tasks;
mod text;
mod uploads;
mod witness;

pub use client::Client;
pub use config::Config;
pub use database::{Database, StoreAddress};
pub use node::{Node, NodeError, NodeInfo};
/// The types that the client takes and gives, and the offline verifiers.
pub use waymark_protocol as protocol;
