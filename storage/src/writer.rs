//! Committing a round: write new pages, flush, swap the head, flush.

use std::sync::Arc;

use waymark_protocol::log::Timestamp;

use crate::{
    Backend, Snapshot, Store, StoreError, Transaction,
    error::Result,
    garbage,
    head::{FORMAT_VERSION, Head},
    key::Space,
    log, merge,
    pages::Appender,
    run,
    run::{ContextKeys, Merger, RunReader, Sorter, Source, StagedRun},
    shared::Shared,
    snapshot::Version,
    transaction::Layer,
};

/// The one handle that commits rounds to a store.
pub struct Writer {
    store: Store,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Clean,
    /// A commit failed before its swap, and may have left pages under the next round's number.
    Littered,
    /// A swap failed, so this writer no longer knows what the head is.
    Lost,
}

impl Store {
    /// Opens the store in `backend`, at its last committed round. A new store starts with an empty round at `now`.
    pub fn open(backend: impl Backend, now: Timestamp) -> Result<(Self, Writer)> {
        let shared = Shared::new(backend);
        let latest = match Head::read(&*shared.pages.backend)? {
            Some(head) => {
                let version = Version::of(&shared, head)?;
                // The last process may have died between its swap and the flush after it.
                shared.pages.backend.flush()?;
                *shared.next_object.lock() = version.head.next_object;
                version
            }
            None if has_more_than_a_start(&shared)? => {
                return Err(StoreError::Damaged(
                    "it has pages but no head, as a copy that was cut short does".into(),
                ));
            }
            None => create(&shared, now)?,
        };
        let store = Self::at(shared, latest);
        garbage::recover(&store.snapshot())?;
        Ok((store.clone(), Writer::new(store)))
    }
}

impl Writer {
    fn new(store: Store) -> Self {
        Self {
            store,
            state: State::Clean,
        }
    }

    /// Starts the next round. Its time is `now`, or just after the last round's if the clock went back.
    pub fn begin(&self, now: Timestamp) -> Transaction {
        let base = self.store.snapshot();
        let earliest = Timestamp::from_micros(base.tree_head().round.timestamp.as_micros() + 1);
        Transaction::new(base, now.max(earliest))
    }

    /// Keeps the store from being opened again, so that its log cannot part from that of a copy.
    pub fn retire(self) -> Result<()> {
        let backend = &*self.store.shared.pages.backend;
        self.store.snapshot().head().retire(backend)
    }

    /// Makes `transaction` a durable round. After an error that is not
    /// [fatal](StoreError::is_fatal), the store is as it was.
    pub fn commit(&mut self, transaction: Transaction) -> Result<Snapshot> {
        let shared = &self.store.shared;
        let (base, timestamp) = (transaction.base.clone(), transaction.timestamp);
        if self.state == State::Lost {
            return Err(StoreError::OutcomeUnknown(
                "an earlier commit failed".into(),
            ));
        }
        if !Arc::ptr_eq(&base.version, &self.store.snapshot().version) {
            return Err(StoreError::Superseded);
        }
        if self.state == State::Littered {
            garbage::remove_uncommitted_round(shared, transaction.round())?;
        }

        self.state = State::Littered;
        let mut changes = transaction.into_changes();
        let head = Head {
            round: base.head().round + 1,
            ..base.head().clone()
        };
        let version = write_round(shared, head, timestamp, &mut changes)?;

        self.state = State::Lost;
        changes.adopted.drain(..).for_each(|staged| staged.adopt());
        version
            .head
            .swap(&*shared.pages.backend, Some(base.head()))?;
        self.state = State::Clean;
        // `changes` outlives this, so merged runs stay claimed until they are out of sight.
        Ok(self.store.publish(version))
    }
}

/// Whether there are other pages than those that [`create`] writes before the first head.
fn has_more_than_a_start(shared: &Shared) -> Result<bool> {
    let first = Space::Round.page(0, 0).key();
    let keys = shared.pages.backend.scan(&[], &[], 2)?;
    Ok(keys.iter().any(|key| *key != first))
}

/// Commits round 0 of a new store.
fn create(shared: &Arc<Shared>, now: Timestamp) -> Result<Version> {
    let version = write_round(shared, Head::default(), now, &mut Layer::default())?;
    version.head.swap(&*shared.pages.backend, None)?;
    Ok(version)
}

/// Durably writes everything that the round's head will point to. A crash in here leaves only garbage.
fn write_round(
    shared: &Arc<Shared>,
    mut head: Head,
    timestamp: Timestamp,
    changes: &mut Layer,
) -> Result<Version> {
    let pages = &shared.pages;
    head.format = FORMAT_VERSION;
    for mut merged in std::mem::take(&mut changes.merges) {
        replace_runs(&mut head, changes, merged.claim.runs(), merged.union.take());
        changes.merges.push(merged);
    }
    let postings = std::mem::take(&mut changes.postings);
    if !postings.is_empty() {
        add_run(shared, &mut head, changes, postings)?;
    }

    let mut output = Appender::new(Space::Map, head.round);
    for (root, map) in [
        (&mut head.records, &mut changes.records),
        (&mut head.local, &mut changes.local),
    ] {
        *root = root.update(
            shared,
            std::mem::take(map),
            &mut output,
            &mut changes.garbage,
        )?;
    }
    output.finish(pages)?;

    changes
        .garbage
        .extend(changes.adopted.iter().map(|staged| staged.mark()));
    garbage::write_list(pages, head.round, &changes.garbage)?;
    log::append(pages, head.round, timestamp, head.state(), &changes.events)?;
    // Read before the flush, so that every object that it counts has a durable mark.
    head.next_object = *shared.next_object.lock();
    pages.backend.flush()?;

    head.next_context += changes.new_contexts;
    head.retired_contexts += changes.retired_contexts;
    let tree_head = log::tree_head(pages, head.round)?;
    Ok(Version { head, tree_head })
}

/// Writes the round's postings as one run. It takes in any small runs, so tiny rounds do not pile runs up.
fn add_run(
    shared: &Arc<Shared>,
    head: &mut Head,
    changes: &mut Layer,
    postings: Vec<ContextKeys>,
) -> Result<()> {
    let small: Vec<_> = head
        .runs
        .iter()
        .filter(|run| merge::is_small(run))
        .cloned()
        .collect();
    let new = postings.iter().map(|added| added.keys.len() as u64);
    let most = new.chain(small.iter().map(|run| run.postings)).sum();

    let mut sources: Vec<Box<dyn Source>> = vec![Box::new(Sorter::new(postings))];
    sources.extend(
        small
            .iter()
            .map(|run| Box::new(RunReader::new(shared, run)) as _),
    );
    let union = run::build(shared, Merger::all(sources), most)?;
    replace_runs(head, changes, &small, union);
    Ok(())
}

fn replace_runs(head: &mut Head, changes: &mut Layer, old: &[run::Run], new: Option<StagedRun>) {
    head.runs
        .retain(|run| old.iter().all(|old| old.id() != run.id()));
    changes
        .garbage
        .extend(old.iter().flat_map(|run| [run.tree, run.filter]));
    if let Some(StagedRun { run, staged }) = new {
        head.runs.push(run);
        changes.adopted.push(staged);
    }
}
