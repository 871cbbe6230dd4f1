//! Starting and stopping a node.

mod ports;
mod replica;
mod stored;
mod writer;

use std::{sync::Arc, time::Duration};

use serde::Serialize;
use tokio_util::sync::DropGuard;
use url::Url;
use waymark_protocol::{Multiaddr, PeerId, identity::Did};

use crate::{
    base::{config::Config, error::NodeError, tasks::Tasks},
    http::service::Core,
    ledger::Ledger,
};

/// Who a running node is, and where it listens. A replica gives its writer's DID and peer ID.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NodeInfo {
    /// The DID that it answers invocations as.
    pub did: Did,
    /// Its peer ID.
    pub peer_id: PeerId,
    /// The URL of its HTTP routes, with no final slash.
    pub http: String,
    /// Its libp2p addresses, each ending in `/p2p/<id>`.
    pub listen: Vec<Multiaddr>,
    /// The URL of its metrics, if it serves them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<String>,
}

impl NodeInfo {
    fn new(node: &Core, url: &Url, listen: Vec<Multiaddr>, metrics: Option<String>) -> Self {
        Self {
            did: node.did.clone(),
            peer_id: node.peer_id,
            http: url.as_str().trim_end_matches('/').into(),
            listen,
            metrics,
        }
    }
}

/// A running node. Dropping it stops the node; [`Node::shutdown`] also waits for that.
pub struct Node {
    info: NodeInfo,
    ledger: Ledger,
    tasks: Tasks,
    _stop_on_drop: DropGuard,
}

impl Node {
    /// Sets the data folder up if it is new, and returns once the node answers.
    /// A standby returns only once it has taken over; dropping the future ends its wait.
    pub async fn start(config: Config) -> Result<Self, NodeError> {
        let tasks = Tasks::default();
        let _stop_on_drop = tasks.stop.clone().drop_guard();
        let launched = match Arc::new(config) {
            config if config.read_only => replica::launch(config, &tasks).await,
            config => writer::launch(config, &tasks).await,
        };
        match launched {
            Ok((info, ledger)) => Ok(Self {
                info,
                ledger,
                tasks,
                _stop_on_drop,
            }),
            Err(error) => {
                tasks.shutdown().await;
                Err(error)
            }
        }
    }

    /// Who the node is, and where it listens.
    pub fn info(&self) -> &NodeInfo {
        &self.info
    }

    /// Waits for a round later than `round`, and gives its index. `None` if the node stops first.
    pub async fn round_after(&self, round: u64) -> Option<u64> {
        let mut rounds = self.ledger.watch();
        let later = rounds.wait_for(|sealed| sealed.index() > round).await;
        later.ok().map(|sealed| sealed.index())
    }

    /// Returns if the node stops by itself. [`Node::shutdown`] then says why.
    pub async fn failed(&self) {
        self.tasks.stop.cancelled().await;
    }

    /// Takes no more requests, and waits up to `patience` for those under way to be answered.
    /// Gives how many connections are still busy, which [`Node::shutdown`] will cut off.
    pub async fn drain(&self, patience: Duration) -> usize {
        self.tasks.drain(patience).await
    }

    /// Stops the node at once. Afterwards its ports and its data folder are free.
    pub async fn shutdown(self) -> Result<(), NodeError> {
        self.tasks
            .shutdown()
            .await
            .map_or(Ok(()), |reason| Err(NodeError::Failed(reason)))
    }
}
