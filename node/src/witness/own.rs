//! Being witnessed: gossiping this node's rounds, proving them, and collecting their cosignatures.

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
    time::Duration,
};

use tokio::{
    sync::{Notify, mpsc, watch},
    time::{Instant, sleep, timeout_at},
};
use waymark_net::swarm::Standing;
use waymark_protocol::log::{
    Attestation, Consistency, Quorum, QuorumError, VerifiedCheckpoint, WitnessNote,
};

use super::{Context, crowd::LEAST_SPACING};
use crate::{
    base::layout::Mark,
    ledger::{Ledger, Sealed},
};

/// How long a request waits for its quorum.
const QUORUM_WAIT: Duration = Duration::from_secs(5);
/// How long it waits before the round is gossiped again, in case a note was lost.
const REMINDER_WAIT: Duration = Duration::from_millis(500);
/// How many cosignatures a round keeps. Beyond that, only configured peers' are taken.
const MOST_COSIGNATURES: usize = 256;
/// How many requests for proofs may wait. When the queue is full, a witness has to ask again.
const PROOF_QUEUE: usize = 128;
const PROOF_SPACING: Duration = Duration::from_millis(10);

pub(super) struct OwnLog {
    context: Arc<Context>,
    ledger: Ledger,
    /// Marked as changed by each cosignature too. A round stays only while a request
    /// holds it or it is the latest, so without requests no garbage is held back.
    gossiped: watch::Sender<BTreeMap<u64, Weak<Sealed>>>,
    reminder: Notify,
    wanted_proofs: mpsc::Sender<(u64, u64)>,
}

impl OwnLog {
    pub(super) fn start(context: &Arc<Context>, ledger: &Ledger) -> Arc<Self> {
        let (wanted_proofs, spans) = mpsc::channel(PROOF_QUEUE);
        let log = Arc::new(Self {
            context: Arc::clone(context),
            ledger: ledger.clone(),
            gossiped: watch::Sender::default(),
            reminder: Notify::new(),
            wanted_proofs,
        });
        context.tasks.spawn(Arc::clone(&log).gossip_rounds());
        context.tasks.spawn(Arc::clone(&log).gossip_proofs(spans));
        log
    }

    /// Has the latest round gossiped again.
    pub(super) fn remind(&self) {
        self.reminder.notify_one();
    }

    pub(super) fn asked_to_prove(&self, from: u64, to: u64, witness: Standing) {
        witness.enqueue(&self.wanted_proofs, (from, to));
    }

    pub(super) fn cosigned(&self, round: u64, attestation: Attestation, witness: Standing) {
        let round = self.gossiped.borrow().get(&round).and_then(Weak::upgrade);
        let node = self.context.profile.key.did();
        if let Some(round) = round
            && attestation.holds(node, round.snapshot.tree_head())
        {
            collect(&mut round.cosignatures.write(), attestation, witness);
            self.gossiped.send_modify(|_| {});
        }
    }

    /// Stops the node, and marks its folder, if its own key signed `checkpoint` and its log lacks
    /// that round. The folder is then an old copy, or the key is in use elsewhere.
    pub(super) async fn shown(&self, checkpoint: &VerifiedCheckpoint) {
        let Context {
            profile,
            config,
            tasks,
            ..
        } = &*self.context;
        if checkpoint.node() != profile.key.did() || config.may_fork {
            return;
        }
        let (round, signed) = (checkpoint.round(), checkpoint.head.mth);
        let (store, data, node) = (
            self.ledger.store().clone(),
            config.data.clone(),
            tasks.clone(),
        );
        let compare = move || match store.snapshot().tree_head_at(round) {
            Ok(Some(own)) if own.mth == signed => {}
            Ok(_) => {
                node.fail(format!(
                    "a peer holds a round {round} that this node's key signed and its log lacks. \
                     `waymark db restore` makes a node with a new key of its data folder"
                ));
                if let Err(error) = Mark::Behind.write(&data) {
                    tracing::error!("the data folder was not marked: {error}");
                }
            }
            Err(error) => tracing::error!("cannot read round {round}: {error}"),
        };
        tasks.blocking(compare).await;
    }

