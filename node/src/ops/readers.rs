//! Who has fetched the node's chain since it started, and how far.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use waymark_net::swarm::{Network, Standing};
use waymark_protocol::{Cid, log::Timestamp, status::ChainReader};
use waymark_storage::StoreError;

use crate::{
    base::{caller::Caller, clock::Clock},
    index::chain,
    ledger::Sealed,
};

const MOST_READERS: usize = 256;
/// How many of the newest advertisements have a known place in the chain.
const WINDOW: usize = 1000;
const LONGEST_AGENT: usize = 40;

/// Who sent a request.
pub(crate) struct Visitor {
    caller: Caller,
    agent: Option<String>,
    is_configured: bool,
    time: Timestamp,
}

impl Visitor {
    pub(crate) fn new(caller: Caller, user_agent: &[u8], network: &Network, clock: &Clock) -> Self {
        let is_configured =
            matches!(caller, Caller::Peer(peer) if network.standing(&peer) == Standing::Configured);
        Self {
            caller,
            agent: product(user_agent),
            is_configured,
            time: clock.now(),
        }
    }
}

/// The name and version that a `User-Agent` begins with. The rest may say who runs it, or where.
fn product(user_agent: &[u8]) -> Option<String> {
    let plain = |byte: &&u8| byte.is_ascii_alphanumeric() || b"./-_".contains(byte);
    let bytes = user_agent.iter().take_while(plain).take(LONGEST_AGENT);
    Some(String::from_iter(bytes.copied().map(char::from))).filter(|name| !name.is_empty())
}

/// The methods that take a round block.
#[derive(Default)]
pub(crate) struct Readers {
    recent: Mutex<Recent>,
    roll: Mutex<Roll>,
}

impl Readers {
    /// Notes that `visitor` asked for the node's head.
    pub(crate) fn sent_head(&self, visitor: Visitor) {
        self.roll.lock().enter(visitor);
    }

    /// Notes the `lengths` of blocks that were sent together, of which `cid` is the first and the newest.
    /// Entries and mirrored blocks count only for one who reads the node's own chain.
    pub(crate) fn sent_blocks(
        &self,
        round: &Sealed,
        visitor: Visitor,
        cid: Cid,
        lengths: impl IntoIterator<Item = usize>,
    ) {
        let height = self.recent.lock().up_to(round).heights.get(&cid).copied();
        let mut roll = self.roll.lock();
        if height.is_none() && !roll.entries.contains_key(&visitor.caller) {
            return;
        }
        let entry = roll.enter(visitor);
        for length in lengths {
            entry.reader.blocks += 1;
            entry.reader.bytes += length as u64;
        }
        if height > entry.height {
            (entry.height, entry.reader.newest) = (height, Some(cid.to_string()));
        }
    }

    /// The one last seen comes first.
    pub(crate) fn list(&self, round: &Sealed) -> Vec<ChainReader> {
        let top = self.recent.lock().up_to(round).top;
        let behind = |height| top.saturating_sub(height).min(WINDOW as u64);
        let mut readers =
            Vec::from_iter(self.roll.lock().entries.values().map(|entry| ChainReader {
                behind: entry.height.map(behind),
                ..entry.reader.clone()
            }));
        readers.sort_by_key(|reader| std::cmp::Reverse(reader.last_seen));
        readers
    }
}

#[derive(Default)]
struct Roll {
    entries: HashMap<Caller, Entry>,
    numbered: u64,
}

struct Entry {
    reader: ChainReader,
    height: Option<u64>,
    is_configured: bool,
}

impl Roll {
    /// With no room, the stranger who has been quiet for longest is forgotten.
    fn enter(&mut self, visitor: Visitor) -> &mut Entry {
        let (caller, now) = (visitor.caller, visitor.time);
        if self.entries.len() >= MOST_READERS && !self.entries.contains_key(&caller) {
            let quietest = (self.entries.iter())
                .min_by_key(|(_, entry)| (entry.is_configured, entry.reader.last_seen));
            if let Some((&quietest, _)) = quietest {
                self.entries.remove(&quietest);
            }
        }
        let entry = self.entries.entry(caller).or_insert_with(|| {
            self.numbered += 1;
            tracing::debug!(number = self.numbered, ?caller, "a new reader of the chain");
            let reader = ChainReader {
                number: self.numbered,
                peer_id: match caller {
                    Caller::Peer(peer) => Some(peer),
                    Caller::Address(_) => None,
                },
                agent: None,
                first_seen: now,
                last_seen: now,
                newest: None,
                behind: None,
                blocks: 0,
                bytes: 0,
            };
            Entry {
                reader,
                height: None,
                is_configured: false,
            }
        });
        (entry.reader.last_seen, entry.reader.agent) = (now, visitor.agent);
        entry.is_configured = visitor.is_configured;
        entry
    }
}

/// The newest advertisements, numbered upward from wherever the window began.
#[derive(Default)]
struct Recent {
    round: Option<u64>,
    top: u64,
    heights: HashMap<Cid, u64>,
    oldest_first: VecDeque<Cid>,
}

impl Recent {
    fn up_to(&mut self, round: &Sealed) -> &Self {
        if self.round < Some(round.index()) {
            self.round = Some(round.index());
            let mut unseen = Vec::new();
            // What can be read is still served, so this fails no request.
            if let Err(error) = self.walk(round, &mut unseen) {
                tracing::warn!("cannot tell how far readers have come: {error}");
            }
            unseen.into_iter().rev().for_each(|cid| self.push(cid));
        }
        self
    }

    fn walk(&self, round: &Sealed, unseen: &mut Vec<Cid>) -> Result<(), StoreError> {
        let mut next = chain::head(&round.snapshot)?;
        while let Some(cid) = next.filter(|cid| !self.heights.contains_key(cid))
            && unseen.len() < WINDOW
        {
            unseen.push(cid);
            next = chain::unverified(&round.snapshot, &cid)?.previous;
        }
        Ok(())
    }

    fn push(&mut self, cid: Cid) {
        self.top += 1;
        self.heights.insert(cid, self.top);
        self.oldest_first.push_back(cid);
        if self.oldest_first.len() > WINDOW
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.heights.remove(&oldest);
        }
    }
}

#[cfg(test)]
mod tests {
    use waymark_protocol::PeerId;

    use waymark_protocol::block::{Block, codec};

    use super::*;

    #[test]
    fn strangers_displace_only_strangers() {
        let (mut roll, configured) = (Roll::default(), Caller::Peer(PeerId::random()));
        let strangers = (0..2 * MOST_READERS).map(|_| Caller::Peer(PeerId::random()));
        for caller in [configured].into_iter().chain(strangers) {
            roll.enter(Visitor {
                caller,
                agent: None,
                is_configured: caller == configured,
                time: Clock::default().now(),
            });
        }
        assert_eq!(roll.entries.len(), MOST_READERS);
        assert_eq!(roll.entries[&configured].reader.number, 1);
    }

    #[test]
    fn the_window_moves_with_the_chain() {
        let cid = |number: usize| *Block::new(codec::RAW, number.to_string().into()).cid();
        let mut recent = Recent::default();
        (0..=WINDOW).for_each(|number| recent.push(cid(number)));
        assert_eq!(recent.heights.get(&cid(0)), None);
        assert_eq!(recent.top - recent.heights[&cid(1)], WINDOW as u64 - 1);
    }
}
