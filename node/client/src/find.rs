//! Asking who has a multihash, and checking the answer.

use cid::multibase::{self, Base};
use waymark_protocol::{
    block::codec,
    iil::{FileRecord, FindPage, Found, ServiceRecord},
};

use super::{Client, ClientError, Page};

/// The most records that a node gives on one page.
const PAGE_LIMIT: usize = 200;
/// A lookup ends after this many pages, since a node could otherwise sign pages for ever.
const MOST_PAGES: usize = 1000;
const MOST_BYTES: usize = 256 << 20;

impl Page<Found> {
    /// Each context on this page, with its provider's addresses.
    pub fn results(&self) -> impl Iterator<Item = (&FileRecord, &ServiceRecord)> {
        let found = &self.verified.content;
        found.files.iter().filter_map(|file| {
            let serves = |service: &&ServiceRecord| service.provider == file.provider;
            Some((file, found.providers.iter().find(serves)?))
        })
    }
}

/// All that a node holds on one multihash, with nothing invented or left out.
#[derive(Debug, Clone)]
pub struct Finding {
    first: Page<Found>,
    rest: Vec<Page<Found>>,
}

impl Finding {
    /// The node's answers, in order.
    pub fn pages(&self) -> impl Iterator<Item = &Page<Found>> {
        [&self.first].into_iter().chain(&self.rest)
    }

    /// The first answer, which is from the oldest round.
    pub fn first_page(&self) -> &Page<Found> {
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

    fn last_page(&self) -> &Page<Found> {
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
        while let Some(cursor) = finding.last_page().verified.content.next_cursor {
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

    async fn find_page(&self, multihash: &[u8], cursor: u64) -> Result<Page<Found>, ClientError> {
        let cid = [&[1, codec::RAW as u8], multihash].concat();
        let cid = multibase::encode(Base::Base32Lower, cid);
        let route = format!("iil/find/{cid}?limit={PAGE_LIMIT}&cursor={cursor}");
        self.ask(&route, &FindPage { multihash, cursor }).await
    }
}