    /// Waits for a round that is no older than the latest now, and that `quorum` has cosigned.
    pub(super) async fn cosigned_by(&self, quorum: &Quorum) -> Result<Sealed, QuorumError> {
        let mut gossiped = self.gossiped.subscribe();
        let mut candidates = vec![self.ledger.latest()];
        let deadline = Instant::now() + QUORUM_WAIT;
        let mut reminder = Instant::now() + REMINDER_WAIT;
        loop {
            let next = candidates.last().map_or(0, |round| round.index() + 1);
            candidates.extend(
                (gossiped.borrow_and_update().range(next..))
                    .filter_map(|(_, round)| round.upgrade()),
            );
            let mut most = 0;
            for round in candidates.iter().rev() {
                let named = |cosignature: &&Attestation| quorum.names(&cosignature.witness);
                let named = Vec::from_iter(round.cosignatures.read().iter().filter(named).cloned());
                if quorum.check_count(named.len()).is_ok() {
                    return Ok(round.with_cosignatures(named));
                }
                most = most.max(named.len());
            }
            if Instant::now() >= deadline {
                quorum.check_count(most)?;
            }
            if timeout_at(reminder, gossiped.changed()).await.is_err() {
                self.remind();
                reminder = deadline.min(reminder + REMINDER_WAIT);
            }
        }
    }

    async fn gossip_rounds(self: Arc<Self>) {
        let (mut rounds, mut previous) = (self.ledger.watch(), None);
        loop {
            let round = Arc::clone(&rounds.borrow_and_update());
            self.gossiped.send_modify(|gossiped| {
                gossiped.retain(|_, round| round.strong_count() > 0);
                gossiped.insert(round.index(), Arc::downgrade(&round));
            });
            let consistency = match previous.replace(round.index()) {
                Some(from) if from < round.index() => self.prove(from, round.index()).await,
                _ => None,
            };
            let checkpoint = Box::new(VerifiedCheckpoint {
                checkpoint: round.checkpoint.clone(),
                head: round.snapshot.tree_head().clone(),
            });
            let note = WitnessNote::Round {
                checkpoint,
                consistency,
            };
            self.context.tell(note).await;
            // Rounds that are sealed meanwhile are covered by the next.
            sleep(LEAST_SPACING).await;
            let next_round = async {
                sleep(self.context.crowd.round_spacing() - LEAST_SPACING).await;
                rounds.changed().await
            };
            tokio::select! {
                changed = next_round => if changed.is_err() { return },
                () = self.reminder.notified() => {}
            }
        }
    }

    async fn gossip_proofs(self: Arc<Self>, mut spans: mpsc::Receiver<(u64, u64)>) {
        let mut batch = Vec::new();
        while spans.recv_many(&mut batch, PROOF_QUEUE).await > 0 {
            // Witnesses mostly ask for the same proof, and all hear the answer.
            batch.sort_unstable();
            batch.dedup();
            for (from, to) in batch.drain(..) {
                if let Some(proof) = self.prove(from, to).await {
                    self.context.tell(WitnessNote::Proof(proof)).await;
                }
                sleep(PROOF_SPACING).await;
            }
        }
    }

    async fn prove(&self, from: u64, to: u64) -> Option<Consistency> {
        let proof = (self.ledger).read(move |round| round.snapshot.prove_consistency(from, to));
        proof.await.unwrap_or_else(|error| {
            tracing::error!("cannot prove the log consistent: {error}");
            None
        })
    }
}

/// Configured peers go first, where answers show them.
fn collect(all: &mut Vec<Attestation>, new: Attestation, witness: Standing) {
    match witness {
        _ if all.iter().any(|held| held.witness == new.witness) => {}
        Standing::Configured => all.insert(0, new),
        Standing::Stranger if all.len() < MOST_COSIGNATURES => all.push(new),
        Standing::Stranger => {}
    }
}

#[cfg(test)]
mod tests {
    use base64::{Engine, prelude::BASE64_STANDARD};
    use serde_json::json;
    use waymark_protocol::{identity::SigningKey, log::Timestamp};

    use super::*;

    #[test]
    fn a_round_keeps_one_cosignature_a_witness_and_has_room_for_configured_peers() {
        let by = |number: u16| {
            let mut seed = [7; 32];
            seed[..2].copy_from_slice(&number.to_be_bytes());
            let witness = SigningKey::from_seed(seed).did().clone();
            let signature = BASE64_STANDARD.encode([0; 64]);
            let json = json!({ "witness": witness, "timestamp": Timestamp::default(), "signature": signature });
            serde_json::from_value::<Attestation>(json).unwrap()
        };
        let mut all = Vec::new();
        for number in [1].into_iter().chain(1..300) {
            collect(&mut all, by(number), Standing::Stranger);
        }
        collect(&mut all, by(300), Standing::Configured);
        assert_eq!((all.len(), &all[..3]), (257, &[by(300), by(1), by(2)][..]));
    }
}
