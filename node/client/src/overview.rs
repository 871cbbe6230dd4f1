//! What a node tells anyone of its work. None of it is proved.

use std::collections::BTreeMap;

use serde::{Deserialize, de::DeserializeOwned};
use waymark_protocol::status::{
    ChainReader, ChainReaders, Following, Readiness, Roster, SyncStatus,
};

use super::{Client, ClientError};

#[doc(hidden)]
pub struct Overview {
    pub readiness: Readiness,
    pub entries: u64,
    pub publishers: Vec<SyncStatus>,
    pub following: Following,
    pub roster: Roster,
    pub readers: Vec<ChainReader>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Stats {
    entries_count: u64,
}

impl Client {
    #[doc(hidden)]
    pub async fn overview(&self) -> Result<Overview, ClientError> {
        let (readiness, Stats { entries_count }, publishers, roster, ChainReaders { readers }) = tokio::try_join!(
            self.readiness(),
            self.unproved::<Stats>("stats"),
            self.unproved::<BTreeMap<String, SyncStatus>>("sync/status"),
            self.unproved("peers"),
            self.unproved::<ChainReaders>("readers"),
        )?;
        Ok(Overview {
            readiness,
            entries: entries_count,
            publishers: publishers.into_values().collect(),
            following: self.following().await?,
            roster,
            readers,
        })
    }

    /// An older node has no such route, and follows nothing.
    async fn following(&self) -> Result<Following, ClientError> {
        match self.unproved("following").await {
            Err(ClientError::Status { status: 404, .. }) => Ok(Following::default()),
            answer => answer,
        }
    }

    /// A node that is not ready says why with a 503.
    async fn readiness(&self) -> Result<Readiness, ClientError> {
        let reply = self.transport.get("ready").await?;
        match serde_json::from_slice(&reply.body) {
            Ok(readiness) => Ok(readiness),
            Err(error) => reply.success().and(Err(ClientError::reply(error))),
        }
    }

    async fn unproved<T: DeserializeOwned>(&self, route: &str) -> Result<T, ClientError> {
        let body = self.transport.get(route).await?.success()?;
        serde_json::from_slice(&body).map_err(ClientError::reply)
    }
}
