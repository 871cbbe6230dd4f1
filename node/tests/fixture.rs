//! A node, and a client of it that is built on the protocol crate alone.

use std::{fs, path::PathBuf};

use base64::{Engine, engine::general_purpose::STANDARD};
use reqwest::{Client, Response, StatusCode};
use serde_json::Value;
use tempfile::TempDir;
use waymark::{Config, Node};
use waymark_protocol::{
    Cid, Ipld,
    block::Block,
    claim::{Location, Range},
    identity::{Did, SigningKey},
    ipni::{Advertisement, SignedHead},
    ucan::{
        self, Ability, CONTENT_TYPE, Capability, Delegation, Draft, Failure, Receipt, Request,
        ability::{Offer, Retract, StoreAdd, StoreRemove},
    },
};

use crate::content::Content;

pub(crate) type Verdict = Result<Ipld, Failure>;

pub(crate) fn key(seed: u8) -> SigningKey {
    SigningKey::from_seed([seed; 32])
}

/// A field of an `ok` value.
pub(crate) fn field<T: TryFrom<Ipld, Error: std::fmt::Debug>>(value: &Ipld, name: &str) -> T {
    value
        .get(name)
        .unwrap()
        .unwrap()
        .clone()
        .try_into()
        .unwrap()
}

/// Asserts that the error is called `name`, and gives its message.
#[track_caller]
pub(crate) fn refused(verdict: Verdict, name: &str) -> String {
    let failure = verdict.unwrap_err();
    assert_eq!(failure.name, name, "{failure}");
    failure.message
}

pub(crate) fn grant(from: &SigningKey, to: &SigningKey, with: &Did, can: &str) -> Delegation {
    let draft = Draft::new(to.did().clone(), Capability::new(with, can), None);
    draft.sign(from).unwrap()
}

pub(crate) fn location(content: &Cid, urls: &[&str], range: Option<Range>) -> Block {
    let location = Location {
        content: *content,
        locations: urls.iter().map(|url| url.to_string()).collect(),
        range,
    };
    let issuer = key(99);
    let draft = Draft::new(issuer.did().clone(), location.on(issuer.did()), None);
    draft.sign(&issuer).unwrap().token().block().clone()
}

pub(crate) struct Rig {
    node: Node,
    config: Config,
    pub(crate) http: Client,
    folder: TempDir,
}

impl Rig {
    /// A node that admits everyone, and reads from loopback.
    pub(crate) async fn open() -> Self {
        Self::with(|_| {}).await
    }

