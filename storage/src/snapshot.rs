//! Reading one round.

use std::{ops::RangeInclusive, sync::Arc};

use waymark_protocol::{
    log::{
        Consistency, Event, TreeHead,
        tree::{self, Hash},
    },
    state::postings::{self, Key, ProofWriter},
};

use crate::{
    Entry, Map, ProvedValue, View, error::Result, head::Head, key::Space, log, map::MapRoot,
    pages::gather, run::Run, shared::Shared,
};

/// One committed round. Nothing that it can read is collected while a clone of it lives.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) store: Arc<Shared>,
    pub(crate) version: Arc<Version>,
}

pub(crate) struct Version {
    pub(crate) head: Head,
    pub(crate) tree_head: TreeHead,
}

impl Version {
    pub(crate) fn of(store: &Shared, head: Head) -> Result<Self> {
        let tree_head = log::tree_head(&store.pages, head.round)?;
        if tree_head.round.state != head.state() {
            let entry = Space::Round.page(head.round, 0);
            return Err(entry.damaged("and the head disagree"));
        }
        Ok(Self { head, tree_head })
    }
}

impl Snapshot {
    pub(crate) fn store(&self) -> &Arc<Shared> {
        &self.store
    }

    pub(crate) fn head(&self) -> &Head {
        &self.version.head
    }

    fn root(&self, map: Map) -> &MapRoot {
        match map {
            Map::Records => &self.head().records,
            Map::Local => &self.head().local,
        }
    }

    /// This round, and the main tree that it ends: what a checkpoint signs.
    pub fn tree_head(&self) -> &TreeHead {
        &self.version.tree_head
    }

    /// The main tree as it stood after this round or an earlier one.
    pub fn tree_head_at(&self, round: u64) -> Result<Option<TreeHead>> {
        (round <= self.head().round)
            .then(|| log::tree_head(&self.store.pages, round))
            .transpose()
    }

    /// The path of `round` in the main tree as it stood after `to`. `None` unless they are in order, and committed.
    pub fn prove_inclusion(&self, round: u64, to: u64) -> Result<Option<Vec<Hash>>> {
        let prove = || log::roots(&self.store.pages, tree::inclusion_ranges(round, to + 1));
        (round <= to && to <= self.head().round)
            .then(prove)
            .transpose()
    }

    /// The proof that the round `to` extends `from`. `None` unless they are in order, and committed.
    pub fn prove_consistency(&self, from: u64, to: u64) -> Result<Option<Consistency>> {
        let pages = &self.store.pages;
        let prove = || {
            let path = log::roots(pages, tree::consistency_ranges(from + 1, to + 1))?;
            Ok(Consistency {
                from,
                to,
                root: log::tree_head(pages, from)?.mth,
                path,
            })
        };
        (from <= to && to <= self.head().round)
            .then(prove)
            .transpose()
    }

    /// The events of this round or an earlier one.
    pub fn events(&self, round: u64) -> Result<Option<Vec<Event>>> {
        (round <= self.head().round)
            .then(|| log::events(&self.store.pages, round))
            .transpose()
    }

    /// How many runs the postings are in.
    pub fn runs(&self) -> usize {
        self.head().runs.len()
    }

    /// How many postings are stored, counting retired ones that no merge has dropped yet.
    pub fn postings(&self) -> u64 {
        self.head().runs.iter().map(|run| run.postings).sum()
    }

    /// In order, the first `limit` context numbers from `from` on that have a posting
    /// for `key`. Some may be retired: those have no `file` record.
    pub fn contexts(&self, key: Key, from: u64, limit: usize) -> Result<Vec<u64>> {
        let range = postings::range(key, from..=u64::MAX);
        let search = |run: &Run| run.contexts(&self.store, &range, limit);
        let mut contexts = self.together(&self.head().runs, search)?.concat();
        contexts.sort_unstable();
        contexts.dedup();
        contexts.truncate(limit);
        Ok(contexts)
    }

    /// The proof of every posting for `key` within `contexts`.
    pub fn prove_postings(&self, key: Key, contexts: RangeInclusive<u64>) -> Result<Vec<u8>> {
        let range = postings::range(key, contexts);
        let prove = |run: &Run| {
            let mut proof = ProofWriter::default();
            run.prove(&self.store, &range, &mut proof)?;
            Ok(proof.finish())
        };
        Ok(self.together(&self.head().runs, prove)?.concat())
    }

    /// What `read` gives for each of `items`. In a shared store their reads go out together, and
    /// for that `read` is cut short by errors and run again. So it must do nothing but read this round.
    pub fn together<I, T>(&self, items: &[I], read: impl Fn(&I) -> Result<T>) -> Result<Vec<T>> {
        gather::together(&self.store.pages, items, read)
    }

    /// The record under `key`, or its absence, with the proof.
    pub fn prove_record(&self, key: &[u8]) -> Result<ProvedValue> {
        self.head().records.prove(&self.store, key)
    }
}

impl View for Snapshot {
    fn get(&self, map: Map, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.root(map).get(&self.store, key)
    }

    fn scan(&self, map: Map, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Entry>> {
        self.root(map).scan(&self.store, prefix, from, limit)
    }
}
