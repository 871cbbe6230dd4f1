//! Why a client's request came to nothing.

use std::{io, path::PathBuf};

use waymark_net::{aiip::InvokeError, discovery::DiscoveryError};
use waymark_protocol::{
    aiip::{AiipError, Name},
    car::{CarError, IndexError},
    identity::Did,
    log::Fork,
    ucan::{Failure, FormatError},
};

/// Why a client's request came to nothing. Messages may quote a node, so escape them for a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum ClientError {
    #[error(
        "expected a node's URL, its host:port, aiip://host, or a multiaddr such as /ip4/127.0.0.1/tcp/4001"
    )]
    Address,
    #[error("cannot reach {node}: {reason}")]
    Unreachable { node: String, reason: String },
    #[error("the node answered with status {status}: {message}")]
    Status { status: u16, message: String },
    #[error("the node's reply is unusable: {0}")]
    Reply(String),
    #[error("cannot resolve {name}: {reason}")]
    Unresolved { name: String, reason: String },
    /// The host does not stand behind the node that its name leads to.
    #[error("refusing {name}: {reason}")]
    NotDelegated { name: String, reason: String },
    #[error("the node has answered, but its receipt cannot be kept: {0}")]
    ReceiptNotKept(io::Error),
    #[error("the node is {actual}, not {expected}")]
    WrongNode { expected: String, actual: String },
    /// `answer` is what the node sent, as it came.
    #[error("the proof is wrong: {reason}")]
    WrongProof { reason: String, answer: Vec<u8> },
    /// The node's own word that its witnesses have not cosigned.
    #[error("the node says: {0}")]
    NoQuorum(String),
    #[error(
        "the answer is from round {round}, but the node had reached round {remembered}: \
         it is a stale copy, or the node has lost history"
    )]
    WentBack { round: u64, remembered: u64 },
    #[error("the node does not prove that its rounds {remembered} and {round} are in one history")]
    Unproved { round: u64, remembered: u64 },
    /// Evidence that anyone can check.
    #[error("the node has forked: it signed two histories of round {}", .0.consistency.from)]
    Forked(Box<Fork>),
    #[error("the receipt is not signed by {0}")]
    WrongReceipt(Did),
    /// The node's signed refusal.
    #[error("the node refused {ability}: {failure}")]
    Refused {
        ability: &'static str,
        failure: Box<Failure>,
    },
    #[error(
        "the {what} is too large to attach, and uploading it needs the ability store/add: {failure}"
    )]
    CannotUpload {
        what: &'static str,
        failure: Box<Failure>,
    },
    #[error("the delegation is addressed to {audience}, but the key in use is {agent}")]
    WrongAudience { audience: Did, agent: Did },
    #[error("the delegations lead back to {}", describe_spaces(.0))]
    AmbiguousSpace(Vec<Did>),
    #[error("{0} is not registered on this node")]
    NoIdentity(Did),
    #[error("cannot sign the token: {0}")]
    Token(#[from] FormatError),
    #[error("cannot read {}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", path.display())]
    Car { path: PathBuf, cause: Box<CarError> },
    #[error(transparent)]
    Index(#[from] IndexError),
}

impl ClientError {
    /// Whether the node sent something that does not verify, as against failing to answer.
    pub fn is_wrong_proof(&self) -> bool {
        matches!(
            self,
            Self::WrongNode { .. }
                | Self::WrongProof { .. }
                | Self::NotDelegated { .. }
                | Self::NoQuorum(_)
                | Self::WentBack { .. }
                | Self::Unproved { .. }
                | Self::Forked(_)
                | Self::WrongReceipt(_)
        )
    }

    /// The node's signed refusal, if that is what this is.
    pub fn refusal(&self) -> Option<&Failure> {
        match self {
            Self::Refused { failure, .. } | Self::CannotUpload { failure, .. } => Some(failure),
            _ => None,
        }
    }

    #[doc(hidden)]
    pub fn unresolved(name: &Name, error: &DiscoveryError) -> Self {
        let (name, reason) = (name.to_string(), error.to_string());
        match error {
            DiscoveryError::Statement(_) | DiscoveryError::Partial => {
                Self::NotDelegated { name, reason }
            }
            _ => Self::Unresolved { name, reason },
        }
    }

    /// Why an AIIP exchange with `node` failed.
    pub(super) fn from_invoke(node: &str, error: InvokeError) -> Self {
        match error {
            InvokeError::Receipt(_) | InvokeError::Envelope(AiipError::BadSignature) => {
                Self::wrong_proof(error, Vec::new())
            }
            InvokeError::NoReceipt { .. } => Self::reply(error),
            _ => Self::Unreachable {
                node: node.into(),
                reason: error.to_string(),
            },
        }
    }

    pub(super) fn wrong_node(expected: impl ToString, actual: impl ToString) -> Self {
        Self::WrongNode {
            expected: expected.to_string(),
            actual: actual.to_string(),
        }
    }

    pub(super) fn wrong_proof(reason: impl ToString, answer: Vec<u8>) -> Self {
        let reason = reason.to_string();
        Self::WrongProof { reason, answer }
    }

    pub(super) fn reply(problem: impl ToString) -> Self {
        Self::Reply(problem.to_string())
    }
}

fn describe_spaces(spaces: &[Did]) -> String {
    let names: Vec<_> = spaces.iter().map(Did::as_str).collect();
    match names[..] {
        [] => "no space".into(),
        _ => format!("several spaces: {}", names.join(", ")),
    }
}
