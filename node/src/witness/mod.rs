//! Every node witnesses the others: it checks that each checkpoint which it hears of is in one
//! history with the last, stores it, and then cosigns. Requests for proofs, the proofs and the
//! cosignatures all travel by gossip, so a witness dials nobody.

mod case;
mod crowd;
mod exchange;
mod files;
mod outbox;
mod own;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, mpsc};
use waymark_net::{
    fetch::Fetcher,
    swarm::{Network, Standing, WitnessEvent},
};
use waymark_protocol::{
    identity::Did,
    log::{Cosignature, Quorum, QuorumError, VerifiedCheckpoint, VerifiedFork, WitnessNote},
};

use self::{case::Case, own::OwnLog};
pub(crate) use self::{
    crowd::Crowd,
    files::{Dossier, Files, file_name},
};
use crate::{
    base::{config::Config, profile::Profile, tasks::Tasks},
    ledger::{Ledger, Sealed},
};

/// After this many, only configured peers are taken on. None is dropped, for it could then start a new history.
const MOST_NODES: usize = 256;

/// What all of a witness's tasks use.
pub(crate) struct Context {
    pub(crate) profile: Arc<Profile>,
    pub(crate) network: Network,
    pub(crate) files: Files,
    pub(crate) config: Arc<Config>,
    pub(crate) crowd: Crowd,
    pub(crate) tasks: Tasks,
}

impl Context {
    /// Gossip may be lost anyway, so every note has a way of being sent again.
    async fn tell(&self, note: WitnessNote) {
        if let Err(error) = self.network.tell(&note).await {
            tracing::debug!("a witness's note was not sent: {error}");
        }
    }
}

pub(crate) struct Witness {
    context: Arc<Context>,
    fetcher: Fetcher,
    own: Arc<OwnLog>,
    outbox: mpsc::Sender<Cosignature>,
    cases: Mutex<BTreeMap<Did, Arc<Case>>>,
    exchanges: Arc<Semaphore>,
}

impl Witness {
    /// Takes up the nodes in `dossiers` again, and starts to gossip the rounds of `ledger`.
    pub(crate) fn start(
        context: Context,
        dossiers: BTreeMap<Did, Dossier>,
        ledger: &Ledger,
        fetcher: &Fetcher,
    ) -> Arc<Self> {
        let context = Arc::new(context);
        let outbox = outbox::start(&context);
        let open = |(node, dossier): (Did, _)| {
            (node.clone(), Case::open(&context, &outbox, node, dossier))
        };
        Arc::new(Self {
            cases: Mutex::new(dossiers.into_iter().map(open).collect()),
            own: OwnLog::start(&context, ledger),
            outbox,
            fetcher: fetcher.clone(),
            exchanges: Arc::new(Semaphore::new(exchange::CONCURRENT_EXCHANGES)),
            context,
        })
    }

    /// Starts to act on gossip, and to poll the neighbours.
    pub(crate) fn listen(
        self: &Arc<Self>,
        mut events: mpsc::Receiver<WitnessEvent>,
        poll: Duration,
    ) {
        let (witness, tasks) = (Arc::clone(self), &self.context.tasks);
        tasks.spawn(Arc::clone(self).poll(poll));
        tasks.spawn(async move {
            while let Some(event) = events.recv().await {
                match event {
                    WitnessEvent::Note { from, note } => witness.on_note(&from, note),
                    WitnessEvent::Joined(neighbour) => {
                        witness.own.remind();
                        witness.greet(neighbour);
                    }
                }
            }
        });
    }

    /// Waits a few seconds for a round that is no older than the latest now, and that `quorum` has cosigned.
    pub(crate) async fn cosigned_by(&self, quorum: &Quorum) -> Result<Sealed, QuorumError> {
        self.own.cosigned_by(quorum).await
    }

    /// What `read` takes from the dossier of each node.
    pub(crate) fn survey<T>(&self, read: impl Fn(&Dossier) -> Option<T>) -> BTreeMap<Did, T> {
        let cases = self.cases.lock();
        (cases.iter())
            .filter_map(|(node, case)| Some((node.clone(), read(&case.dossier.lock())?)))
            .collect()
    }

    pub(crate) fn evidence_against(&self, node: &Did) -> Option<VerifiedFork> {
        self.cases.lock().get(node)?.dossier.lock().fork.clone()
    }

    fn on_note(&self, sender: &Did, note: WitnessNote) {
        let me = self.context.profile.key.did();
        match note {
            WitnessNote::Round {
                checkpoint,
                consistency,
            } => {
                if let Some(case) = self.case_for(&checkpoint) {
                    consistency.into_iter().for_each(|proof| case.proved(proof));
                    case.gossiped(*checkpoint);
                }
            }
            WitnessNote::Proof(proof) => {
                if let Some(case) = self.cases.lock().get(sender) {
                    case.proved(proof);
                }
            }
            WitnessNote::Forked(evidence) => self.accuse(evidence),
            WitnessNote::Prove { node, from, to } if node == *me => {
                self.own.asked_to_prove(from, to, self.standing(sender));
            }
            WitnessNote::Prove { .. } => {}
            WitnessNote::Cosigned(all) => {
                for it in all.into_iter().filter(|it| it.node == *me) {
                    self.own
                        .cosigned(it.round, it.attestation, self.standing(sender));
                }
            }
        }
    }

    /// Evidence against this node's own key is kept too: its operator needs to know.
    fn accuse(&self, evidence: VerifiedFork) {
        if let Some(case) = self.case(evidence.node()) {
            case.accused(evidence);
        }
    }

    /// The case that `checkpoint` goes to, unless it is this node's own or is dated in the future.
    fn case_for(&self, checkpoint: &VerifiedCheckpoint) -> Option<Arc<Case>> {
        let node = checkpoint.node();
        if (checkpoint.head.round.timestamp).is_far_ahead_of(self.context.config.clock.now()) {
            tracing::debug!(%node, "refused a checkpoint that is dated in the future");
            return None;
        }
        (node != self.context.profile.key.did()).then(|| self.case(node))?
    }

    fn case(&self, node: &Did) -> Option<Arc<Case>> {
        let mut cases = self.cases.lock();
        if !cases.contains_key(node)
            && (cases.len() < MOST_NODES || self.standing(node) == Standing::Configured)
        {
            let case = Case::open(
                &self.context,
                &self.outbox,
                node.clone(),
                Dossier::default(),
            );
            cases.insert(node.clone(), case);
        }
        cases.get(node).cloned()
    }

    fn standing(&self, node: &Did) -> Standing {
        let peer = node.peer_id();
        peer.map_or(Standing::Stranger, |peer| {
            self.context.network.standing(&peer)
        })
    }
}
