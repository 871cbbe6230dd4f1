//! How a command ends.

use std::io;

use waymark_client::ClientError;

use super::{advice, output};

pub(super) const HELP: &str = "Exit codes: 0 done, found or valid; 1 proved absent; \
    2 bad usage or a failed request; 3 a proof is wrong.";

/// From best to worst. A command with several results ends with the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    Done = 0,
    Absent = 1,
    Failed = 2,
    WrongProof = 3,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub(super) exit: Exit,
    pub(super) message: String,
}

impl Failure {
    pub(super) fn new(message: impl ToString) -> Self {
        Self {
            exit: Exit::Failed,
            message: message.to_string(),
        }
    }

    pub(super) fn wrong_proof(message: impl ToString) -> Self {
        Self {
            exit: Exit::WrongProof,
            message: message.to_string(),
        }
    }

    /// The `status` of a failed result in JSON.
    pub(super) fn status(&self) -> &'static str {
        match self.exit {
            Exit::WrongProof => "wrong",
            _ => "failed",
        }
    }

    pub(super) fn report(&self) -> Exit {
        output::note(format_args!("error: {}", self.message));
        self.exit
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        Self::from(&error)
    }
}

impl From<&ClientError> for Failure {
    fn from(error: &ClientError) -> Self {
        let message = match advice::after(error) {
            Some(advice) => format!("{error}; {advice}"),
            None => error.to_string(),
        };
        if error.is_wrong_proof() {
            Self::wrong_proof(message)
        } else {
            Self::new(message)
        }
    }
}
