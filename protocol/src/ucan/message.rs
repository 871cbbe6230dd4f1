//! ucanto's transport: a CAR whose root lists invocations, or the receipts for them.

use super::{
    Blocks, Delegation, FormatError, Map, Receipt, Token,
    blocks::read_car,
    fields::{self, Field, list, map, optional, required},
};
use crate::{Cid, Ipld, block::Block, car};

/// The media type of requests and responses. Clients compare it as a whole string.
pub const CONTENT_TYPE: &str = "application/vnd.ipld.car";

const MESSAGE_KEY: &str = "ucanto/message@7.0.0";
/// Each invocation has a budget of work, so this bounds the work of a request.
const MAX_INVOCATIONS: usize = 64;

/// A batch of invocations, none of them authorized yet.
#[derive(Debug, Clone)]
pub struct Request {
    /// The invocations, each once, in the order given.
    pub invocations: Vec<Token>,
    /// Every block in the request, proofs and attachments included.
    pub blocks: Blocks,
}

impl Request {
    /// Writes the body of a request.
    pub fn encode(invocations: &[Delegation]) -> Vec<u8> {
        let execute = list(invocations.iter().map(|invocation| *invocation.cid()));
        let blocks = invocations
            .iter()
            .flat_map(|invocation| invocation.blocks().iter());
        encode("execute", execute, blocks)
    }

    /// Reads the body of a request.
    pub fn decode(bytes: &[u8]) -> Result<Self, FormatError> {
        let (message, blocks) = decode(bytes)?;
        let execute: Vec<Cid> = optional(&message, "execute")?.unwrap_or_default();
        check_count(execute.len())?;
        let mut invocations: Vec<Token> = Vec::new();
        for cid in &execute {
            if invocations.iter().all(|earlier| earlier.cid() != cid) {
                invocations.push(Token::decode(blocks.require(cid)?)?);
            }
        }
        Ok(Self {
            invocations,
            blocks,
        })
    }
}

/// The receipts for a request, none of them verified yet.
#[derive(Debug, Clone)]
pub struct Response {
    receipts: Vec<Receipt>,
}

impl Response {
    /// Writes the body of a response.
    pub fn encode(receipts: &[Receipt]) -> Vec<u8> {
        let entry = |receipt: &Receipt| {
            (
                receipt.outcome().ran.to_string(),
                (*receipt.block().cid()).into(),
            )
        };
        let report = Ipld::Map(receipts.iter().map(entry).collect());
        encode("report", report, receipts.iter().map(Receipt::block))
    }

    /// Reads the body of a response.
    pub fn decode(bytes: &[u8]) -> Result<Self, FormatError> {
        let (message, blocks) = decode(bytes)?;
        let report: Option<&Map> = optional(&message, "report")?;
        check_count(report.map_or(0, Map::len))?;
        let mut receipts = Vec::new();
        for link in report.into_iter().flat_map(Map::values) {
            let cid = Cid::read(link).ok_or(FormatError::Field {
                name: "report",
                expected: "a map of links",
            })?;
            receipts.push(Receipt::decode(blocks.require(&cid)?)?);
        }
        Ok(Self { receipts })
    }

    /// The receipt whose signed outcome names `invocation`.
    pub fn receipt(&self, invocation: &Cid) -> Option<&Receipt> {
        self.receipts
            .iter()
            .find(|receipt| receipt.outcome().ran == *invocation)
    }
}

fn check_count(invocations: usize) -> Result<(), FormatError> {
    if invocations > MAX_INVOCATIONS {
        return Err(FormatError::Limit {
            what: "invocations in a message",
            limit: MAX_INVOCATIONS,
        });
    }
    Ok(())
}

fn encode<'a>(key: &str, links: Ipld, blocks: impl Iterator<Item = &'a Block>) -> Vec<u8> {
    let root = fields::block_of_links(&map([(MESSAGE_KEY, map([(key, links)]).into())]));
    let blocks: Blocks = blocks.cloned().collect();
    car::encode(&[*root.cid()], blocks.iter().chain([&root]))
}

fn decode(bytes: &[u8]) -> Result<(Map, Blocks), FormatError> {
    let archive = read_car(bytes)?;
    let root = archive
        .roots
        .first()
        .ok_or(FormatError::Expected("a CAR whose root is a message"))?;
    let blocks: Blocks = archive.blocks.into_iter().collect();
    let root = fields::decode(blocks.require(root)?.bytes())?;
    Ok((required::<&Map>(&root, MESSAGE_KEY)?.clone(), blocks))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        block::codec,
        identity::SigningKey,
        ucan::{Capability, Draft, Outcome},
    };

    fn invocation() -> Delegation {
        let key = SigningKey::from_seed([1; 32]);
        let draft = Draft::new(key.did().clone(), Capability::new(key.did(), "a/b"), None);
        let attachments = vec![Block::new(codec::RAW, b"attached".to_vec())];
        Draft {
            attachments,
            ..draft
        }
        .sign(&key)
        .unwrap()
    }

    #[test]
    fn a_repeated_invocation_is_read_once_with_its_attachment() {
        let sent = invocation();
        let request =
            Request::decode(&Request::encode(&vec![sent.clone(); MAX_INVOCATIONS])).unwrap();
        assert_eq!(request.invocations, [sent.token().clone()]);
        assert!(
            sent.blocks()
                .iter()
                .all(|block| request.blocks.get(block.cid()) == Some(block))
        );
    }

    #[test]
    fn incomplete_and_oversized_requests_are_refused() {
        let sent = invocation();
        let refusal = |bytes: Vec<u8>| Request::decode(&bytes).unwrap_err();
        let crowded = Request::encode(&vec![sent.clone(); MAX_INVOCATIONS + 1]);
        assert!(matches!(refusal(crowded), FormatError::Limit { .. }));
        let absent = encode("execute", list([*sent.cid()]), std::iter::empty());
        assert!(matches!(refusal(absent), FormatError::MissingBlock(_)));
        assert!(matches!(
            refusal(sent.to_archive()),
            FormatError::Field {
                name: MESSAGE_KEY,
                ..
            }
        ));
        assert!(matches!(refusal(b"text".to_vec()), FormatError::Car(_)));
    }

    #[test]
    fn only_blocks_that_might_be_decoded_count_towards_the_size_limit() {
        for (codec, byte, accepted) in [
            (codec::DAG_CBOR, 0x80, false),
            (codec::RAW, b'e', false),
            (codec::RAW, 0x81, true),
            (codec::CAR_INDEX, 0x81, true),
        ] {
            let halves = [0, 1]
                .map(|more| Block::new(codec, vec![byte; fields::MAX_DECODED_BYTES / 2 + more]));
            let request = encode("execute", Ipld::List(Vec::new()), halves.iter());
            assert_eq!(Request::decode(&request).is_ok(), accepted);
        }
    }

    #[test]
    fn a_receipt_answers_only_the_invocation_that_it_names() {
        let key = SigningKey::from_seed([2; 32]);
        let (ran, other) = (*invocation().cid(), Cid::default());
        let outcome = Outcome {
            ran,
            issuer: key.did().clone(),
            result: Ok(Ipld::Null),
        };
        let receipt = Receipt::sign(&outcome, &key).unwrap();
        let honest = Response::decode(&Response::encode(std::slice::from_ref(&receipt))).unwrap();
        assert_eq!(honest.receipt(&ran), Some(&receipt));

        let report = map([(&other.to_string(), (*receipt.block().cid()).into())]);
        let misfiled = encode("report", report.into(), std::iter::once(receipt.block()));
        assert_eq!(Response::decode(&misfiled).unwrap().receipt(&other), None);
    }
}
