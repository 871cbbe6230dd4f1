//! Refusing an envelope that was received before.

use std::collections::{BTreeSet, HashMap, HashSet};

use libp2p_identity::PeerId;

use super::{AiipError, Header, MAX_CLOCK_SKEW_MS};

/// Remembers each sender's nonces for as long as their envelopes could be opened.
///
/// It never forgets early: without room, it refuses. A sender gets a place only
/// while it holds fewer than are free, so one sender can take at most half, and
/// the last place goes to a sender that holds none.
#[derive(Debug)]
pub struct ReplayGuard {
    capacity: usize,
    by_sender: HashMap<PeerId, HashSet<u64>>,
    by_time: BTreeSet<(u64, PeerId, u64)>,
    /// The latest time that was forgotten. It stays refused if the clock steps back.
    forgotten_ms: Option<u64>,
}

impl ReplayGuard {
    /// A guard that holds at most `capacity` nonces.
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            by_sender: HashMap::new(),
            by_time: BTreeSet::new(),
            forgotten_ms: None,
        }
    }

    /// Accepts, once, the header of an envelope that [`open`](super::open) accepted.
    pub fn admit(&mut self, sender: PeerId, header: &Header, now_ms: u64) -> Result<(), AiipError> {
        header.check_time(now_ms)?;
        self.forget_before(now_ms.saturating_sub(MAX_CLOCK_SKEW_MS));
        let held = self.by_sender.get(&sender);
        if Some(header.timestamp_ms) <= self.forgotten_ms
            || held.is_some_and(|nonces| nonces.contains(&header.nonce))
        {
            return Err(AiipError::Replayed);
        }
        if held.map_or(0, HashSet::len) >= self.capacity - self.by_time.len() {
            return Err(AiipError::Busy);
        }
        self.by_sender
            .entry(sender)
            .or_default()
            .insert(header.nonce);
        self.by_time
            .insert((header.timestamp_ms, sender, header.nonce));
        Ok(())
    }

    fn forget_before(&mut self, oldest_ms: u64) {
        while let Some(&(time_ms, sender, nonce)) = self.by_time.first()
            && time_ms < oldest_ms
        {
            self.by_time.pop_first();
            self.forgotten_ms = Some(time_ms);
            if let Some(nonces) = self.by_sender.get_mut(&sender) {
                nonces.remove(&nonce);
                if nonces.is_empty() {
                    self.by_sender.remove(&sender);
                } else if nonces.len() < nonces.capacity() / 4 {
                    nonces.shrink_to_fit();
                }
            }
        }
    }
}
