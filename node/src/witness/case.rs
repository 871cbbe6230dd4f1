//! Witnessing one node. A single task checks, stores and cosigns, so it cannot cosign two histories.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    sync::{mpsc, watch},
    time::{sleep, timeout},
};
use waymark_net::swarm::Standing;
use waymark_protocol::{
    identity::Did,
    log::{
        Attestation, CheckpointPair, Comparison, Consistency, Cosignature, Lineage,
        VerifiedCheckpoint, VerifiedFork, WitnessNote,
    },
};

use super::{Context, Dossier, files::Seen};

/// The pause between two checks, so that no node can keep the disk busy.
const SPACING: Duration = Duration::from_millis(50);
const PROOF_REQUESTS: usize = 3;
const PROOF_WAIT: Duration = Duration::from_secs(1);
const KEPT_PROOFS: usize = 8;
/// How many checkpoints from neighbours may wait. When the queue is full, a checkpoint is left to the next exchange.
const HEARSAY_QUEUE: usize = 8;

/// The way to a node's task. Nothing here waits.
pub(super) struct Case {
    /// Only what is on disk, but for evidence that could not be written.
    pub(super) dossier: Mutex<Dossier>,
    gossiped: watch::Sender<Option<VerifiedCheckpoint>>,
    hearsay: mpsc::Sender<VerifiedCheckpoint>,
    proofs: watch::Sender<VecDeque<Consistency>>,
    evidence: mpsc::Sender<VerifiedFork>,
}

impl Case {
    pub(super) fn open(
        context: &Arc<Context>,
        outbox: &mpsc::Sender<Cosignature>,
        node: Did,
        dossier: Dossier,
    ) -> Arc<Self> {
        context.crowd.grow();
        let (gossiped, own) = watch::channel(None);
        let (hearsay, heard) = mpsc::channel(HEARSAY_QUEUE);
        let (evidence, accusations) = mpsc::channel(1);
        let case = Arc::new(Self {
            dossier: Mutex::new(dossier.clone()),
            gossiped,
            hearsay,
            proofs: watch::Sender::default(),
            evidence,
        });
        if dossier.fork.is_none() {
            let (accepted, unproved) = dossier.seen.map(|it| (it.accepted, it.unproved)).unzip();
            let examiner = Examiner {
                context: Arc::clone(context),
                outbox: outbox.clone(),
                case: Arc::clone(&case),
                node,
                lineage: accepted.map(Lineage::new),
                unproved: unproved.flatten(),
            };
            context.tasks.spawn(examiner.run(own, heard, accusations));
        }
        case
    }

    /// A checkpoint from the node itself. It replaces any such that is still waiting.
    pub(super) fn gossiped(&self, checkpoint: VerifiedCheckpoint) {
        self.gossiped.send_replace(Some(checkpoint));
    }

    /// A checkpoint that a neighbour saw.
    pub(super) fn heard(&self, checkpoint: VerifiedCheckpoint, neighbour: Standing) {
        neighbour.enqueue(&self.hearsay, checkpoint);
    }

    pub(super) fn proved(&self, proof: Consistency) {
        self.proofs.send_modify(|proofs| {
            proofs.push_front(proof);
            proofs.truncate(KEPT_PROOFS);
        });
    }

    /// One piece of evidence is enough, so any more is dropped.
    pub(super) fn accused(&self, evidence: VerifiedFork) {
        let _ = self.evidence.try_send(evidence);
    }
}

struct Examiner {
    context: Arc<Context>,
    outbox: mpsc::Sender<Cosignature>,
    case: Arc<Case>,
    node: Did,
    lineage: Option<Lineage>,
    unproved: Option<VerifiedCheckpoint>,
}

impl Examiner {
    /// Runs until the node is shown to have forked.
    async fn run(
        mut self,
        own: watch::Receiver<Option<VerifiedCheckpoint>>,
        heard: mpsc::Receiver<VerifiedCheckpoint>,
        mut accusations: mpsc::Receiver<VerifiedFork>,
    ) {
        let (fork, found_here) = tokio::select! {
            biased;
            Some(fork) = accusations.recv() => (fork, false),
            fork = self.follow(own, heard) => (fork, true),
        };
        let Self { context, node, .. } = &self;
        tracing::warn!(%node, round = fork.round(), "a node has signed two histories");
        let (files, kept) = (context.files.clone(), fork.clone());
        if let Err(error) = (context.tasks.blocking(move || files.write_fork(&kept))).await {
            tracing::error!(%node, "cannot store the evidence of a fork: {error}");
        }
        self.case.dossier.lock().fork = Some(fork.clone());
        if found_here {
            context.tell(WitnessNote::Forked(fork)).await;
        }
    }

