//! Execution receipts: a node's signature over a request, its policy and the result.

use libp2p_identity::PeerId;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::{
    Header, Jws, JwsError, Request, jws::base64url, message::nonce_text, open, public_key,
};
use crate::identity::{Did, SigningKey};

const KIND: &str = "aiip-receipt+json";

/// The rules under which a node acts. It holds no floats, and no integers past 2^53 - 1.
pub type Policy = Map<String, Value>;

/// Why a receipt was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the variants")]
pub enum ReceiptError {
    #[error("the receipt is refused: {0}")]
    Jws(#[from] JwsError),
    #[error("the receipt is signed by {0}, which is another node")]
    WrongSigner(Did),
    #[error("the receipt is for another request")]
    WrongRequest,
    #[error("the request is not signed by the sender that the receipt names")]
    WrongSender,
    #[error("the receipt is for another result")]
    WrongResult,
}

/// What a node signs about one invocation.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// A UUID that follows from the request.
    pub txid: String,
    /// When the node answered, in milliseconds since 1970.
    pub ts: u64,
    /// What was asked.
    pub request: Invoked,
    /// The rules that the node says it applied.
    pub policy: Policy,
    /// What was answered.
    pub result: Outcome,
}

/// A request, as a receipt names it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Invoked {
    /// What it invoked.
    pub uri: String,
    /// Who signed it.
    pub from: PeerId,
    nonce: String,
    #[serde(with = "base64url")]
    commitment: Vec<u8>,
}

impl Invoked {
    /// Describes an `envelope` that [`open`] accepted from `from`.
    pub fn new(envelope: &[u8], header: &Header, from: PeerId, uri: String) -> Self {
        Self {
            uri,
            from,
            nonce: nonce_text(header.nonce),
            commitment: Sha256::digest(envelope).to_vec(),
        }
    }

    /// The start of the commitment, as a UUID of version 8.
    fn txid(&self) -> String {
        let mut id = [0; 16];
        id.iter_mut()
            .zip(&self.commitment)
            .for_each(|(to, from)| *to = *from);
        (id[6], id[8]) = (id[6] & 0x0f | 0x80, id[8] & 0x3f | 0x80);
        let groups = [0..4, 4..6, 6..8, 8..10, 10..16];
        groups.map(|group| hex::encode(&id[group])).join("-")
    }
}

/// A result, as a receipt names it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// As in HTTP.
    pub status: u16,
    #[serde(with = "base64url")]
    data_commitment: Vec<u8>,
}

impl Receipt {
    /// The receipt for answering `request` with `status` and `body`.
    pub fn new(request: Invoked, policy: Policy, status: u16, body: &[u8], now_ms: u64) -> Self {
        Self {
            txid: request.txid(),
            ts: now_ms,
            request,
            policy,
            result: Outcome {
                status,
                data_commitment: Sha256::digest(body).to_vec(),
            },
        }
    }

    /// Signs it as the node.
    pub fn sign(&self, key: &SigningKey) -> Jws {
        Jws::sign(key, KIND, self)
    }
}

/// A receipt, with the bytes that it commits to. Its JSON is what a client saves.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exchange {
    /// The node's receipt.
    pub receipt: Jws,
    /// The request's whole envelope.
    #[serde(with = "base64url")]
    pub request: Vec<u8>,
    /// The response's body.
    #[serde(with = "base64url")]
    pub body: Vec<u8>,
}

impl Exchange {
    /// Puts the parts together, unchecked.
    pub fn new(receipt: Jws, request: Vec<u8>, body: Vec<u8>) -> Self {
        Self {
            receipt,
            request,
            body,
        }
    }

    /// Checks that `node` signed for this request and this body, and that the sender signed the request.
    pub fn verify(&self, node: &Did) -> Result<Receipt, ReceiptError> {
        let (signer, receipt): (_, Receipt) = self.receipt.open(KIND)?;
        if signer != *node {
            return Err(ReceiptError::WrongSigner(signer));
        }
        let from = receipt.request.from;
        let header = (self.request.first_chunk()).and_then(|head| Header::parse(head).ok());
        let header = header.ok_or(ReceiptError::WrongRequest)?;
        let uri = receipt.request.uri.clone();
        let invoked = Invoked::new(&self.request, &header, from, uri);
        if invoked != receipt.request || invoked.txid() != receipt.txid {
            return Err(ReceiptError::WrongRequest);
        }
        let opened =
            public_key(&from).and_then(|key| open(&self.request, &key, header.timestamp_ms).ok());
        let (_, payload) = opened.ok_or(ReceiptError::WrongSender)?;
        if !serde_json::from_slice(payload).is_ok_and(|asked: Request| asked.uri == invoked.uri) {
            return Err(ReceiptError::WrongRequest);
        }
        if Sha256::digest(&self.body)[..] != receipt.result.data_commitment {
            return Err(ReceiptError::WrongResult);
        }
        Ok(receipt)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{super::seal, *};

    fn key(seed: u8) -> SigningKey {
        SigningKey::from_seed([seed; 32])
    }

    fn request(nonce: u64) -> Vec<u8> {
        let payload = br#"{"uri": "aiip://a/b"}"#;
        seal(&key(2).libp2p_keypair(), 1, nonce, 5, payload).unwrap()
    }

    fn exchange(change: impl FnOnce(&mut Receipt)) -> Exchange {
        let request = request(7);
        let header = Header::parse(request.first_chunk().unwrap()).unwrap();
        let invoked = Invoked::new(&request, &header, key(2).peer_id(), "aiip://a/b".into());
        let mut receipt = Receipt::new(invoked, Policy::new(), 200, b"1", 6);
        change(&mut receipt);
        Exchange::new(receipt.sign(&key(1)), request, b"1".into())
    }

    #[test]
    fn a_receipt_holds_only_for_its_node_request_and_result() {
        use ReceiptError::*;
        let (good, node) = (exchange(|_| {}), key(1).did().clone());
        assert_eq!(good.verify(&node).unwrap().result.status, 200);
        assert_eq!(good.verify(key(3).did()), Err(WrongSigner(node.clone())));

        let with = |request, body: &[u8]| Exchange::new(good.receipt.clone(), request, body.into());
        let spliced = |part: &str, from: super::Jws| {
            let mut saved = json!(good);
            saved["receipt"][part] = json!(from)[part].take();
            serde_json::from_value(saved).unwrap()
        };
        let lax = exchange(|it| drop(it.policy.insert("open".into(), true.into())));
        let other_kind = super::Jws::sign(&key(1), "other", &1);
        for (bad, error) in [
            (with(request(8), b"1"), WrongRequest),
            (with(Vec::new(), b"1"), WrongRequest),
            (with(request(7), b"2"), WrongResult),
            (exchange(|it| it.request.uri += "c"), WrongRequest),
            (exchange(|it| it.txid.clear()), WrongRequest),
            (
                exchange(|it| it.request.from = key(3).peer_id()),
                WrongSender,
            ),
            (spliced("payload", lax.receipt), JwsError::Signature.into()),
            (
                spliced("protected", other_kind),
                JwsError::Header(KIND).into(),
            ),
        ] {
            assert_eq!(bad.verify(&node), Err(error));
        }
    }
}
