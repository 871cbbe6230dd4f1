//! An immutable sorted run of postings.
//!
//! Its prefix tree is cut into pages: leaves, which hold the postings of one
//! prefix, and directories above them. A filter answers most misses without either.

mod build;
mod check;
mod filter;
mod leaf;
mod sort;
mod stream;

use std::{ops::RangeInclusive, sync::Arc};

use serde::{Deserialize, Serialize};
use waymark_protocol::state::{
    Digest,
    postings::{Posting, Prefix, ProofWriter, Subtree},
};

use self::leaf::Leaf;
pub(crate) use self::{
    build::{StagedRun, build},
    sort::{ContextKeys, Sorter},
    stream::{Merger, RunReader, Source},
};
use crate::{directory::Node, error::Result, key::PageId, pages::Extent, shared::Shared};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) root: Digest,
    pub(crate) postings: u64,
    /// Its last page is the top directory.
    pub(crate) tree: Extent,
    pub(crate) filter: Extent,
    filter_blocks: u64,
}

impl Run {
    pub(crate) fn id(&self) -> u64 {
        self.tree.first.owner
    }

    /// Whether its pages are worth keeping as sequences.
    pub(crate) fn is_large(&self) -> bool {
        self.postings >= build::LARGE_RUN
    }

    fn page(&self, number: u32) -> PageId {
        PageId {
            number,
            ..self.tree.first
        }
    }

    fn top(&self) -> Node {
        Node::Directory {
            page: self.tree.count - 1,
            hash: self.root,
        }
    }

    fn directory(&self, store: &Shared, page: u32) -> Result<Arc<Node>> {
        let id = self.page(page);
        store.directories.get(id, || {
            let bytes = store.pages.read(id)?;
            Ok((id.decode(&bytes)?, bytes.len() * 3 / 2))
        })
    }

    fn leaf(&self, store: &Shared, page: u32, prefix: Prefix) -> Result<Leaf> {
        let id = self.page(page);
        Leaf::read(id, store.pages.read(id)?, prefix)
    }

    fn halves(&self, prefix: Prefix) -> Result<[Prefix; 2]> {
        prefix
            .children()
            .ok_or_else(|| self.tree.first.damaged("starts a tree that is too deep"))
    }

    /// The context numbers of the first `limit` postings in `range`, which is all of one key.
    pub(crate) fn contexts(
        &self,
        store: &Shared,
        range: &RangeInclusive<Posting>,
        limit: usize,
    ) -> Result<Vec<u64>> {
        let mut contexts = Vec::new();
        if filter::may_hold(store, self, range.start().key)? {
            self.visit_leaves(store, &self.top(), Prefix::ROOT, range, &mut |leaf| {
                let wanted = limit - contexts.len();
                contexts.extend(
                    leaf.within(range)
                        .take(wanted)
                        .map(|posting| posting.context),
                );
                contexts.len() < limit
            })?;
        }
        Ok(contexts)
    }

    /// Up to `count` postings from the start of the run. Keys are hashes, so this is a fair sample.
    pub(crate) fn sample(&self, store: &Shared, count: usize) -> Result<Vec<Posting>> {
        let mut sample = Vec::new();
        let all = Prefix::ROOT.first()..=Prefix::ROOT.last();
        self.visit_leaves(store, &self.top(), Prefix::ROOT, &all, &mut |leaf| {
            leaf.append_to(&mut sample);
            sample.len() < count
        })?;
        sample.truncate(count);
        Ok(sample)
    }

    /// Gives `visit` the leaves that overlap `range`, in order, while it asks for more.
    fn visit_leaves(
        &self,
        store: &Shared,
        node: &Node,
        prefix: Prefix,
        range: &RangeInclusive<Posting>,
        visit: &mut impl FnMut(Leaf) -> bool,
    ) -> Result<bool> {
        // A lookup's way down is a coin toss at each fork, so it is taken without a branch.
        let (mut node, mut prefix, key) = (node, prefix, range.start().key);
        while let Node::Fork { children, .. } = node
            && let Some((half, right)) = prefix.toward(key).filter(|_| key == range.end().key)
        {
            (node, prefix) = (&children[usize::from(right)], half);
        }
        match node {
            _ if !prefix.overlaps(range) => Ok(true),
            Node::Empty => Ok(true),
            Node::Leaf { page, .. } => Ok(visit(self.leaf(store, *page, prefix)?)),
            Node::Directory { page, .. } => {
                self.visit_leaves(store, &*self.directory(store, *page)?, prefix, range, visit)
            }
            Node::Fork { children, .. } => {
                let [left, right] = self.halves(prefix)?;
                Ok(self.visit_leaves(store, &children[0], left, range, visit)?
                    && self.visit_leaves(store, &children[1], right, range, visit)?)
            }
        }
    }

    /// Adds this run's part of the proof of `range`.
    pub(crate) fn prove(
        &self,
        store: &Shared,
        range: &RangeInclusive<Posting>,
        proof: &mut ProofWriter,
    ) -> Result<()> {
        self.prove_node(store, &self.top(), Prefix::ROOT, range, proof)
    }

    fn prove_node(
        &self,
        store: &Shared,
        node: &Node,
        prefix: Prefix,
        range: &RangeInclusive<Posting>,
        proof: &mut ProofWriter,
    ) -> Result<()> {
        match node {
            Node::Empty => proof.subtree(
                Subtree {
                    prefix,
                    postings: &[],
                },
                range,
            ),
            _ if !prefix.overlaps(range) => proof.closed(&node.hash()),
            Node::Leaf { page, .. } => {
                let mut postings = Vec::new();
                self.leaf(store, *page, prefix)?.append_to(&mut postings);
                proof.subtree(
                    Subtree {
                        prefix,
                        postings: &postings,
                    },
                    range,
                );
            }
            Node::Directory { page, .. } => {
                self.prove_node(store, &*self.directory(store, *page)?, prefix, range, proof)?;
            }
            Node::Fork { children, .. } => {
                proof.fork();
                for (child, prefix) in children.iter().zip(self.halves(prefix)?) {
                    self.prove_node(store, child, prefix, range, proof)?;
                }
            }
        }
        Ok(())
    }
}
