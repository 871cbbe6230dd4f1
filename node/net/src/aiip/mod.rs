//! AIIP: one signed request and one signed response, on a libp2p stream or through the gateway.
//!
//! On a stream, each envelope is checked against the peer ID of the connection. The response
//! repeats the request's nonce under its signature.

mod call;
#[cfg(feature = "swarm")]
mod connection;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod streams;
#[cfg(test)]
mod tests;
#[cfg(feature = "swarm")]
mod wire;

pub use self::call::{Answered, Call, InvokeError};
#[cfg(feature = "swarm")]
pub use self::{connection::NodeConnection, wire::ReadError};
#[cfg(feature = "server")]
pub use self::{
    server::{Answer, SealedResponse, Server},
    streams::{Routes, serve},
};
use crate::clock::Clock;

/// The largest envelope of a request. The largest ucanto request fits, in base64.
pub const MAX_REQUEST: u64 = 24 << 20;

/// The type of an envelope that travels by HTTP.
pub const CONTENT_TYPE: &str = "application/aiip";
/// Where UCAN invocations go, as ucanto's CAR.
pub const UCAN_PATH: &str = "/ucan";
/// The routes that answer in JSON.
const JSON_PATHS: &[&str] = &[
    "/api/v1/",
    "/following",
    "/iil/",
    "/peers",
    "/readers",
    "/ready",
    "/stats",
    "/sync/status",
];

/// Whether a node answers `path` in envelopes.
pub fn is_invocable(path: &str) -> bool {
    path == UCAN_PATH || JSON_PATHS.iter().any(|prefix| path.starts_with(prefix))
}

fn now_ms(clock: &Clock) -> u64 {
    clock.now().as_micros() / 1000
}
