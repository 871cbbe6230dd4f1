//! Sorted streams of postings: reading a run, and merging streams.

use std::{collections::VecDeque, sync::Arc};

use waymark_protocol::state::postings::{Posting, Prefix};

use super::{Node, Run, leaf::Leaf};
use crate::{error::Result, key::PageId, shared::Shared};

/// How many pages a reader asks a shared backend for at once.
const READ_AHEAD: u32 = 128;

/// Distinct postings in order, a batch at a time.
pub(crate) trait Source {
    /// Appends the next batch, which may be empty. `false` once there are no more.
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool>;
}

/// Reads a whole run, past the caches.
pub(crate) struct RunReader<'a> {
    store: &'a Arc<Shared>,
    run: &'a Run,
    /// The subtrees still to read, the next one last.
    pending: Vec<(Node, Prefix)>,
    /// The pages after the last leaf that was read. Leaves are stored in order.
    ahead: VecDeque<(PageId, Vec<u8>)>,
}

impl<'a> RunReader<'a> {
    pub(crate) fn new(store: &'a Arc<Shared>, run: &'a Run) -> Self {
        Self {
            store,
            run,
            pending: vec![(run.top(), Prefix::ROOT)],
            ahead: VecDeque::new(),
        }
    }

    fn leaf(&mut self, page: u32, prefix: Prefix) -> Result<Leaf> {
        let (id, pages) = (self.run.page(page), &self.store.pages);
        while self.ahead.front().is_some_and(|(first, _)| *first < id) {
            self.ahead.pop_front();
        }
        if self.ahead.is_empty() && pages.is_shared() {
            let left = self.run.tree.count.saturating_sub(page);
            let ids = Vec::from_iter(id.extent(left.min(READ_AHEAD)).pages());
            let read = pages.read_many(&ids)?;
            self.ahead.extend(ids.into_iter().zip(read));
        }
        match self.ahead.pop_front_if(|(first, _)| *first == id) {
            Some((_, bytes)) => Leaf::read(id, bytes, prefix),
            None => self.run.leaf(self.store, page, prefix),
        }
    }
}

impl Source for RunReader<'_> {
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool> {
        while let Some((node, prefix)) = self.pending.pop() {
            match node {
                Node::Empty => {}
                Node::Leaf { page, .. } => {
                    self.leaf(page, prefix)?.append_to(output);
                    return Ok(true);
                }
                Node::Directory { page, .. } => {
                    let id = self.run.page(page);
                    self.pending
                        .push((id.decode(&self.store.pages.read(id)?)?, prefix));
                }
                Node::Fork { children, .. } => {
                    self.pending
                        .extend((*children).into_iter().zip(self.run.halves(prefix)?).rev());
                }
            }
        }
        Ok(false)
    }
}

/// The union of two streams.
pub(crate) struct Merger<'a>([Side<'a>; 2]);

struct Side<'a> {
    source: Box<dyn Source + 'a>,
    batch: Vec<Posting>,
    taken: usize,
}

impl Side<'_> {
    /// The postings not yet merged. Empty only at the end of the stream.
    fn ahead(&mut self) -> Result<&[Posting]> {
        if self.taken == self.batch.len() {
            self.batch.clear();
            self.taken = 0;
            while self.batch.is_empty() && self.source.fill(&mut self.batch)? {}
        }
        Ok(&self.batch[self.taken..])
    }
}

impl<'a> Merger<'a> {
    /// The union of all `sources`, as a balanced tree of pairs.
    pub(crate) fn all(mut sources: Vec<Box<dyn Source + 'a>>) -> Box<dyn Source + 'a> {
        if sources.len() <= 1 {
            return sources.pop().unwrap_or_else(|| Box::new(Nothing));
        }
        let right = sources.split_off(sources.len() / 2);
        let side = |sources| Side {
            source: Self::all(sources),
            batch: Vec::new(),
            taken: 0,
        };
        Box::new(Self([side(sources), side(right)]))
    }
}

impl Source for Merger<'_> {
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool> {
        let [left_side, right_side] = &mut self.0;
        let (left, right) = (left_side.ahead()?, right_side.ahead()?);
        let (mut from_left, mut from_right) = (0, 0);
        if left.is_empty() || right.is_empty() {
            output.extend_from_slice(left);
            output.extend_from_slice(right);
            (from_left, from_right) = (left.len(), right.len());
        }
        while let (Some(a), Some(b)) = (left.get(from_left), right.get(from_right)) {
            // Which side is next is a coin toss, so only the rare tie is left to a branch.
            let (left_first, right_first) = if a.key.0[0] == b.key.0[0] {
                (a <= b, b <= a)
            } else {
                (a.key.0[0] < b.key.0[0], b.key.0[0] < a.key.0[0])
            };
            output.push(*std::hint::select_unpredictable(left_first, a, b));
            from_left += usize::from(left_first);
            from_right += usize::from(right_first);
        }
        left_side.taken += from_left;
        right_side.taken += from_right;
        Ok(from_left + from_right > 0)
    }
}

struct Nothing;

impl Source for Nothing {
    fn fill(&mut self, _: &mut Vec<Posting>) -> Result<bool> {
        Ok(false)
    }
}

impl Source for Box<dyn Source + '_> {
    fn fill(&mut self, output: &mut Vec<Posting>) -> Result<bool> {
        (**self).fill(output)
    }
}
