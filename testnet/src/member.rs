//! One running node, with a client for it.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use tokio::time::timeout;
use waymark::{
    Client, Config, Node, NodeError, NodeInfo,
    client::{Agent, Finding, Offer, Offered},
};
use waymark_protocol::{
    Cid,
    identity::{Did, SigningKey},
};

use crate::TestnetError;

/// Long enough for a busy machine, and shorter than a node's default poll
/// interval, so that a poll does not hide a lost announce.
const DEADLINE: Duration = Duration::from_secs(50);

/// One running node of a [`Testnet`](crate::Testnet).
pub struct Member {
    node: Node,
    client: Client,
    operator: Agent,
    data: PathBuf,
}

impl Member {
    pub(crate) async fn start(config: Config) -> Result<Self, TestnetError> {
        let data = config.data.clone();
        let node = Node::start(config).await?;
        let operator = fs::read_to_string(data.join("operator.key"))?;
        let operator = SigningKey::from_secret_text(&operator).map_err(io::Error::other)?;
        let key = Did::from_peer_id(&node.info().peer_id)
            .ok_or_else(|| io::Error::other("the node's key is not Ed25519"))?;
        Ok(Self {
            client: Client::connect_trusting(&node.info().http.parse()?, key).await?,
            operator: Agent::new(operator),
            node,
            data,
        })
    }

    pub(crate) async fn stop(self) -> Result<(), NodeError> {
        drop(self.client);
        self.node.shutdown().await
    }

    pub(crate) async fn failed(&self) {
        self.node.failed().await;
    }

    /// Who the node is, and where it listens.
    pub fn info(&self) -> &NodeInfo {
        self.node.info()
    }

    /// A client that reaches the node by HTTP, and trusts its key.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The node's operator.
    pub fn operator(&self) -> &Agent {
        &self.operator
    }

    /// The node's data folder.
    pub fn data(&self) -> &Path {
        &self.data
    }

    /// Offers a CAR file as the operator.
    pub async fn offer(&self, car: impl AsRef<Path>) -> Result<Offered, TestnetError> {
        let offer = Offer::read(car).await?;
        Ok(self.client.offer(&self.operator, &offer).await?)
    }

    /// Waits until the node proves that a provider holds `cid`.
    pub async fn until_found(&self, cid: &Cid) -> Result<Finding, TestnetError> {
        self.until(cid, |finding| !finding.is_absent()).await
    }

    /// Waits until the node proves that no provider holds `cid`.
    pub async fn until_absent(&self, cid: &Cid) -> Result<Finding, TestnetError> {
        self.until(cid, Finding::is_absent).await
    }

    /// Looks `cid` up after each round until `wanted` accepts the answer. A wrong proof ends the wait.
    pub async fn until(
        &self,
        cid: &Cid,
        wanted: impl Fn(&Finding) -> bool,
    ) -> Result<Finding, TestnetError> {
        let wait = async {
            loop {
                let finding = self.client.find(&cid.hash().to_bytes()).await?;
                if wanted(&finding) {
                    return Ok(finding);
                }
                let round = finding.first_page().verified.head.round.index;
                let stopped = || NodeError::Failed("while a lookup waited on it".into());
                self.node.round_after(round).await.ok_or_else(stopped)?;
            }
        };
        timeout(DEADLINE, wait).await.unwrap_or_else(|_| {
            let event = format!("the awaited answer for {cid} at {}", self.info().http);
            Err(TestnetError::Timeout(event, DEADLINE))
        })
    }
}
