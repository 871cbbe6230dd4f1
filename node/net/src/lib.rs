//! How Waymark reaches other hosts: the address guard, bounded fetching, and, behind features,
//! `aiip://` discovery and the libp2p swarm.
//!
//! **This crate is internal.** It exists so that `waymark` and `waymark-client` can share this
//! code, and any release may change it. Depend on one of those two instead.
//!
//! | Feature | Adds |
//! |---|---|
//! | `swarm` | libp2p, and resolving `aiip://` names |
//! | `http2` | Fetching over HTTP/2 |
//! | `server` | Answering HTTP and AIIP on the swarm's streams |
//!
//! Every address is marked with who supplied it, and a stranger's must be a public one:
//!
//! ```
//! use waymark_net::guard::Guard;
//!
//! let loopback = "127.0.0.1".parse()?;
//! assert!(Guard::default().check(loopback).is_err());
//! assert!(Guard { allow_private: true }.check(loopback).is_ok());
//! # Ok::<_, std::net::AddrParseError>(())
//! ```

#[cfg(feature = "swarm")]
mod address;
#[doc(hidden)]
pub mod aiip;
#[doc(hidden)]
pub mod backoff;
#[doc(hidden)]
pub mod bulk;
#[doc(hidden)]
pub mod cause;
#[doc(hidden)]
pub mod clock;
#[doc(hidden)]
pub mod discovery;
#[cfg(feature = "swarm")]
mod dnsaddr;
#[doc(hidden)]
pub mod fetch;
#[doc(hidden)]
pub mod guard;
#[cfg(feature = "swarm")]
#[doc(hidden)]
pub mod swarm;
#[doc(hidden)]
pub mod text;
mod tls;

pub use discovery::Discovery;

/// How this program names itself to peers and servers.
#[doc(hidden)]
pub const AGENT: &str = concat!("waymark/", env!("CARGO_PKG_VERSION"));

/// Why a libp2p address is unreachable in a build without the swarm.
#[doc(hidden)]
pub const NO_SWARM: &str = "this program was built without the `libp2p` feature of waymark-client";
