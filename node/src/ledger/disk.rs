//! Keeping the disk from filling up. Once a write has met a full disk, the database
//! takes no more until it is opened again, so writes stop while there is still room.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio::sync::watch;

use super::LedgerError;

/// What a refused writer is told to wait.
pub(crate) const DISK_RETRY: Duration = Duration::from_secs(60);
/// With less than this, or a quarter of the threshold, not even a removal is written.
const FLOOR_BYTES: u64 = 16 << 20;

/// How much is free, from least to most. It is also what a write needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Room {
    Exhausted,
    /// Enough for small writes that free space, take authority away or show the node alive.
    Reserve,
    Ample,
}

#[derive(Clone)]
pub(crate) struct Disk {
    folder: Arc<PathBuf>,
    threshold: u64,
    room: watch::Sender<Room>,
}

/// A file system that cannot say is taken to have room. It blocks.
fn free_bytes(folder: &Path) -> u64 {
    fs2::available_space(folder).unwrap_or(u64::MAX)
}

/// Whether `bytes` more in `folder` would leave the last of a node's reserve alone. It blocks.
pub(crate) fn fits(folder: &Path, bytes: u64) -> bool {
    free_bytes(folder).saturating_sub(bytes) >= 2 * FLOOR_BYTES
}

impl Disk {
    /// It blocks, as do [`Disk::measure`] and [`Disk::room_for`].
    pub(crate) fn new(folder: &Path, threshold: u64) -> Self {
        let disk = Self {
            folder: Arc::new(folder.into()),
            threshold,
            room: watch::Sender::new(Room::Ample),
        };
        disk.measure();
        disk
    }

    pub(super) fn measure(&self) -> u64 {
        let free = free_bytes(&self.folder);
        self.note(free);
        free
    }

    fn note(&self, free: u64) {
        // Well above the threshold, so that the node does not stop and start with each write.
        let resume = self.threshold.saturating_add(self.threshold / 4);
        self.room.send_if_modified(|room| {
            let before = *room;
            *room = match before {
                _ if free < FLOOR_BYTES.min(self.threshold / 4) => Room::Exhausted,
                Room::Ample if free >= self.threshold => Room::Ample,
                _ if free >= resume => Room::Ample,
                _ => Room::Reserve,
            };
            match *room {
                same if same == before => return false,
                Room::Ample => tracing::info!("the disk has room again, and writes resume"),
                Room::Reserve => tracing::warn!(
                    "the disk has {free} bytes free: only removals are written until it has {resume}"
                ),
                Room::Exhausted => tracing::error!("the disk has {free} bytes free: nothing is written"),
            }
            true
        });
    }

    /// Fails unless the disk had `needed` when it was last measured, which is at most a second ago.
    pub(crate) fn require(&self, needed: Room) -> Result<(), LedgerError> {
        (*self.room.borrow() >= needed)
            .then_some(())
            .ok_or(LedgerError::DiskFull)
    }

    /// Fails if writes have stopped, or would once `bytes` more were written.
    pub(crate) fn room_for(&self, bytes: u64) -> Result<(), LedgerError> {
        if self.measure().saturating_sub(bytes) < self.threshold {
            return Err(LedgerError::DiskFull);
        }
        self.require(Room::Ample)
    }

    /// Returns once writes go on, and says whether they had stopped.
    pub(crate) async fn until_ample(&self) -> bool {
        let stopped = self.require(Room::Ample).is_err();
        let _ = (self.room.subscribe().wait_for(|room| *room == Room::Ample)).await;
        stopped
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn writes_stop_at_the_threshold_and_resume_well_above_it() {
        let disk = Disk::new(Path::new("."), 1000);
        for (free, room) in [
            (1000, Room::Ample),
            (999, Room::Reserve),
            (1249, Room::Reserve),
            (249, Room::Exhausted),
            (250, Room::Reserve),
            (1250, Room::Ample),
            (0, Room::Exhausted),
        ] {
            disk.note(free);
            assert_eq!(*disk.room.borrow(), room, "with {free} free");
        }
        let mut waiting = Box::pin(disk.until_ample());
        assert_eq!(waiting.as_mut().now_or_never(), None);
        disk.room_for(1).unwrap();
        assert_eq!(waiting.now_or_never(), Some(true));
        disk.room_for(u64::MAX).unwrap_err();
    }
}
