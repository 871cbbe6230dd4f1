//! Writing a run from a sorted stream, in constant memory.

use std::sync::Arc;

use waymark_protocol::state::postings::{self, Posting, Prefix, Subtree};

use super::{Node, Run, Source, filter::FilterWriter, leaf};
use crate::{
    error::Result,
    key::Space,
    pages::{Appender, PAGE_BYTES, Pages, encode},
    shared::Shared,
    staging::Staged,
};

/// No less than the bytes that one node takes in a directory.
const NODE_BYTES: usize = 38;

/// From this many postings on, about half a megabyte, a run's pages are one long sequence.
pub(super) const LARGE_RUN: u64 = 1 << 15;

/// A run that is written, but not yet part of a round.
pub(crate) struct StagedRun {
    pub(crate) run: Run,
    pub(crate) staged: Staged,
}

/// Writes the postings of `source`, of which there are at most `most`. `None` if there are none.
pub(crate) fn build(
    store: &Arc<Shared>,
    source: impl Source,
    most: u64,
) -> Result<Option<StagedRun>> {
    let staged = Staged::new(store)?;
    let output = |space| match most {
        LARGE_RUN.. => Appender::for_many(&store.pages, space, staged.id()),
        _ => Ok(Appender::new(space, staged.id())),
    };
    let mut builder = Builder {
        pages: &store.pages,
        source,
        window: Vec::new(),
        taken: 0,
        written: 0,
        tree: output(Space::Tree)?,
        filter: FilterWriter::new(output(Space::Filter)?, most),
    };
    let (top, _) = builder.subtree(Prefix::ROOT)?;
    if builder.written == 0 {
        return Ok(None);
    }
    let root = builder.directory(top)?.hash();
    let tree = builder.tree.finish(&store.pages)?;
    let (filter, filter_blocks) = builder.filter.finish(&store.pages)?;
    let run = Run {
        root,
        postings: builder.written,
        tree,
        filter,
        filter_blocks,
    };
    Ok(Some(StagedRun { run, staged }))
}

struct Builder<'a, S> {
    pages: &'a Pages,
    source: S,
    /// Postings read ahead. Those before `taken` are written.
    window: Vec<Posting>,
    taken: usize,
    written: u64,
    tree: Appender,
    filter: FilterWriter,
}

impl<S: Source> Builder<'_, S> {
    /// Writes everything under `prefix`. Gives its top, and how many nodes of that are in no page yet.
    fn subtree(&mut self, prefix: Prefix) -> Result<(Node, usize)> {
        let count = self.count_up_to_a_leaf(prefix)?;
        let Some([left, right]) = prefix.children().filter(|_| count > leaf::CAPACITY) else {
            return Ok((self.leaf(prefix, count)?, 1));
        };
        let mut halves = [self.subtree(left)?, self.subtree(right)?];
        while (halves[0].1 + halves[1].1 + 1) * NODE_BYTES > PAGE_BYTES {
            let larger = &mut halves[usize::from(halves[1].1 > halves[0].1)];
            *larger = (
                self.directory(std::mem::replace(&mut larger.0, Node::Empty))?,
                1,
            );
        }
        let [(left, left_nodes), (right, right_nodes)] = halves;
        let hash = postings::fork_hash(&left.hash(), &right.hash());
        Ok((
            Node::Fork {
                children: Box::new([left, right]),
                hash,
            },
            left_nodes + right_nodes + 1,
        ))
    }

    /// How many postings are under `prefix`, counting no further than one more than a leaf holds.
    fn count_up_to_a_leaf(&mut self, prefix: Prefix) -> Result<usize> {
        if self.window.len() - self.taken <= leaf::CAPACITY {
            self.window.drain(..std::mem::take(&mut self.taken));
            while self.window.len() <= leaf::CAPACITY && self.source.fill(&mut self.window)? {}
        }
        let ahead = &self.window[self.taken..];
        let last = prefix.last();
        Ok(
            ahead[..ahead.len().min(leaf::CAPACITY + 1)]
                .partition_point(|posting| *posting <= last),
        )
    }

    fn leaf(&mut self, prefix: Prefix, count: usize) -> Result<Node> {
        if count == 0 {
            return Ok(Node::Empty);
        }
        let postings = &self.window[self.taken..][..count];
        self.taken += count;
        self.written += count as u64;
        for posting in postings {
            self.filter.insert(self.pages, posting.key)?;
        }
        let page = self.tree.page(self.pages, leaf::encode(prefix, postings))?;
        Ok(Node::Leaf {
            page,
            hash: Subtree { prefix, postings }.hash(),
        })
    }

    fn directory(&mut self, top: Node) -> Result<Node> {
        let page = self.tree.page(self.pages, encode(&top))?;
        Ok(Node::Directory {
            page,
            hash: top.hash(),
        })
    }
}