    pub(crate) async fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut config = Config::new(folder.path());
        config.http.set_port(0);
        (config.open, config.allow_private) = (true, true);
        adjust(&mut config);
        let http = Client::builder().no_proxy().tls_certs_only([]);
        Self {
            node: Node::start(config.clone()).await.unwrap(),
            config,
            http: http.pool_max_idle_per_host(0).build().unwrap(),
            folder,
        }
    }

    pub(crate) async fn restart(self) -> Self {
        self.node.shutdown().await.unwrap();
        let node = Node::start(self.config.clone()).await.unwrap();
        Self { node, ..self }
    }

    /// Stops the node, and gives its settings and its folder.
    pub(crate) async fn stop(self) -> (Config, TempDir) {
        self.node.shutdown().await.unwrap();
        (self.config, self.folder)
    }

    pub(crate) async fn restart_with(mut self, adjust: impl FnOnce(&mut Config)) -> Self {
        adjust(&mut self.config);
        self.restart().await
    }

    pub(crate) fn node(&self) -> &Node {
        &self.node
    }

    pub(crate) fn did(&self) -> &Did {
        &self.node.info().did
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.node.info().http)
    }

    pub(crate) async fn client(&self) -> waymark::Client {
        let address = self.url("").parse().unwrap();
        waymark::Client::connect(&address).await.unwrap()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn key_in(&self, file: &str) -> SigningKey {
        let text = fs::read_to_string(self.path(file)).unwrap();
        SigningKey::from_secret_text(text.trim()).unwrap()
    }

    pub(crate) fn has_file(&self, cid: &Cid) -> bool {
        self.path(&format!("uploads/{cid}")).exists()
    }

    /// An invocation that is no repeat of any other.
    pub(crate) fn draft(&self, with: &Did, ability: &impl Ability) -> Draft {
        Draft {
            nonce: Some(rand::random::<u64>().to_string()),
            ..Draft::new(self.did().clone(), ability.on(with), None)
        }
    }

    /// The receipt for the invocation `ran` in `request`, with its signature checked.
    pub(crate) async fn post(&self, request: Vec<u8>, ran: &Cid) -> Receipt {
        let post = self
            .http
            .post(self.url("/"))
            .header("content-type", CONTENT_TYPE);
        let response = post.body(request).send().await.unwrap();
        assert_eq!(response.status(), StatusCode::OK);
        let response = ucan::Response::decode(&response.bytes().await.unwrap()).unwrap();
        let receipt = response.receipt(ran).unwrap().clone();
        assert!(receipt.verify(&Did::from_peer_id(&self.node.info().peer_id).unwrap()));
        receipt
    }

    pub(crate) async fn send(&self, invocation: &Delegation) -> Receipt {
        let request = Request::encode(std::slice::from_ref(invocation));
        self.post(request, invocation.cid()).await
    }

    pub(crate) async fn run(&self, issuer: &SigningKey, draft: Draft) -> Verdict {
        let receipt = self.send(&draft.sign(issuer).unwrap()).await;
        receipt.outcome().result.clone()
    }

    pub(crate) async fn invoke(&self, space: &SigningKey, ability: impl Ability) -> Verdict {
        self.run(space, self.draft(space.did(), &ability)).await
    }

    pub(crate) fn offer_draft(&self, space: &Did, claim: &Block, attached: &[&Block]) -> Draft {
        let inclusion = *claim.cid();
        Draft {
            attachments: attached.iter().copied().cloned().collect(),
            ..self.draft(space, &Offer { inclusion })
        }
    }

    /// An offer with its claim, index and CAR attached.
    pub(crate) fn whole_offer(&self, space: &Did, content: &Content) -> Draft {
        let claim = content.claim();
        self.offer_draft(space, &claim, &[&claim, &content.index, &content.car])
    }

    pub(crate) async fn offer(&self, space: &SigningKey, content: &Content) -> Verdict {
        self.run(space, self.whole_offer(space.did(), content))
            .await
    }

    /// Offers with the claim, the index and `more` attached.
    pub(crate) async fn offer_with(
        &self,
        space: &SigningKey,
        content: &Content,
        more: &[&Block],
    ) -> Verdict {
        let claim = content.claim();
        let attached = [&[&claim, &content.index], more].concat();
        self.run(space, self.offer_draft(space.did(), &claim, &attached))
            .await
    }

    pub(crate) async fn retract(&self, space: &SigningKey, content: Cid) -> Verdict {
        self.invoke(space, Retract { content }).await
    }

    pub(crate) async fn add(&self, space: &SigningKey, file: &Block) -> Verdict {
        let (link, size) = (*file.cid(), file.bytes().len() as u64);
        self.invoke(space, StoreAdd { link, size }).await
    }

    pub(crate) async fn remove(&self, space: &SigningKey, link: Cid) -> Verdict {
        self.invoke(space, StoreRemove { link }).await
    }

    pub(crate) async fn put(&self, url: &str, body: impl Into<reqwest::Body>) -> StatusCode {
        self.http.put(url).body(body).send().await.unwrap().status()
    }

    pub(crate) async fn upload(&self, space: &SigningKey, file: &Block) {
        let added = self.add(space, file).await.unwrap();
        if field::<String>(&added, "status") == "upload" {
            let url: String = field(&added, "url");
            assert_eq!(self.put(&url, file.bytes().to_vec()).await, StatusCode::OK);
        }
    }

    pub(crate) async fn get(&self, path: &str) -> Response {
        self.http.get(self.url(path)).send().await.unwrap()
    }

    pub(crate) async fn bytes(&self, path: &str) -> Vec<u8> {
        let response = self.get(path).await.error_for_status().unwrap();
        response.bytes().await.unwrap().into()
    }

    pub(crate) async fn json(&self, path: &str) -> Value {
        serde_json::from_slice(&self.bytes(path).await).unwrap()
    }

    pub(crate) async fn head(&self) -> Option<Cid> {
        let head = self.bytes("/ipni/v1/ad/head").await;
        (!head.is_empty()).then(|| SignedHead::decode(&head).unwrap().verify().unwrap().1)
    }

    /// The node's advertisements, from the newest back, without those that name no context.
    pub(crate) async fn chain(&self) -> Vec<(Cid, Advertisement)> {
        let (mut chain, mut next) = (Vec::new(), self.head().await);
        while let Some(cid) = next {
            let bytes = self.bytes(&format!("/ipni/v1/ad/{cid}")).await;
            let advertisement = Advertisement::decode(cid.codec(), &bytes).unwrap();
            next = advertisement.clone().verify().unwrap().previous();
            if !advertisement.context_id.is_empty() {
                chain.push((cid, advertisement));
            }
        }
        chain
    }

    /// The metadata of the first context in which a lookup finds `block`.
    pub(crate) async fn metadata(&self, block: &Block) -> Option<Vec<u8>> {
        let response = self.get(&format!("/cid/{}", block.cid())).await;
        if response.status() == StatusCode::NOT_FOUND {
            return None;
        }
        let found: Value = serde_json::from_slice(&response.bytes().await.unwrap()).unwrap();
        let metadata = &found["MultihashResults"][0]["ProviderResults"][0]["Metadata"];
        Some(STANDARD.decode(metadata.as_str().unwrap()).unwrap())
    }

    pub(crate) async fn raw(&self, block: &Block) -> Response {
        self.get(&format!("/ipfs/{}?format=raw", block.cid())).await
    }

    /// Asserts that each block is found with `claim` as its metadata, and is served.
    pub(crate) async fn assert_offered(&self, blocks: &[Block], claim: &Block) {
        for block in blocks {
            assert_eq!(self.metadata(block).await.as_deref(), Some(claim.bytes()));
            assert_eq!(self.raw(block).await.bytes().await.unwrap(), block.bytes());
        }
    }

    pub(crate) async fn assert_absent(&self, blocks: &[Block]) {
        for block in blocks {
            assert_eq!(self.metadata(block).await, None);
            assert_eq!(self.raw(block).await.status(), StatusCode::NOT_FOUND);
        }
    }
}
