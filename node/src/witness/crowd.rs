//! Slowing gossip as the topic grows. Every node hears every note, so at a fixed pace
//! the work of each would grow with the number of nodes.

use std::{
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

/// The wait between two notes of one kind, on a small topic.
pub(super) const LEAST_SPACING: Duration = Duration::from_millis(250);

/// How many other nodes this one witnesses.
#[derive(Default)]
pub(crate) struct Crowd(AtomicU32);

impl Crowd {
    pub(super) fn grow(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    /// The pause between two rounds that nobody is waiting for.
    pub(super) fn round_spacing(&self) -> Duration {
        self.spacing(Duration::from_millis(250), Duration::from_secs(10))
    }

    /// The pause between two batches of cosignatures. It stays well within the wait for a quorum.
    pub(super) fn cosignature_spacing(&self) -> Duration {
        self.spacing(Duration::from_millis(100), Duration::from_secs(2))
    }

    fn spacing(&self, for_each_node: Duration, most: Duration) -> Duration {
        (for_each_node * self.0.load(Ordering::Relaxed)).clamp(LEAST_SPACING, most)
    }
}