    async fn follow(
        &mut self,
        mut own: watch::Receiver<Option<VerifiedCheckpoint>>,
        mut heard: mpsc::Receiver<VerifiedCheckpoint>,
    ) -> VerifiedFork {
        loop {
            let (seen, wants_cosignature) = tokio::select! {
                Ok(()) = own.changed() => (own.borrow_and_update().clone(), true),
                seen = heard.recv() => (seen, false),
            };
            // An open question is put again after each checkpoint, which may be what settles it.
            for checkpoint in [seen, self.unproved.take()].into_iter().flatten() {
                if let Err(fork) = self.examine(checkpoint).await {
                    return fork;
                }
            }
            self.conclude(wants_cosignature).await;
            sleep(SPACING).await;
        }
    }

    async fn examine(&mut self, seen: VerifiedCheckpoint) -> Result<(), VerifiedFork> {
        let Some(lineage) = &self.lineage else {
            self.lineage = Some(Lineage::new(seen));
            return Ok(());
        };
        let verdict = match lineage.compare(&seen) {
            Ok(verdict) => verdict,
            Err(pair) => self.demand_proof(pair).await,
        };
        match (verdict, &mut self.lineage) {
            (Comparison::Forked(fork), _) => return Err(fork),
            (Comparison::Consistent, Some(lineage)) => lineage.add(seen),
            // The older question comes second and so stays: a node cannot bury it under a new one.
            _ => self.unproved = Some(seen),
        }
        Ok(())
    }

    /// Whoever holds the node's key may answer. A proof from another of its histories fits neither checkpoint.
    async fn demand_proof(&self, pair: CheckpointPair<'_>) -> Comparison {
        let mut proofs = self.case.proofs.subscribe();
        let judge = |proofs: &VecDeque<_>| {
            let mut verdicts = proofs.iter().map(|proof| pair.judge(proof));
            verdicts.find(|verdict| !matches!(verdict, Comparison::Unproved))
        };
        let mut verdict = judge(&proofs.borrow_and_update());
        for _ in 0..PROOF_REQUESTS {
            if verdict.is_some() {
                break;
            }
            let (node, (from, to)) = (self.node.clone(), pair.span());
            self.context
                .tell(WitnessNote::Prove { node, from, to })
                .await;
            let answer = async {
                while verdict.is_none() && proofs.changed().await.is_ok() {
                    verdict = judge(&proofs.borrow_and_update());
                }
            };
            let _ = timeout(PROOF_WAIT, answer).await;
        }
        verdict.unwrap_or(Comparison::Unproved)
    }

    /// Stores what has changed, and only then cosigns.
    async fn conclude(&self, wants_cosignature: bool) {
        let Self { context, node, .. } = self;
        let Some(lineage) = &self.lineage else { return };
        let seen = Seen {
            accepted: lineage.newest().clone(),
            unproved: self.unproved.clone(),
        };
        let changed = self.case.dossier.lock().seen.as_ref() != Some(&seen);
        if changed {
            let (files, kept) = (context.files.clone(), seen.clone());
            if let Err(error) = (context.tasks.blocking(move || files.write_seen(&kept))).await {
                return tracing::error!(%node, "cannot store a checkpoint, so it is not cosigned: {error}");
            }
            self.case.dossier.lock().seen = Some(seen);
        }
        if self.unproved.is_none() && (changed || wants_cosignature) {
            let head = &lineage.newest().head;
            let cosignature = Cosignature {
                node: node.clone(),
                round: head.round.index,
                attestation: Attestation::sign(
                    node,
                    head,
                    &context.profile.key,
                    context.config.clock.now(),
                ),
            };
            // It closes only when the node stops.
            let _ = self.outbox.send(cosignature).await;
        }
    }
}
