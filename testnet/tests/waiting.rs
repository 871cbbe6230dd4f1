//! How the tests of the node and of the testnet wait. Every wait has the same deadline, and a
//! wait that passes it fails with the place in the test that was waiting.

use std::{panic::Location, time::Duration};

use tokio::time::{Instant, sleep, timeout};

/// Long enough for a debug build on a busy machine.
pub(crate) const DEADLINE: Duration = Duration::from_secs(120);

const LEAST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// Awaits an event. Prefer this to [`eventually`] wherever a round or a message signals the change.
#[track_caller]
pub(crate) fn in_time<T>(event: impl Future<Output = T>) -> impl Future<Output = T> {
    let caller = Location::caller();
    // A test's futures are large, and would otherwise be copied on the stack at each level.
    let event = Box::pin(event);
    async move {
        let outcome = timeout(DEADLINE, event).await;
        outcome.unwrap_or_else(|_| panic!("the wait at {caller} took over {DEADLINE:?}"))
    }
}

/// Asks until there is an answer, for changes that nothing signals. The pauses grow with the wait,
/// so a quick change is seen quickly and a slow one is not starved of CPU.
#[track_caller]
pub(crate) fn eventually<T>(mut ask: impl AsyncFnMut() -> Option<T>) -> impl Future<Output = T> {
    in_time(async move {
        let start = Instant::now();
        loop {
            if let Some(answer) = ask().await {
                return answer;
            }
            sleep((start.elapsed() / 10).clamp(LEAST_PAUSE, LONGEST_PAUSE)).await;
        }
    })
}

/// Asks until a condition holds, at the pace of [`eventually`].
#[track_caller]
pub(crate) fn until(mut holds: impl AsyncFnMut() -> bool) -> impl Future<Output = ()> {
    eventually(async move || holds().await.then_some(()))
}
