//! Waymark's formats, signatures, UCAN validation and proof verifier.
//!
//! Nothing here touches a socket, a file, a clock or a database: bytes and the
//! time go in, and verdicts come out. A light client needs only this crate.
//!
//! To check what a node answered to `GET /iil/find/{cid}`, you need only the node's key:
//!
//! ```
//! use std::time::SystemTime;
//! use waymark_protocol::{Cid, identity::Did, iil, log::{Demands, Timestamp}};
//!
//! # let body = include_bytes!("iil/example_answer.json");
//! let node: Did = "did:key:z6MkiSrpPNbCrdi4NHVC7eVjKieNgzm7BRaMoMM2FzHggMe7".parse()?;
//! let cid: Cid = "bafkreidymwn75mkf5flxbzuoob6prnh42kabjspoelvgotxlckziyevsaq".parse()?;
//! let now: Timestamp = SystemTime::now().into();
//! # let now = "2026-12-24T22:41:16.000000Z".parse()?;
//!
//! // A forged answer, an old one and one to another question are all errors.
//! let answer = iil::verify_answer(body, &node, &cid, &Demands::default(), now)?;
//! for file in &answer.content.files {
//!     println!("{} has it", file.provider);
//! }
//! # assert_eq!(answer.content.files.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
#[doc(hidden)]
pub mod schema;
mod serde_base64;
mod serde_object;
pub mod state;
pub mod status;
pub mod ucan;
mod uid;

#[doc(hidden)]
pub mod varint;
#[cfg(feature = "schemars")]
mod written_schemas;

pub use cid::Cid;
pub use ipld_core::ipld::Ipld;
pub use libp2p_identity::PeerId;
pub use multiaddr::Multiaddr;
