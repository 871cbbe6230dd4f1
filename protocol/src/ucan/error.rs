use crate::{Cid, car::CarError};

/// Why a token, message, receipt, archive or claim could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The enclosing CAR is damaged.
    #[error(transparent)]
    Car(#[from] CarError),
    /// The bytes do not follow their codec, or the value cannot be written in it.
    #[error("invalid {codec}: {}", reason.escape_debug())]
    Codec {
        /// The codec's name.
        codec: &'static str,
        /// What the codec objected to.
        reason: String,
    },
    /// The value as a whole is something else than described.
    #[error("expected {0}")]
    Expected(&'static str),
    /// A field is absent or has the wrong type.
    #[error("`{name}` must be {expected}")]
    Field {
        /// The field's key.
        name: &'static str,
        /// What it has to hold.
        expected: &'static str,
    },
    /// A linked block was left out.
    #[error("block {0} is missing")]
    MissingBlock(Box<Cid>),
    /// The input is larger than Waymark accepts.
    #[error("more than {limit} {what}")]
    Limit {
        /// What was counted.
        what: &'static str,
        /// How many are allowed.
        limit: usize,
    },
}

impl FormatError {
    pub(super) fn codec(codec: &'static str, reason: impl ToString) -> Self {
        let reason = clip(&reason.to_string());
        Self::Codec { codec, reason }
    }
}

/// Shortens text that a stranger chose, so that it cannot fill a message.
pub(super) fn clip(text: &str) -> String {
    const MAX_CHARACTERS: usize = 160;
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
