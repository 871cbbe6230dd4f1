//! A node, seen through its HTTP routes.

use serde_json::Value;
use tempfile::TempDir;
use waymark::{
    Client, Config, Node,
    client::{Agent, ClientError},
};
use waymark_protocol::{
    PeerId,
    identity::SigningKey,
    iil::{self, Found, HashId, Verified},
    ucan::ability::Register,
};
use waymark_testnet::publisher::{Publisher, http_client, numbered_cid};

use crate::waiting::{eventually, in_time};

pub(crate) struct Indexer {
    node: Node,
    config: Config,
    folder: TempDir,
    http: reqwest::Client,
}

impl Indexer {
    pub(crate) async fn start() -> Self {
        Self::with(|_| ()).await
    }

    pub(crate) async fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let folder = TempDir::new().unwrap();
        let mut config = Config::new(folder.path());
        config.http.set_port(0);
        (config.open, config.allow_private) = (true, true);
        adjust(&mut config);
        Self {
            node: Node::start(config.clone()).await.unwrap(),
            config,
            folder,
            http: http_client().unwrap(),
        }
    }

    /// Stops the node, runs `meanwhile`, and starts it again.
    pub(crate) async fn restart(self, meanwhile: impl FnOnce()) -> Self {
        let Self {
            node,
            config,
            folder,
            http,
        } = self;
        node.shutdown().await.unwrap();
        meanwhile();
        Self {
            node: Node::start(config.clone()).await.unwrap(),
            config,
            folder,
            http,
        }
    }

    /// Starts the node again with other settings.
    pub(crate) async fn restart_with(mut self, adjust: impl FnOnce(&mut Config)) -> Self {
        adjust(&mut self.config);
        self.restart(|| ()).await
    }

    pub(crate) fn node(&self) -> &Node {
        &self.node
    }

    pub(crate) fn http(&self) -> &reqwest::Client {
        &self.http
    }

    pub(crate) fn url(&self) -> &str {
        &self.node.info().http
    }

    pub(crate) async fn get(&self, path: &str) -> reqwest::Response {
        self.http
            .get(format!("{}{path}", self.url()))
            .send()
            .await
            .unwrap()
    }

    pub(crate) async fn json(&self, path: &str) -> Value {
        serde_json::from_slice(&self.get(path).await.bytes().await.unwrap()).unwrap()
    }

    pub(crate) async fn post(&self, path: &str, body: String) -> reqwest::Response {
        self.http
            .post(format!("{}{path}", self.url()))
            .body(body)
            .send()
            .await
            .unwrap()
    }

    /// Sends `body` as an announce, whatever it holds.
    pub(crate) async fn put_announce(&self, body: Vec<u8>) -> reqwest::Response {
        self.http
            .put(format!("{}/announce", self.url()))
            .body(body)
            .send()
            .await
            .unwrap()
    }

    /// Registers `handle` for the key made from `seed`.
    pub(crate) async fn register(
        &self,
        seed: u8,
        registration: &Register,
    ) -> Result<HashId, ClientError> {
        let agent = Agent::new(SigningKey::from_seed([seed; 32]));
        self.client().await.register(&agent, registration).await
    }

    pub(crate) fn operator(&self) -> Agent {
        let key = std::fs::read_to_string(self.folder.path().join("operator.key")).unwrap();
        Agent::new(SigningKey::from_secret_text(&key).unwrap())
    }

    pub(crate) async fn client(&self) -> Client {
        Client::connect_trusting(&self.url().parse().unwrap(), self.node.info().did.clone())
            .await
            .unwrap()
    }

    pub(crate) async fn verified(&self, path: &str) -> Verified<Found> {
        let response = self.get(path).await;
        let status = response.status();
        let verified =
            iil::verify_find(&response.bytes().await.unwrap(), &self.node.info().did).unwrap();
        assert_eq!(
            status,
            if verified.content.is_absent() {
                404
            } else {
                200
            }
        );
        verified
    }

    /// The ContextIDs that are proved to hold the numbered block, sorted.
    pub(crate) async fn contexts(&self, number: u64) -> Vec<String> {
        let found = self.until(number, |_| true).await;
        let mut contexts: Vec<_> = found
            .files
            .iter()
            .map(|file| String::from_utf8_lossy(&file.context_id).into_owned())
            .collect();
        contexts.sort();
        contexts
    }

    /// Waits for a round whose proved answer for the numbered block is `wanted`.
    pub(crate) async fn until(&self, number: u64, wanted: impl Fn(&Found) -> bool) -> Found {
        in_time(async {
            loop {
                let answer = self
                    .verified(&format!("/iil/find/{}", numbered_cid(number)))
                    .await;
                if wanted(&answer.content) {
                    return answer.content;
                }
                self.node
                    .round_after(answer.head.round.index)
                    .await
                    .unwrap();
            }
        })
        .await
    }

    pub(crate) async fn until_found(&self, number: u64) -> Found {
        self.until(number, |found| !found.is_absent()).await
    }

    /// Waits until the publisher's line in `/sync/status` is `wanted`. Some of it changes between rounds.
    pub(crate) async fn until_status(
        &self,
        publisher: PeerId,
        wanted: impl Fn(&Value) -> bool,
    ) -> Value {
        eventually(async || {
            let line = self.json("/sync/status").await[publisher.to_string()].take();
            wanted(&line).then_some(line)
        })
        .await
    }

    /// Announces the publisher's head, and waits until the node has settled it.
    pub(crate) async fn sync(&self, publisher: &Publisher) {
        publisher.announce(self.url()).await.unwrap();
        self.until_synced(publisher).await;
    }

    pub(crate) async fn until_synced(&self, publisher: &Publisher) {
        let (id, head) = (
            publisher.id().to_string(),
            publisher.announcement().head.to_string(),
        );
        in_time(async {
            loop {
                let round = self.json("/iil/status").await["finality"]["round_id"]
                    .as_u64()
                    .unwrap();
                let heads = self.json("/ipni/v1/heads").await;
                if heads
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|known| known["publisher"] == id && known["head"] == head)
                {
                    return;
                }
                self.node.round_after(round).await.unwrap();
            }
        })
        .await;
    }
}
