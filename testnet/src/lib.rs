//! Real Waymark nodes on loopback, for people and for tests.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use waymark_testnet::{SampleCar, Testnet};
//!
//! let net = Testnet::start(3).await?;
//! let (sample, file) = (SampleCar::new(1, 10), net.folder().join("sample.car"));
//! sample.write(&file)?;
//! net.node(0)?.offer(&file).await?;
//! net.node(2)?.until_found(sample.block(7).cid()).await?;
//! net.shutdown().await?;
//! # Ok(())
//! # }
//! ```

mod error;
#[doc(hidden)]
pub mod link;
mod member;
mod network;
pub mod publisher;
mod sample;

pub use error::TestnetError;
pub use member::Member;
pub use network::{Builder, Testnet};
pub use sample::SampleCar;
