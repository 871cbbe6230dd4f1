//! Reading a store that another process writes.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{
    Backend, BackendError, Sharing, Snapshot, Store, StoreError, error::Result, head::Head,
    pages::encode, shared::Shared, snapshot::Version,
};

const HOLD_INTERVAL: Duration = Duration::from_secs(1);

/// Followers go by this and not by the head, so that each round that they see has its signature.
#[derive(Serialize, Deserialize)]
struct Notice {
    head: ByteBuf,
    note: ByteBuf,
}

impl Snapshot {
    /// Shows this round to followers, with a `note` for them. Until a later
    /// one is posted, its pages are kept. It does nothing in a store that is not shared.
    pub fn post(&self, note: &[u8]) -> Result<()> {
        let Some(sharing) = self.store.pages.backend.sharing() else {
            return Ok(());
        };
        let notice = Notice {
            head: self.head().encode().into(),
            note: note.to_vec().into(),
        };
        Ok(sharing.post(self.head().round, &encode(&notice))?)
    }
}

fn sharing(shared: &Shared) -> Result<&dyn Sharing> {
    let sharing = shared.pages.backend.sharing();
    Ok(sharing.ok_or_else(|| BackendError::new("it cannot be shared between processes"))?)
}

fn read_notice(shared: &Shared) -> Result<(Head, Vec<u8>)> {
    let posted = sharing(shared)?
        .posted()?
        .ok_or(StoreError::NothingPosted)?;
    let Notice { head, note } = postcard::from_bytes(&posted)
        .map_err(|_| StoreError::Damaged("the writer's notice is unreadable".into()))?;
    Ok((Head::decode(head.into_vec())?, note.into_vec()))
}

/// Follows the rounds that a store's writer [posts](Snapshot::post). The writer keeps
/// every page that a snapshot from here can reach, as long as [`Follower::poll`] is called.
pub struct Follower {
    store: Store,
    note: Vec<u8>,
    held_at: Instant,
}

impl Follower {
    /// Opens the store in `backend`, at the round that was posted last.
    pub fn open(backend: impl Backend) -> Result<Self> {
        let shared = Shared::new(backend);
        // Everything, until it is known which round is needed.
        sharing(&shared)?.hold(0)?;
        let (head, note) = read_notice(&shared)?;
        sharing(&shared)?.hold(head.round)?;
        let version = Version::of(&shared, head)?;
        Ok(Self {
            store: Store::at(shared, version),
            note,
            held_at: Instant::now(),
        })
    }

    /// The store, which can only be read.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// What the writer posted with the store's last round.
    pub fn note(&self) -> &[u8] {
        &self.note
    }

    /// Moves on to what the writer has posted since, and says whether there was anything.
    pub fn poll(&mut self) -> Result<bool> {
        let shared = &self.store.shared;
        if self.held_at.elapsed() >= HOLD_INTERVAL {
            sharing(shared)?.hold(self.store.oldest_in_use())?;
            self.held_at = Instant::now();
        }
        let (head, note) = read_notice(shared)?;
        let current = self.store.snapshot().head().round;
        if head.round > current {
            self.store.publish(Version::of(shared, head)?);
        } else if head.round < current || note == self.note {
            return Ok(false);
        }
        self.note = note;
        Ok(true)
    }
}
