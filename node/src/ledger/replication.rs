//! A shared store's signed rounds: the writer posts each, and replicas follow.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use tokio::{
    sync::{mpsc, watch},
    time::sleep,
};
use waymark_net::backoff;
use waymark_protocol::{identity::Did, log::Checkpoint};
use waymark_storage::{Follower, StoreError};

use super::{Disk, Ledger, Sealed};
use crate::base::{clock::Clock, tasks::Tasks};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Rounds that are sealed meanwhile are covered by the next.
const POST_SPACING: Duration = Duration::from_millis(50);

/// What a replica needs beyond the store, since it has no key.
#[derive(Serialize, Deserialize)]
pub(crate) struct Note {
    /// The DID that the writer answers as.
    pub(crate) did: Did,
    pub(crate) checkpoint: Checkpoint,
}

impl Note {
    /// The note on the follower's round, if its signature is on just that round.
    pub(crate) fn of(follower: &Follower) -> Result<Self, StoreError> {
        let snapshot = follower.store().snapshot();
        let signs_the_round = |Self { checkpoint, .. }: &Self| {
            let signed = checkpoint.verify(checkpoint.signer());
            signed.is_ok_and(|head| head == *snapshot.tree_head())
        };
        let note = serde_json::from_slice(follower.note()).ok();
        note.filter(signs_the_round)
            .ok_or_else(|| StoreError::Damaged("the posted round lacks its signature".into()))
    }
}

fn sealed(follower: &Follower) -> Result<Arc<Sealed>, StoreError> {
    let Note { checkpoint, .. } = Note::of(follower)?;
    Ok(Sealed::new(follower.store().snapshot(), checkpoint))
}

impl Ledger {
    pub(super) async fn keep_posting(self, did: Did) {
        let (mut rounds, mut failures) = (self.watch(), 0);
        loop {
            let round = Arc::clone(&rounds.borrow_and_update());
            let note = serde_json::json!(Note {
                did: did.clone(),
                checkpoint: round.checkpoint.clone(),
            });
            let post = move || round.snapshot.post(note.to_string().as_bytes());
            if let Err(error) = self.tasks.blocking(post).await {
                tracing::error!("replicas were not shown a round: {error}");
                failures += 1;
                sleep(backoff::delay(failures.min(6))).await;
                continue;
            }
            failures = 0;
            sleep(POST_SPACING).await;
            if rounds.changed().await.is_err() {
                return;
            }
        }
    }

    /// A ledger that takes no writes, and moves on as the store's writer does. It blocks.
    pub(crate) fn follow(
        follower: Follower,
        disk: Disk,
        clock: &Clock,
        tasks: &Tasks,
    ) -> Result<Self, StoreError> {
        let (publish, latest) = watch::channel(sealed(&follower)?);
        let ledger = Self {
            store: follower.store().clone(),
            jobs: mpsc::channel(1).0,
            latest,
            pace: Arc::default(),
            disk,
            failing: Arc::default(),
            meters: Arc::default(),
            clock: clock.clone(),
            tasks: tasks.clone(),
        };
        tasks.spawn(ledger.clone().keep_following(follower, publish));
        Ok(ledger)
    }

    async fn keep_following(self, mut follower: Follower, publish: watch::Sender<Arc<Sealed>>) {
        loop {
            sleep(POLL_INTERVAL).await;
            let poll = move || {
                let polled = follower.poll();
                let news = polled.and_then(|moved| moved.then(|| sealed(&follower)).transpose());
                (news, follower)
            };
            let news;
            (news, follower) = self.tasks.blocking(poll).await;
            let was_failing = self.failing.swap(news.is_err(), Ordering::Relaxed);
            match news {
                Ok(Some(round)) => drop(publish.send_replace(round)),
                Err(error) if !was_failing => tracing::error!("cannot follow the store: {error}"),
                _ => {}
            }
        }
    }
}
