//! The bound on what all publishers together have fetched, and not yet committed.

use tokio::sync::watch;

/// Past this weight no block is asked for, so it is exceeded only by the requests under way.
const MOST_BYTES: usize = 128 << 20;

#[derive(Default)]
pub(super) struct Backlog(watch::Sender<usize>);

/// Counts some bytes in the backlog until it is dropped.
pub(super) struct Charge(watch::Sender<usize>, usize);

impl Backlog {
    pub(super) fn charge(&self, bytes: usize) -> Charge {
        self.0.send_if_modified(|total| {
            *total += bytes;
            false
        });
        Charge(self.0.clone(), bytes)
    }

    pub(super) async fn until_room(&self) {
        let _ = self
            .0
            .subscribe()
            .wait_for(|total| *total < MOST_BYTES)
            .await;
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.0.send_if_modified(|total| {
            *total -= self.1;
            *total < MOST_BYTES
        });
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn there_is_room_again_once_enough_is_committed() {
        let backlog = Backlog::default();
        let [first, second, _third] = [1, MOST_BYTES - 1, 1].map(|bytes| backlog.charge(bytes));
        let mut waiting = Box::pin(backlog.until_room());
        assert_eq!(waiting.as_mut().now_or_never(), None);
        drop(first);
        assert_eq!(waiting.as_mut().now_or_never(), None);
        drop(second);
        assert_eq!(waiting.now_or_never(), Some(()));
    }
}
