//! The signed head of a chain.

use cid::Cid;
use ipld_core::ipld::Ipld;
use libp2p_identity::{Keypair, PeerId, SigningError};

use super::dag::{self, Codec, DecodeError, once, required};
use super::{VerifyError, envelope};

/// A publisher's word on its newest advertisement. It has no time or sequence
/// number, so an old one stays valid for ever.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignedHead {
    head: Cid,
    topic: Option<String>,
    public_key: Vec<u8>,
    signature: Vec<u8>,
}

impl SignedHead {
    /// Signs `head`, with the topic that it is announced on.
    pub fn sign(key: &Keypair, head: Cid, topic: Option<&str>) -> Result<Self, SigningError> {
        Ok(Self {
            head,
            topic: topic.map(str::to_owned),
            public_key: key.public().encode_protobuf(),
            signature: key.sign(&signed_bytes(&head, topic))?,
        })
    }

    /// Reads the answer to `GET /ipni/v1/ad/head`, which is always DAG-JSON.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (mut head, mut topic, mut public_key, mut signature) = (None, None, None, None);
        dag::read(Codec::DagJson.code(), bytes, |parser| {
            parser.map(|parser, key| match key {
                "head" => once(&mut head, key, parser.link()?),
                "topic" => once(&mut topic, key, parser.text()?.into_owned()),
                "pubkey" => once(&mut public_key, key, parser.bytes()?.to_vec()),
                "sig" => once(&mut signature, key, parser.bytes()?.to_vec()),
                _ => Err(DecodeError::unexpected(key)),
            })
        })?;
        Ok(Self {
            head: required(head, "head")?,
            topic,
            public_key: required(public_key, "pubkey")?,
            signature: required(signature, "sig")?,
        })
    }

    /// Writes the form that [`SignedHead::decode`] reads.
    pub fn encode(&self) -> Vec<u8> {
        let fields = dag::map([
            ("head", Some(Ipld::Link(self.head))),
            ("topic", self.topic.clone().map(Ipld::String)),
            ("pubkey", Some(Ipld::Bytes(self.public_key.clone()))),
            ("sig", Some(Ipld::Bytes(self.signature.clone()))),
        ]);
        Codec::DagJson.encode(&fields).into_bytes()
    }

    /// Who signed, and the head that they named. Compare the first with the publisher.
    pub fn verify(&self) -> Result<(PeerId, Cid), VerifyError> {
        let signed = signed_bytes(&self.head, self.topic.as_deref());
        let signer = envelope::signer(&self.public_key, &signed, &self.signature)?;
        Ok((signer, self.head))
    }
}

fn signed_bytes(head: &Cid, topic: Option<&str>) -> Vec<u8> {
    [&head.to_bytes(), topic.unwrap_or_default().as_bytes()].concat()
}
