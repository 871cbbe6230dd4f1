//! A merge's hold on its runs, from planning until the round that adopts its result.

use std::sync::Arc;

use crate::{
    run::{Run, StagedRun},
    shared::Shared,
};

/// Keeps other merges off some runs.
pub(crate) struct Claim {
    pub(crate) store: Arc<Shared>,
    pub(crate) runs: Vec<Run>,
}

impl Claim {
    pub(crate) fn runs(&self) -> &[Run] {
        &self.runs
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut planner = self.store.planner.lock();
        for run in &self.runs {
            planner.claimed.remove(&run.id());
        }
    }
}

/// A merge that is written, for [`Transaction::finish_merge`](crate::Transaction::finish_merge).
pub struct Merged {
    pub(crate) claim: Claim,
    pub(crate) union: Option<StagedRun>,
}
