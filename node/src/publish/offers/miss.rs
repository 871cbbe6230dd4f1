//! Why a place did not have what an offer needs.

use std::io;

use waymark_net::fetch::FetchError;
use waymark_protocol::{block::HashError, car::CarError};

/// Why a place was passed over, from the least telling reason to the most.
#[derive(Debug, thiserror::Error)]
pub(super) enum Miss {
    /// A file that the node looked for unasked is not there.
    #[error("not found")]
    Absent,
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    NotACar(CarError),
    #[error("entry {multihash} at offset {offset} does not match the CAR: {cause}")]
    Mismatch {
        multihash: String,
        offset: u64,
        cause: CarError,
    },
}

impl Miss {
    /// Whether an entry was shown to be wrong, and not just beyond what this node can check.
    pub(super) fn contradicts_index(&self) -> bool {
        match self {
            Self::Mismatch { cause, .. } => match cause {
                CarError::BadBlock { cause, .. } => *cause == HashError::Mismatch,
                CarError::SectionTooLarge { .. } => false,
                _ => true,
            },
            _ => false,
        }
    }
}

impl From<io::Error> for Miss {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Absent,
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<FetchError> for Miss {
    fn from(error: FetchError) -> Self {
        Self::Failed(error.to_string())
    }
}
