//! The steps that are gathered for one publisher's next round.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use waymark_protocol::{PeerId, log::Timestamp};

use crate::{
    ingest::work::{JobId, Step, after},
    ledger::rows::{
        index::Position,
        ingest::{EntriesLeft, Work},
    },
};

/// Nothing that has been fetched waits longer than this for what comes after it.
const LINGER: Duration = Duration::from_millis(500);
#[derive(Default)]
pub(super) struct Batch {
    pub(super) steps: Vec<Step>,
    pub(super) weight: usize,
    /// When it is committed at the latest.
    pub(super) due: Option<Timestamp>,
    pub(super) has_a_head: bool,
    /// The work that these steps change, of which the store therefore has an old state.
    pub(super) touched: HashSet<JobId>,
    /// The newest removal here of each provider's ContextID.
    removals: HashMap<(PeerId, Vec<u8>), Position>,
}

impl Batch {
    pub(super) fn push(&mut self, step: Step, now: Timestamp) {
        self.due.get_or_insert(after(now, LINGER));
        match &step {
            // Its walk starts only once it is stored.
            Step::Head(..) => (self.due, self.has_a_head) = (Some(now), true),
            Step::Advertisement(read) => {
                self.weight += read.weight();
                self.touched.insert(JobId::Walk(read.position.era));
                if let Ok(removal) = &read.verdict
                    && removal.advertisement.is_removal()
                {
                    let name = (
                        removal.advertisement.provider(),
                        removal.advertisement.context_id().into(),
                    );
                    let newest = self.removals.entry(name).or_insert(read.position);
                    *newest = read.position.max(*newest);
                }
            }
            Step::Entries(work, piece, _) => {
                self.weight += piece.weight();
                self.touched.insert(work.id());
            }
            Step::Failed(work) => drop(self.touched.insert(work.id())),
        }
        self.steps.push(step);
    }

    /// Whether a removal here takes away the entries that `work` would fetch.
    pub(super) fn removes(&self, work: &Work) -> bool {
        let removal =
            |left: &EntriesLeft| self.removals.get(&(left.provider, left.context_id.clone()));
        !self.removals.is_empty() && work.entries().and_then(removal) > Some(&work.position)
    }
}
