//! What an audit tells its watcher.

use std::collections::HashSet;

use serde::Serialize;
use waymark_protocol::{audit::Evidence, block::sha256};

/// News from a running audit.
#[derive(Debug)]
#[non_exhaustive]
pub enum Update {
    /// How far it has come.
    Progress {
        /// What it is working on.
        stage: Stage,
        /// How many of those are done.
        done: u64,
        /// How many there are.
        total: u64,
    },
    /// Something that is not in order.
    Notice(Box<Notice>),
}

/// A part of an audit's work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading rounds.
    Rounds,
    /// Checking advertisements that the node skipped.
    Skipped,
    /// Checking advertisements that the node applied.
    Applied,
    /// Tracing advertisements along their publishers' chains.
    Chains,
}

/// One thing that is not in order.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Notice {
    /// How it reflects on the node.
    pub verdict: Verdict,
    /// One word for what it is, such as `omission`.
    pub kind: &'static str,
    /// What was found. It may quote the node, so escape it for a terminal.
    pub message: String,
    /// What shows it to others. It has been verified.
    pub evidence: Option<Evidence>,
}

/// How a [`Notice`] reflects on the node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// No honest node does this.
    Caught,
    /// The index lacks something, and the log says so.
    Gap,
    /// It neither passed nor failed.
    Unchecked,
}

/// The totals of an audit.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Rounds read, and tied to a checkpoint.
    pub rounds: u64,
    /// The `ad` events in them.
    pub events: u64,
    /// Advertisements whose entries were looked up.
    pub advertisements: u64,
    /// Advertisements whose context was found to be validly removed.
    pub removed: u64,
    /// Entries that were proved under their provider and ContextID.
    pub multihashes: u64,
    /// Records that agree with their advertisement.
    pub records: u64,
    /// Advertisements that were reached by links from a head that their publisher signed.
    pub traced: u64,
    /// Advertisements that were not reached, for lack of time or for a reason that a notice gives.
    pub untraced: u64,
    /// Notices of [`Verdict::Caught`].
    pub caught: u64,
    /// Notices of [`Verdict::Gap`].
    pub gaps: u64,
    /// Notices of [`Verdict::Unchecked`].
    pub unchecked: u64,
    /// Notices with evidence.
    pub evidence: u64,
}

pub(super) struct Report<'a> {
    pub(super) summary: Summary,
    watcher: Box<dyn FnMut(Update) + Send + 'a>,
    /// The hashes of the messages so far, since several checks can meet one fault.
    told: HashSet<[u8; 32]>,
}

impl<'a> Report<'a> {
    pub(super) fn new(watcher: impl FnMut(Update) + Send + 'a) -> Self {
        Self {
            summary: Summary::default(),
            watcher: Box::new(watcher),
            told: HashSet::new(),
        }
    }

    pub(super) fn progress<N: TryInto<u64>>(&mut self, stage: Stage, done: N, total: N) {
        let [done, total] = [done, total].map(|count| count.try_into().unwrap_or(u64::MAX));
        (self.watcher)(Update::Progress { stage, done, total });
    }

    pub(super) fn caught(
        &mut self,
        kind: &'static str,
        message: String,
        evidence: Option<Evidence>,
    ) {
        self.tell(Verdict::Caught, kind, message, evidence);
    }

    pub(super) fn gap(&mut self, kind: &'static str, message: String) {
        self.tell(Verdict::Gap, kind, message, None);
    }

    pub(super) fn unchecked(&mut self, kind: &'static str, message: String) {
        self.tell(Verdict::Unchecked, kind, message, None);
    }

    fn tell(
        &mut self,
        verdict: Verdict,
        kind: &'static str,
        message: String,
        evidence: Option<Evidence>,
    ) {
        if !self.told.insert(sha256(message.as_bytes())) {
            return;
        }
        *match verdict {
            Verdict::Caught => &mut self.summary.caught,
            Verdict::Gap => &mut self.summary.gaps,
            Verdict::Unchecked => &mut self.summary.unchecked,
        } += 1;
        self.summary.evidence += u64::from(evidence.is_some());
        (self.watcher)(Update::Notice(Box::new(Notice {
            verdict,
            kind,
            message,
            evidence,
        })));
    }
}
