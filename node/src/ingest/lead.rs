//! A reason to look at a publisher's chain.

use waymark_protocol::{Cid, Multiaddr, PeerId, ipni::Announce};

use crate::base::profile::without_peer;

/// How many of a publisher's addresses are kept and tried.
const MOST_ADDRESSES: usize = 16;
pub(super) const LONGEST_ADDRESS: usize = 512;
const MOST_RELAYS: usize = 4;

/// A reason to look at a publisher's chain. Only what the publisher signed is believed.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lead {
    /// What somebody says the head is. Without one, the lead is a poll.
    pub(crate) head: Option<Cid>,
    /// Where somebody says the chain is served.
    pub(crate) addresses: Vec<Multiaddr>,
    /// An announce that the publisher itself signed.
    pub(crate) authentic: Option<Announce>,
    /// Neighbours that passed the news on, and so may mirror the chain.
    pub(crate) relays: Vec<PeerId>,
    /// Whether the operator, or an indexer that the operator named, lists the publisher.
    /// It is then stored, shown and polled, even if it never answers.
    pub(crate) is_listed: bool,
}

/// The distinct ones of `addresses`, without `/p2p`, up to the limit.
pub(super) fn distinct<'a>(addresses: impl IntoIterator<Item = &'a Multiaddr>) -> Vec<Multiaddr> {
    let mut kept = Vec::new();
    for address in addresses
        .into_iter()
        .filter(|address| address.len() <= LONGEST_ADDRESS)
        .map(without_peer)
    {
        if kept.len() < MOST_ADDRESSES && !address.is_empty() && !kept.contains(&address) {
            kept.push(address);
        }
    }
    kept
}

impl Lead {
    /// Takes in a later lead for the same publisher. The result is no larger than one lead.
    pub(super) fn absorb(&mut self, mut later: Self) {
        // A listing's addresses stay ahead of an announce's, which anyone can send.
        if self.is_listed && !later.is_listed {
            std::mem::swap(&mut self.addresses, &mut later.addresses);
        }
        self.is_listed |= later.is_listed;
        self.head = later.head.or(self.head);
        self.addresses = distinct(later.addresses.iter().chain(&self.addresses));
        self.authentic = later.authentic.or(self.authentic.take());
        self.relays.retain(|relay| !later.relays.contains(relay));
        self.relays.splice(..0, later.relays);
        self.relays.truncate(MOST_RELAYS);
    }
}
