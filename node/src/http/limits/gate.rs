//! A bound on how much work of one kind runs at once, with a short queue before it.

use std::{
    hash::{BuildHasher, RandomState},
    sync::Arc,
    time::Duration,
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use super::{
    Caller,
    shares::{Full, Share, Shares},
};

/// How many requests may be waiting or running.
const MOST_ADMITTED: usize = 4096;
/// One caller gets this fraction of the places and of the turns.
const FRACTION: usize = 4;
const LONGEST_WAIT: Duration = Duration::from_secs(20);
/// Callers are hashed onto lanes, so that fairness takes no state for each of them.
const LANES: usize = 256;

pub(crate) struct Gate {
    what: &'static str,
    admitted: Shares,
    hasher: RandomState,
    lanes: [Arc<Semaphore>; LANES],
    turns: Arc<Semaphore>,
    longest_wait: Duration,
}

/// Permission to run one piece of work. It ends when it is dropped.
pub(crate) struct Turn {
    _held: (Share, Option<[OwnedSemaphorePermit; 2]>),
}

impl Gate {
    pub(super) fn new(what: &'static str, at_once: usize) -> Self {
        Self {
            what,
            admitted: Shares::new(what, MOST_ADMITTED, MOST_ADMITTED / FRACTION),
            hasher: RandomState::new(),
            lanes: std::array::from_fn(|_| Arc::new(Semaphore::new(at_once / FRACTION))),
            turns: Arc::new(Semaphore::new(at_once)),
            longest_wait: LONGEST_WAIT,
        }
    }

    fn lane(&self, caller: Caller) -> usize {
        self.hasher.hash_one(caller) as usize % LANES
    }

    pub(crate) async fn enter(&self, caller: Caller) -> Result<Turn, Full> {
        let place = self.admitted.take(caller, 1)?;
        let permits = timeout(self.longest_wait, async {
            let lane = Arc::clone(&self.lanes[self.lane(caller)]);
            let lane = lane.acquire_owned().await.ok()?;
            Some([lane, Arc::clone(&self.turns).acquire_owned().await.ok()?])
        });
        let permits = permits.await.map_err(|_| Full::Node(self.what))?;
        Ok(Turn {
            _held: (place, permits),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use futures::{FutureExt, future::try_join_all};
    use tokio::task::coop::unconstrained;

    use super::*;
    use crate::base::caller::tests::caller;

    /// Callers that share no lane.
    fn strangers(gate: &Gate) -> Vec<Caller> {
        let by_lane = (0..100).map(caller).map(|it| (gate.lane(it), it));
        BTreeMap::from_iter(by_lane).into_values().collect()
    }

    #[tokio::test]
    async fn one_callers_flood_is_queued_then_refused_and_delays_nobody_else() {
        let gate = Gate::new("lookups", FRACTION);
        let callers = strangers(&gate);
        let running = gate.enter(callers[0]).await.unwrap();
        let enter = || Box::pin(unconstrained(gate.enter(callers[0])));
        let mut waiting = Vec::from_iter((1..MOST_ADMITTED / FRACTION).map(|_| enter()));
        assert!(waiting.iter_mut().all(|it| it.now_or_never().is_none()));

        assert_eq!(enter().await.err(), Some(Full::Caller("lookups")));
        assert!(gate.enter(callers[1]).await.is_ok());
        drop(running);
        assert!(waiting.remove(0).await.is_ok());
    }

    #[tokio::test]
    async fn a_request_that_gets_no_turn_is_refused() {
        let gate = Gate {
            longest_wait: Duration::from_millis(10),
            ..Gate::new("writes", FRACTION)
        };
        let callers = strangers(&gate);
        let stuck = try_join_all(callers[..FRACTION].iter().map(|it| gate.enter(*it)));
        let stuck = stuck.await.unwrap();
        let late = || gate.enter(callers[FRACTION]);
        assert_eq!(late().await.err(), Some(Full::Node("writes")));
        drop(stuck);
        assert!(late().await.is_ok());
    }
}
