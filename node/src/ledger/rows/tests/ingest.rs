use super::{Pin, address, cid, peer, pin, time};
use crate::ledger::rows::ingest::*;

fn publisher(presence: Presence) -> Publisher {
    Publisher {
        id: peer(1),
        addresses: vec![address()],
        addresses_signed: true,
        head: Some(cid(2)),
        signed_head: Some((cid(3), vec![4])),
        era: 5,
        skipped: 6,
        last_skip: Some((cid(7), "a".into())),
        unreachable_since: Some(time()),
        presence,
    }
}

fn gap(missing: Missing) -> Gap {
    Gap {
        advertisement: cid(1),
        missing,
        reason: "a".into(),
        since: time(),
    }
}

pub(super) fn pins() -> Vec<Pin> {
    let orders = Orders {
        publisher: peer(1),
        blocked: Some(true),
        resync: false,
    };
    let entries = Missing::Entries {
        block: cid(2),
        context: 3,
    };
    vec![
        pin(PUBLISHERS, publisher(Presence::Shown), "@"),
        pin(PUBLISHERS, publisher(Presence::Hidden), "@"),
        pin(PUBLISHERS, publisher(Presence::Dropping), "@"),
        pin(PUBLISHERS, publisher(Presence::Blocked), "@"),
        pin(PUBLISHERS, publisher(Presence::Resyncing), "@"),
        pin(SETTLED, (), "@"),
        pin(GAPS, gap(Missing::Advertisement { era: 2 }), "@"),
        pin(GAPS, gap(entries), "@"),
        pin(GAPS, gap(Missing::Link), "@"),
        pin(ORDERS, orders, "@"),
        pin(RELAYED, peer(1), "@"),
        pin(MIRRORED, 300, "@"),
    ]
}
