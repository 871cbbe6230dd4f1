//! A node's reply, whatever carried it.

use serde::Deserialize;

use super::ClientError;

/// How much of an error's body is worth quoting.
const MOST_QUOTED_CHARACTERS: usize = 300;

pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: Vec<u8>,
}

impl Reply {
    /// The body, if the status is a success.
    pub(super) fn success(self) -> Result<Vec<u8>, ClientError> {
        #[derive(Deserialize)]
        struct ErrorBody {
            message: String,
        }

        let Self { status, body } = self;
        if (200..300).contains(&status) {
            return Ok(body);
        }
        let message = match serde_json::from_slice(&body) {
            Ok(ErrorBody { message }) => message,
            Err(_) if body.is_empty() => "no reason given".into(),
            Err(_) => String::from_utf8_lossy(&body).trim().into(),
        };
        let message = message.chars().take(MOST_QUOTED_CHARACTERS).collect();
        Err(ClientError::Status { status, message })
    }
}
