//! Holding a node to one history.

use tokio::sync::Mutex;
use waymark_protocol::log::{Checkpoint, Comparison, Consistency, Lineage, VerifiedCheckpoint};

use super::{Client, ClientError};

/// Locked while a proof is fetched, so that concurrent answers from one round share it.
pub(super) type Memory = Mutex<Option<Lineage>>;

impl Client {
    /// Remembers the node's last checkpoint from now on. An answer from another round is accepted
    /// only with a proof that both are in one history, and one from an older round is refused.
    #[must_use]
    pub fn with_memory(mut self) -> Self {
        self.memory.get_or_insert_default();
        self
    }

    /// Holds the node to one history, as [`Client::with_memory`] does, starting from a checkpoint that was kept from earlier.
    pub fn with_memory_of(mut self, checkpoint: Checkpoint) -> Result<Self, ClientError> {
        let lineage = Lineage::new(self.open(checkpoint)?);
        self.memory = Some(Mutex::new(Some(lineage)));
        Ok(self)
    }

    /// The newest checkpoint that is remembered, to keep for [`Client::with_memory_of`].
    pub async fn last_checkpoint(&self) -> Option<Checkpoint> {
        let lineage = self.memory.as_ref()?.lock().await;
        Some(lineage.as_ref()?.newest().checkpoint.clone())
    }

    #[doc(hidden)]
    pub async fn last_round(&self) -> Option<u64> {
        let lineage = self.memory.as_ref()?.lock().await;
        Some(lineage.as_ref()?.newest().round())
    }

    /// Checks that the node signed `checkpoint`.
    #[doc(hidden)]
    pub fn open(&self, checkpoint: Checkpoint) -> Result<VerifiedCheckpoint, ClientError> {
        match checkpoint.verify(&self.key) {
            Ok(head) => Ok(VerifiedCheckpoint { checkpoint, head }),
            Err(error) => Err(ClientError::wrong_proof(error, Vec::new())),
        }
    }

    /// Has the node prove that `seen` is in the history which is remembered, if one is.
    #[doc(hidden)]
    pub async fn reconcile(&self, seen: VerifiedCheckpoint) -> Result<(), ClientError> {
        let Some(memory) = &self.memory else {
            return Ok(());
        };
        let mut memory = memory.lock().await;
        let lineage = memory.get_or_insert_with(|| Lineage::new(seen.clone()));
        let verdict = match lineage.compare(&seen) {
            Ok(verdict) => verdict,
            Err(pair) => {
                let proof = self.fetch_consistency(pair.span()).await?;
                proof.map_or(Comparison::Unproved, |proof| pair.judge(&proof))
            }
        };
        let (round, remembered) = (seen.round(), lineage.newest().round());
        match verdict {
            Comparison::Consistent => lineage.add(seen),
            Comparison::Forked(evidence) => return Err(ClientError::Forked(evidence.into())),
            Comparison::Unproved => return Err(ClientError::Unproved { round, remembered }),
        }
        Ok(())
    }

    /// Why an answer from before the round `remembered` is refused: with evidence, if there is any to be had.
    pub(super) async fn went_back(&self, seen: VerifiedCheckpoint, remembered: u64) -> ClientError {
        let round = seen.round();
        match self.reconcile(seen).await {
            Err(fork @ ClientError::Forked(_)) => fork,
            _ => ClientError::WentBack { round, remembered },
        }
    }

    /// `None` if the node says that it has no such proof, or gives something else.
    async fn fetch_consistency(
        &self,
        (from, to): (u64, u64),
    ) -> Result<Option<Consistency>, ClientError> {
        let route = format!("api/v1/mth/consistency?from={from}&to={to}");
        match self.transport.get(&route).await? {
            reply if reply.status == 404 => Ok(None),
            reply => Ok(serde_json::from_slice(&reply.success()?).ok()),
        }
    }
}
