//! Having texts timestamped, and proving that a receipt was logged.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;
use waymark_protocol::{
    Cid,
    log::{EventKind, Stamp, Stamped},
};

use super::{Client, ClientError};

/// A stamp waits for its round, which may hold a large offer.
const STAMP_TIMEOUT: Duration = Duration::from_secs(300);

/// A node's stamp, verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StampAnswer {
    /// The JSON as it came, which [`Stamp::from_json`] reads.
    pub answer: Vec<u8>,
    /// What the node says it can find the stamp by.
    pub id: String,
    /// What it proves.
    pub stamped: Stamped,
}

impl Client {
    /// Has `data`, of at most 256 bytes, logged. A repeat with the same `tag` gives the first stamp again.
    pub async fn stamp(&self, data: &str, tag: Option<&str>) -> Result<StampAnswer, ClientError> {
        let mut options = vec!["wait".to_owned()];
        options.extend(tag.map(|tag| format!("tag:{tag}")));
        let body = json!({ "data": data, "options": options }).to_string();
        let reply = self.transport.post_json("api/v1/ts/", body, STAMP_TIMEOUT);
        let answer = reply.await?.success()?;
        self.accept_stamp(answer, EventKind::Timestamp, data)
    }

    /// The proof that the node logged a receipt. `outcome` is its
    /// [`outcome_cid`](waymark_protocol::ucan::Receipt::outcome_cid).
    pub async fn receipt_stamp(&self, outcome: &Cid) -> Result<StampAnswer, ClientError> {
        let route = format!("api/v1/ts/receipt:{outcome}");
        let answer = self.transport.get(&route).await?.success()?;
        self.accept_stamp(answer, EventKind::Receipt, &outcome.to_string())
    }

    fn accept_stamp(
        &self,
        answer: Vec<u8>,
        kind: EventKind,
        data: &str,
    ) -> Result<StampAnswer, ClientError> {
        #[derive(Deserialize)]
        struct Named {
            id: String,
        }

        match Stamp::from_json(&answer).and_then(|stamp| stamp.verify(&self.key)) {
            Ok(stamped) if stamped.event.kind == kind && stamped.event.data == data => {
                let Named { id } = serde_json::from_slice(&answer).map_err(ClientError::reply)?;
                Ok(StampAnswer {
                    answer,
                    id,
                    stamped,
                })
            }
            Ok(_) => Err(ClientError::wrong_proof(
                "the stamp is of another event than the one asked for",
                answer,
            )),
            Err(error) => Err(ClientError::wrong_proof(error, answer)),
        }
    }
}
