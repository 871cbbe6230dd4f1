//! Asking who has a multihash, and checking the answer.

use cid::multibase::{self, Base};
use serde::{Deserialize, de::IgnoredAny};
use waymark_protocol::{
    block::codec,
    identity::Did,
    iil::{self, FileRecord, Found, ServiceRecord, VerifiedFind},
};

use super::{Client, ClientError, transport::Reply};

/// The most that a node gives.
const PAGE_LIMIT: usize = 200;
/// A node could otherwise sign pages for ever.
const MOST_PAGES: usize = 1000;
const MOST_BYTES: usize = 256 << 20;

/// One answer of a node, verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Page {
    /// The JSON as it came, which [`Page::verify`] can check again.
    pub answer: Vec<u8>,
    /// What it proves.
    pub verified: VerifiedFind,
}

impl Page {
    /// Checks an answer that was saved, against the `did:key` of its node. It needs no network.
    pub fn verify(answer: Vec<u8>, node: &Did) -> Result<Self, ClientError> {
        let reason = match iil::verify_find(&answer, node) {
            Err(error) => error.to_string(),
            Ok(verified) if pair_up(&verified.found).count() < verified.found.files.len() => {
                "a provider's record is filed under another provider".into()
            }
            Ok(verified) => return Ok(Self { answer, verified }),
        };
        Err(ClientError::WrongProof { reason, answer })
    }

    /// Each context on this page, with its provider's addresses.
    pub fn results(&self) -> impl Iterator<Item = (&FileRecord, &ServiceRecord)> {
        pair_up(&self.verified.found)
    }
}

fn pair_up(found: &Found) -> impl Iterator<Item = (&FileRecord, &ServiceRecord)> {
    found.files.iter().filter_map(|file| {
        let serves = |service: &&ServiceRecord| service.provider == file.provider;
        Some((file, found.providers.iter().find(serves)?))
    })
}

/// All that a node holds on one multihash, with nothing invented or left out.
#[derive(Debug, Clone)]
pub struct Finding {
    first: Page,
    rest: Vec<Page>,
}

impl Finding {
    /// The node's answers, in order.
    pub fn pages(&self) -> impl Iterator<Item = &Page> {
        [&self.first].into_iter().chain(&self.rest)
    }

    /// The first answer, which is from the oldest round.
    pub fn first_page(&self) -> &Page {
        &self.first
    }

    /// Each context that holds the multihash, with its provider's addresses.
    pub fn results(&self) -> impl Iterator<Item = (&FileRecord, &ServiceRecord)> {
        self.pages().flat_map(Page::results)
    }

    /// Whether the node proved that no provider it knows of holds the multihash.
    pub fn is_absent(&self) -> bool {
        self.results().next().is_none()
    }

    fn last_page(&self) -> &Page {
        self.rest.last().unwrap_or(&self.first)
    }
}

impl Client {
    /// Looks a binary multihash up, and follows the answer to its last page.
    pub async fn find(&self, multihash: &[u8]) -> Result<Finding, ClientError> {
        let first = self.find_page(multihash, 0).await?;
        let mut bytes = first.answer.len();
        let rest = Vec::new();
        let mut finding = Finding { first, rest };
        while let Some(cursor) = finding.last_page().verified.found.next_cursor {
            if finding.rest.len() + 1 >= MOST_PAGES || bytes > MOST_BYTES {
                return Err(ClientError::Reply(format!(
                    "it runs past {MOST_PAGES} pages or {MOST_BYTES} bytes"
                )));
            }
            let page = self.find_page(multihash, cursor).await?;
            // An older round could hide what was added since.
            if page.verified.head.round.index < finding.last_page().verified.head.round.index {
                let reason = "a page is from an older round than the one before it";
                return Err(ClientError::wrong_proof(reason, page.answer));
            }
            bytes += page.answer.len();
            finding.rest.push(page);
        }
        Ok(finding)
    }

    async fn find_page(&self, multihash: &[u8], cursor: u64) -> Result<Page, ClientError> {
        let cid = [&[1, codec::RAW as u8], multihash].concat();
        let cid = multibase::encode(Base::Base32Lower, cid);
        let route = format!("iil/find/{cid}?limit={PAGE_LIMIT}&cursor={cursor}");
        let reply = self.transport.get(&route).await?;
        check(reply, &self.key, multihash, cursor)
    }
}

fn check(reply: Reply, node: &Did, multihash: &[u8], cursor: u64) -> Result<Page, ClientError> {
    let answer = match reply.status {
        404 if carries_proof(&reply.body) => reply.body,
        _ => reply.success()?,
    };
    let page = Page::verify(answer, node)?;
    let reason = match &page.verified.found {
        found if found.multihash != multihash => "the answer is about another multihash",
        found if found.cursor != cursor => "the answer is another page than the one asked for",
        _ => return Ok(page),
    };
    Err(ClientError::wrong_proof(reason, page.answer))
}

/// Tells a claim of absence from the 404 of a proxy or of a wrong URL.
fn carries_proof(body: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Proof {
        checkpoint: Option<IgnoredAny>,
        completeness: Option<IgnoredAny>,
    }
    serde_json::from_slice(body)
        .is_ok_and(|proof: Proof| proof.checkpoint.is_some() || proof.completeness.is_some())
}
