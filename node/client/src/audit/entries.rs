//! Walking over an advertisement's entry blocks.

use std::collections::HashMap;

use waymark_protocol::{Cid, PeerId, ipni};

use super::{blocking, blocks::ChainBlocks};

/// The audit reads as many chunks of entries as a node does.
const MOST_BLOCKS: usize = 1 << 17;

pub(super) struct Entries {
    publisher: PeerId,
    unread: Vec<Cid>,
    /// Each block met, and the one that linked to it first.
    parents: HashMap<Cid, Option<Cid>>,
}

impl Entries {
    pub(super) fn new(publisher: PeerId, first: Option<Cid>) -> Self {
        Self {
            publisher,
            unread: Vec::from_iter(first),
            parents: first.map(|first| (first, None)).into_iter().collect(),
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.unread.is_empty()
    }

    /// The next block's CID and multihashes, or why it could not be read. The walk goes on after an error.
    pub(super) async fn next(
        &mut self,
        blocks: &ChainBlocks<'_>,
    ) -> Option<Result<(Cid, Vec<Vec<u8>>), String>> {
        let cid = self.unread.pop()?;
        Some(self.read(blocks, cid).await.map(|held| (cid, held)))
    }

    async fn read(&mut self, blocks: &ChainBlocks<'_>, cid: Cid) -> Result<Vec<Vec<u8>>, String> {
        let block = blocks.get(&self.publisher, &cid).await;
        let block = block.map_err(|error| error.to_string())?;
        let (links, multihashes) = blocking(move || {
            let mut multihashes = Vec::new();
            let keep = |multihash: &[u8]| multihashes.push(multihash.to_vec());
            let links = ipni::visit_entries(cid.codec(), block.bytes(), keep);
            (links, multihashes)
        })
        .await;
        for link in links.map_err(|error| format!("{cid} is malformed: {error}"))? {
            if link == ipni::NO_ENTRIES || self.parents.contains_key(&link) {
                continue;
            }
            if self.parents.len() > MOST_BLOCKS {
                return Err(format!("there are more than {MOST_BLOCKS} blocks"));
            }
            self.parents.insert(link, Some(cid));
            self.unread.push(link);
        }
        Ok(multihashes)
    }

    /// The blocks from the first to `last`.
    pub(super) fn path(&self, last: Cid) -> Vec<Cid> {
        let upward = std::iter::successors(Some(last), |cid| *self.parents.get(cid)?);
        let mut path = Vec::from_iter(upward);
        path.reverse();
        path
    }
}
