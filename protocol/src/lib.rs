//! Waymark's formats, signatures, UCAN validation and proof verifier.
//!
//! Nothing here touches a socket, a file, a clock or a database: bytes and the
//! time go in, and verdicts come out. A light client needs only this crate.

pub mod aiip;

pub mod audit;

pub mod block;

pub mod car;

pub mod claim;

pub mod identity;

pub mod ipni;

pub mod canonical_json;
pub mod iil;
pub mod log;
pub mod resolver;
#[cfg(feature = "schemars")]
pub mod schema;
mod serde_base64;
mod serde_object;
pub mod state;
pub mod status;
pub mod ucan;
mod uid;

pub mod varint;
#[cfg(feature = "schemars")]
mod written_schemas;

pub use cid::Cid;
pub use ipld_core::ipld::Ipld;
pub use libp2p_identity::PeerId;
pub use multiaddr::Multiaddr;
