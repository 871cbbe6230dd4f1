//! One run of a node, over HTTP. Any request that fails is a failure of the test.

use reqwest::{Client, Response, StatusCode};
use serde::de::DeserializeOwned;
use waymark_protocol::{
    Cid,
    block::Block,
    identity::Did,
    ipni::{Advertisement, SignedHead},
    log::{Checkpoint, TreeHead},
    ucan::{self, CONTENT_TYPE, Delegation, Receipt, Request},
};

use crate::{cli::user::Running, waiting::DEADLINE};

pub(super) struct Remote {
    http: Client,
    url: String,
    pub(super) did: Did,
}

impl Remote {
    pub(super) fn of(node: &Running) -> Self {
        let http = Client::builder().no_proxy().tls_certs_only([]);
        Self {
            http: http.timeout(DEADLINE).build().unwrap(),
            url: node.url.clone(),
            did: node.did.parse().unwrap(),
        }
    }

    async fn get(&self, path: &str) -> Response {
        let request = self.http.get(format!("{}{path}", self.url));
        request.send().await.unwrap()
    }

    pub(super) async fn bytes(&self, path: &str) -> Vec<u8> {
        let response = self.get(path).await.error_for_status().unwrap();
        response.bytes().await.unwrap().into()
    }

    pub(super) async fn json<T: DeserializeOwned>(&self, path: &str) -> T {
        serde_json::from_slice(&self.bytes(path).await).unwrap()
    }

    pub(super) async fn put(&self, url: &str, file: &Block) {
        let request = self.http.put(url).body(file.bytes().to_vec());
        request.send().await.unwrap().error_for_status().unwrap();
    }

    /// The receipt, which says `ok`.
    pub(super) async fn invoke(&self, invocation: &Delegation) -> Receipt {
        let body = Request::encode(std::slice::from_ref(invocation));
        let request = self.http.post(&self.url).body(body);
        let response = request.header("content-type", CONTENT_TYPE).send().await;
        let response = response.unwrap().error_for_status().unwrap();
        let response = ucan::Response::decode(&response.bytes().await.unwrap()).unwrap();
        let receipt = response.receipt(invocation.cid()).unwrap().clone();
        assert!(receipt.verify(&self.did));
        receipt.outcome().result.as_ref().unwrap();
        receipt
    }

    pub(super) async fn finds(&self, block: &Block) -> bool {
        let status = self.get(&format!("/cid/{}", block.cid())).await.status();
        assert!(matches!(status, StatusCode::OK | StatusCode::NOT_FOUND));
        status == StatusCode::OK
    }

    pub(super) async fn checkpoint(&self) -> TreeHead {
        let checkpoint: Checkpoint = self.json("/api/v1/mth/current").await;
        checkpoint.verify(&self.did).unwrap()
    }

    pub(super) async fn chain_head(&self) -> Option<Cid> {
        let head = self.bytes("/ipni/v1/ad/head").await;
        (!head.is_empty()).then(|| SignedHead::decode(&head).unwrap().verify().unwrap().1)
    }

    pub(super) async fn advertisement_before(&self, cid: Cid) -> Option<Cid> {
        let block = Block::checked(cid, self.bytes(&format!("/ipni/v1/ad/{cid}")).await);
        let advertisement = Advertisement::decode(cid.codec(), block.unwrap().bytes());
        advertisement.unwrap().previous
    }
}
