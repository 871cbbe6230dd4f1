//! A round in the making.

use std::collections::BTreeMap;

use waymark_protocol::{
    iil::key,
    log::{Event, EventKind, Timestamp},
    state::postings::Key,
};

use crate::{
    Entry, Map, Merged, Snapshot, View, error::Result, map::Changes, pages::Extent,
    run::ContextKeys, staging::Staged,
};

/// The changes of one round, in memory until [`Writer::commit`](crate::Writer::commit).
/// Reads through [`View`] see them.
pub struct Transaction {
    pub(crate) base: Snapshot,
    pub(crate) timestamp: Timestamp,
    /// The changes so far, and then those of each attempt under way.
    layers: Vec<Layer>,
    top: Layer,
}

#[derive(Default)]
pub(crate) struct Layer {
    pub(crate) records: Changes,
    pub(crate) local: Changes,
    pub(crate) postings: Vec<ContextKeys>,
    pub(crate) events: Vec<Event>,
    pub(crate) merges: Vec<Merged>,
    pub(crate) adopted: Vec<Staged>,
    pub(crate) garbage: Vec<Extent>,
    pub(crate) new_contexts: u64,
    pub(crate) retired_contexts: u64,
}

impl Layer {
    fn changes(&self, map: Map) -> &Changes {
        match map {
            Map::Records => &self.records,
            Map::Local => &self.local,
        }
    }

    fn absorb(&mut self, later: Self) {
        self.records.extend(later.records);
        self.local.extend(later.local);
        self.postings.extend(later.postings);
        self.events.extend(later.events);
        self.merges.extend(later.merges);
        self.adopted.extend(later.adopted);
        self.garbage.extend(later.garbage);
        self.new_contexts += later.new_contexts;
        self.retired_contexts += later.retired_contexts;
    }
}

pub(crate) fn parked_key(context: u64) -> Vec<u8> {
    [[Map::RESERVED].as_slice(), &context.to_be_bytes()].concat()
}

impl Transaction {
    pub(crate) fn new(base: Snapshot, timestamp: Timestamp) -> Self {
        Self {
            base,
            timestamp,
            layers: Vec::new(),
            top: Layer::default(),
        }
    }

    pub(crate) fn into_changes(self) -> Layer {
        self.top
    }

    /// From the oldest changes to the newest.
    fn layers(&self) -> impl DoubleEndedIterator<Item = &Layer> {
        self.layers.iter().chain([&self.top])
    }

    /// The index that the round will have.
    pub fn round(&self) -> u64 {
        self.base.head().round + 1
    }

    /// The time that the round and its events will have.
    pub fn timestamp(&self) -> Timestamp {
        self.timestamp
    }

    /// Runs `change`, and keeps what it did only if it succeeds. So unrelated
    /// work can share a round without sharing its failures.
    pub fn attempt<T, E>(
        &mut self,
        change: impl FnOnce(&mut Self) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        self.layers.push(std::mem::take(&mut self.top));
        let outcome = change(self);
        let attempted = std::mem::replace(&mut self.top, self.layers.pop().unwrap_or_default());
        if outcome.is_ok() {
            self.top.absorb(attempted);
        }
        outcome
    }

    /// Stores `value` under `key`.
    pub fn put(&mut self, map: Map, key: Vec<u8>, value: Vec<u8>) {
        self.change(map, key, Some(value));
    }

    /// Removes `key`, if it is there.
    pub fn delete(&mut self, map: Map, key: Vec<u8>) {
        self.change(map, key, None);
    }

    fn change(&mut self, map: Map, key: Vec<u8>, value: Option<Vec<u8>>) {
        match map {
            Map::Records => self.top.records.insert(key, value),
            Map::Local => self.top.local.insert(key, value),
        };
    }

    /// A context number that was never used. The context lives while the
    /// record map has its `file` record, which the caller puts in this round.
    pub fn new_context(&mut self) -> u64 {
        let handed_out: u64 = self.layers().map(|layer| layer.new_contexts).sum();
        self.top.new_contexts += 1;
        self.base.head().next_context + handed_out
    }

    /// Deletes a context's `file` record. Its postings stop counting at once, and merges drop them later.
    pub fn retire_context(&mut self, context: u64) {
        self.delete(Map::Records, key::file(context));
        self.delete(Map::Local, parked_key(context));
        self.top.retired_contexts += 1;
    }

    /// Puts `record` aside in place of a context's `file` record, which the caller
    /// deletes. The context's postings stop counting, but merges keep them.
    pub fn park_context(&mut self, context: u64, record: Vec<u8>) {
        self.put(Map::Local, parked_key(context), record);
    }

    /// Takes back what was put aside. The caller puts a `file` record in this round, or retires the context.
    pub fn take_parked_context(&mut self, context: u64) -> Result<Option<Vec<u8>>> {
        let record = self.get(Map::Local, &parked_key(context))?;
        if record.is_some() {
            self.delete(Map::Local, parked_key(context));
        }
        Ok(record)
    }

    /// Files `keys` under `context`. They may be in any order, and may repeat.
    pub fn add_postings(&mut self, context: u64, keys: Vec<Key>) {
        if !keys.is_empty() {
            self.top.postings.push(ContextKeys { context, keys });
        }
    }

    /// How many postings the round adds so far.
    pub fn postings(&self) -> usize {
        self.layers()
            .flat_map(|layer| &layer.postings)
            .map(|added| added.keys.len())
            .sum()
    }

    /// Adds an event to the round, and gives its place among the round's events.
    pub fn log(&mut self, kind: EventKind, data: String) -> u64 {
        let place = self.layers().map(|layer| layer.events.len() as u64).sum();
        self.top.events.push(Event {
            kind,
            data,
            timestamp: self.timestamp,
        });
        place
    }

    /// Replaces the runs that were merged by their union.
    pub fn finish_merge(&mut self, merged: Merged) {
        self.top.merges.push(merged);
    }

    pub(crate) fn adopt(&mut self, staged: Staged) {
        self.top.adopted.push(staged);
    }

    pub(crate) fn discard(&mut self, extent: Extent) {
        self.top.garbage.push(extent);
    }
}

impl View for Transaction {
    fn get(&self, map: Map, key: &[u8]) -> Result<Option<Vec<u8>>> {
        match self
            .layers()
            .rev()
            .find_map(|layer| layer.changes(map).get(key))
        {
            Some(changed) => Ok(changed.clone()),
            None => self.base.get(map, key),
        }
    }

    fn scan(&self, map: Map, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Entry>> {
        let start = prefix.max(from).to_vec();
        let changes: Vec<_> = self
            .layers()
            .flat_map(|layer| {
                layer
                    .changes(map)
                    .range(start.clone()..)
                    .take_while(|(key, _)| key.starts_with(prefix))
            })
            .collect();
        // Each change hides at most one committed entry.
        let committed = self
            .base
            .scan(map, prefix, from, limit.saturating_add(changes.len()))?;
        let mut entries: BTreeMap<_, _> = committed.into_iter().collect();
        for (key, value) in changes {
            match value {
                Some(value) => entries.insert(key.clone(), value.clone()),
                None => entries.remove(key),
            };
        }
        Ok(entries.into_iter().take(limit).collect())
    }
}
