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

#![cfg_attr(
    not(feature = "cli"),
    allow(
        dead_code,
        unused_imports,
        reason = "only the commands check, restore and move a folder"
    )
)]

mod abilities;
mod accounts;
mod base;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod http;
mod index;
mod ingest;
mod ledger;
mod lookup;
mod node;
mod ops;
mod publish;
mod witness;

#[doc(hidden)]
pub use base::clock::Clock;
pub use base::{
    config::Config,
    database::{Database, StoreAddress},
    error::NodeError,
};
pub use node::{Node, NodeInfo};
/// Offering CARs to a node, and looking CIDs up with proofs.
#[doc(inline)]
pub use waymark_client as client;
#[doc(inline)]
pub use waymark_client::Client;
/// The types that the client takes and gives, and the offline verifiers.
pub use waymark_protocol as protocol;
