//! What a node tells anyone of its work. None of it is proved.

use std::collections::BTreeMap;

use serde::{Deserialize, de::DeserializeOwned};

use super::{Client, ClientError};
use crate::{
    ingest::SyncStatus,
    net::Roster,
    ops::{health::Readiness, readers::Reader},
};

pub(crate) struct Overview {
    pub(crate) readiness: Readiness,
    pub(crate) entries: u64,
    pub(crate) publishers: Vec<SyncStatus>,
    pub(crate) roster: Roster,
    pub(crate) readers: Vec<Reader>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Stats {
    entries_count: u64,
}

#[derive(Deserialize)]
struct Readers {
    readers: Vec<Reader>,
}

impl Client {
    pub(crate) async fn overview(&self) -> Result<Overview, ClientError> {
        let (readiness, Stats { entries_count }, publishers, roster, Readers { readers }) = tokio::try_join!(
            self.readiness(),
            self.unproved::<Stats>("stats"),
            self.unproved::<BTreeMap<String, SyncStatus>>("sync/status"),
            self.unproved("peers"),
            self.unproved::<Readers>("readers"),
        )?;
        Ok(Overview {
            readiness,
            entries: entries_count,
            publishers: publishers.into_values().collect(),
            roster,
            readers,
        })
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
