//! Reading the publishers out of an indexer's `/providers`.

use std::{collections::BTreeMap, fmt};

use multiaddr::Protocol;
use serde::{
    Deserialize, Deserializer,
    de::{SeqAccess, Visitor},
};
use serde_json::{Value, value::RawValue};
use waymark_net::guard::Guard;
use waymark_protocol::{Multiaddr, PeerId, ipni};

use super::PublisherAddress;
use crate::ingest::{lead::distinct, state::MOST_PUBLISHERS};

/// An entry's `Publisher` of more bytes than this is passed over. A real one has a few hundred.
const LONGEST_PUBLISHER: usize = 64 << 10;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Listing {
    pub(super) publishers: BTreeMap<PeerId, Vec<Multiaddr>>,
    /// How many entries named no publisher, or no address that the node can use, or found no room.
    pub(super) passed_over: usize,
}

impl Listing {
    /// Fails only if `body` is no list. Entries are read one at a time, so each can spoil only itself.
    pub(super) fn parse(body: &[u8]) -> serde_json::Result<Self> {
        // Go writes an empty list as `null`.
        Ok(serde_json::from_slice::<Option<Self>>(body)?.unwrap_or_default())
    }

    /// How many publishers have only IP addresses that `guard` refuses.
    pub(super) fn refused_by(&self, guard: Guard) -> usize {
        let is_refused = |address: &Multiaddr| match address.iter().next() {
            Some(Protocol::Ip4(ip)) => guard.check(ip.into()).is_err(),
            Some(Protocol::Ip6(ip)) => guard.check(ip.into()).is_err(),
            _ => false,
        };
        let publishers = self.publishers.values();
        publishers.filter(|all| all.iter().all(is_refused)).count()
    }

    fn add(&mut self, entry: &RawValue) {
        let has_room = |id: &PeerId| {
            self.publishers.len() < MOST_PUBLISHERS || self.publishers.contains_key(id)
        };
        match publisher_in(entry).filter(|(id, _)| has_room(id)) {
            Some((id, addresses)) => {
                let known = self.publishers.entry(id).or_default();
                *known = distinct(known.iter().chain(&addresses));
            }
            None => self.passed_over += 1,
        }
    }
}

fn publisher_in(entry: &RawValue) -> Option<(PeerId, Vec<Multiaddr>)> {
    #[derive(Deserialize)]
    struct Entry<'a> {
        #[serde(rename = "Publisher", borrow)]
        publisher: &'a RawValue,
    }
    let Entry { publisher } = serde_json::from_str(entry.get()).ok()?;
    let publisher = Some(publisher.get()).filter(|text| text.len() <= LONGEST_PUBLISHER)?;
    let publisher: Value = serde_json::from_str(publisher).ok()?;
    let id = ipni::parse_peer_id(publisher["ID"].as_str()?)?;
    let addresses = (publisher["Addrs"].as_array()?.iter())
        .filter_map(|address| address.as_str()?.parse::<PublisherAddress>().ok())
        .filter(|address| address.peer.is_none_or(|peer| peer == id));
    let addresses = Vec::from_iter(addresses.map(|address| address.place));
    (!addresses.is_empty()).then_some((id, addresses))
}

impl<'de> Deserialize<'de> for Listing {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for Listing {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of providers")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_element()? {
            self.add(entry);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_whole_list_is_read() {
        for empty in ["[]", "null\n"] {
            assert_eq!(
                Listing::parse(empty.as_bytes()).unwrap(),
                Listing::default()
            );
        }
        for body in ["", "{}", "<html>", "[{}, {", "[] []"] {
            assert!(Listing::parse(body.as_bytes()).is_err(), "{body}");
        }
    }

    #[test]
    fn a_list_is_cut_where_the_node_would_have_no_room() {
        let entry = |_| json!({ "Publisher": { "ID": PeerId::random(), "Addrs": ["/dns/a.example/https"] } });
        let body = Value::from_iter((0..MOST_PUBLISHERS + 3).map(entry)).to_string();
        let listing = Listing::parse(body.as_bytes()).unwrap();
        assert_eq!(listing.publishers.len(), MOST_PUBLISHERS);
        assert_eq!(listing.passed_over, 3);
    }
}
