//! Checking a whole run against its root.

use waymark_protocol::state::{
    Digest,
    postings::{self, Prefix, Subtree},
};

use super::{Node, Run, filter::FilterReader};
use crate::{error::Result, shared::Shared};

impl Run {
    /// Checks, past the caches, that the tree hashes to the root and that the filter lets every key through.
    pub(crate) fn check(&self, store: &Shared) -> Result<()> {
        let mut checker = Checker {
            run: self,
            store,
            filter: FilterReader::new(self),
            postings: 0,
        };
        checker.node(&self.top(), Prefix::ROOT, self.tree.count)?;
        if checker.postings != self.postings {
            return Err(
                (self.tree.first).damaged("starts a run of another size than the head says")
            );
        }
        Ok(())
    }
}

struct Checker<'a> {
    run: &'a Run,
    store: &'a Shared,
    filter: FilterReader<'a>,
    postings: u64,
}

impl Checker<'_> {
    /// Gives the hash of `node`, which is in the page `parent`.
    fn node(&mut self, node: &Node, prefix: Prefix, parent: u32) -> Result<Digest> {
        let (run, pages) = (self.run, &self.store.pages);
        let (page, hash) = match node {
            Node::Empty => return Ok(node.hash()),
            Node::Leaf { page, .. } => {
                let mut postings = Vec::new();
                run.leaf(self.store, *page, prefix)?
                    .append_to(&mut postings);
                let postings = postings.as_slice();
                let hash = Subtree { prefix, postings }.hash();
                if hash == node.hash() {
                    self.postings += postings.len() as u64;
                    for posting in postings {
                        self.filter.expect(pages, posting.key)?;
                    }
                }
                (*page, hash)
            }
            // Pages are written from the bottom up, so there is no cycle to follow.
            Node::Directory { page, .. } if *page >= parent => {
                return Err(run.page(parent).damaged("links to a later page"));
            }
            Node::Directory { page, .. } => {
                let id = run.page(*page);
                let top = id.decode(&pages.read(id)?)?;
                (*page, self.node(&top, prefix, *page)?)
            }
            Node::Fork { children, .. } => {
                let [left, right] = run.halves(prefix)?;
                let left = self.node(&children[0], left, parent)?;
                let right = self.node(&children[1], right, parent)?;
                (parent, postings::fork_hash(&left, &right))
            }
        };
        if hash != node.hash() {
            return Err(run.page(page).damaged("fails its hash"));
        }
        Ok(hash)
    }
}
