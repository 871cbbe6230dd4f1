//! Why the network did not do what was asked.

use libp2p::{Multiaddr, PeerId, TransportError, swarm::DialError};

use super::Protocol;
use crate::{cause::root_cause, guard::Refused};

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("cannot listen on {address}: {reason}")]
    Listen { address: Multiaddr, reason: String },
    #[error(
        "cannot dial {0}: expected /ip4/<ip>/tcp/<port>, perhaps with /ws or /wss, or \
         /ip4/<ip>/udp/<port>/quic-v1, or the same with /ip6 or /dns, or /dnsaddr/<name>"
    )]
    Undialable(Multiaddr),
    #[error("cannot set up libp2p: {0}")]
    Setup(String),
}

impl StartError {
    pub(super) fn setup(error: impl ToString) -> Self {
        Self::Setup(error.to_string())
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum NetError {
    #[error("the network has stopped")]
    Stopped,
    #[error("the peer is not connected, and has no TCP, QUIC or WebSocket address")]
    NoAddress,
    #[error(transparent)]
    Refused(#[from] Refused),
    #[error("cannot connect: {0}")]
    Dial(String),
    #[error("the peer at that address is {actual}, not the one expected")]
    WrongPeer { actual: PeerId },
    #[error("the address is this node's own")]
    OwnAddress,
    #[error("the peer does not speak {}", .0.as_ref())]
    Unsupported(Protocol),
    #[error("the connection closed")]
    Closed,
    /// The peer may still have acted on the request.
    #[error("the peer did not answer in time")]
    Timeout,
    #[error("cannot publish the announce: {0}")]
    Publish(String),
}

impl From<DialError> for NetError {
    fn from(error: DialError) -> Self {
        match error {
            DialError::WrongPeerId { obtained, .. } => Self::WrongPeer { actual: obtained },
            DialError::LocalPeerId { .. } => Self::OwnAddress,
            DialError::Transport(attempts) => {
                let reasons = attempts.iter().map(|(_, error)| transport_cause(error));
                Self::Dial(reasons.collect::<Vec<_>>().join("; "))
            }
            other => Self::Dial(root_cause(&other)),
        }
    }
}

pub(super) fn transport_cause(error: &TransportError<std::io::Error>) -> String {
    match error {
        TransportError::MultiaddrNotSupported(_) => "not a TCP, QUIC or WebSocket address".into(),
        TransportError::Other(error) => root_cause(error),
    }
}
