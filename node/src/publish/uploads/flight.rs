//! The uploads that are arriving, whose bytes no round has counted yet.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use waymark_protocol::identity::Did;

use crate::accounts::refusal::AccountRefusal;

const MOST_AT_ONCE: usize = 256;
const MOST_PER_SPACE: usize = 16;
/// How long a refused sender is told to wait. Nobody knows when another upload will end.
const RETRY_AFTER: Duration = Duration::from_secs(4);

/// The space and the size of each upload that is arriving.
#[derive(Default, Clone)]
pub(super) struct Flights(Arc<Mutex<Vec<(Did, u64)>>>);

/// One upload's place in [`Flights`], which it keeps until it is dropped.
pub(super) struct Flight {
    flights: Flights,
    entry: (Did, u64),
    /// The bytes of the space's uploads that were arriving when this one began.
    pub(super) ahead: u64,
}

pub(super) fn busy(reason: &'static str) -> AccountRefusal {
    AccountRefusal::rate_limited(reason, RETRY_AFTER)
}

impl Flights {
    pub(super) fn begin(&self, space: &Did, size: u64) -> Result<Flight, AccountRefusal> {
        let mut all = self.0.lock();
        let own = all.iter().filter(|(sender, _)| sender == space);
        if own.clone().count() >= MOST_PER_SPACE {
            return Err(busy("the space is sending too many uploads at once"));
        }
        if all.len() >= MOST_AT_ONCE {
            return Err(busy("the node is receiving too many uploads at once"));
        }
        let ahead = own.map(|(_, size)| *size).fold(0, u64::saturating_add);
        let entry = (space.clone(), size);
        all.push(entry.clone());
        Ok(Flight {
            flights: self.clone(),
            entry,
            ahead,
        })
    }
}

impl Drop for Flight {
    fn drop(&mut self) {
        let mut all = self.flights.0.lock();
        if let Some(position) = all.iter().position(|entry| *entry == self.entry) {
            all.swap_remove(position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uploads_are_capped_for_a_space_and_for_the_node() {
        let flights = Flights::default();
        let begin = |space| flights.begin(&format!("did:web:{space}").parse().unwrap(), 1);
        let mut begun = Vec::new();
        for space in 0..MOST_AT_ONCE / MOST_PER_SPACE {
            begun.extend((0..MOST_PER_SPACE).map(|_| begin(space).unwrap()));
            assert!(begin(space).is_err());
        }
        assert!(begin(MOST_AT_ONCE).is_err());
        begun.pop();
        assert!(begin(MOST_AT_ONCE).is_ok());
    }
}
